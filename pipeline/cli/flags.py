"""Flags that several files share, so that they read the same everywhere."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import update_wrapper
from inspect import Parameter, Signature, signature
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, TypeVar, cast

from typer import Argument, Option

from twoshot.capture.about import labelled
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.shape.options import (
    Green,
    MeshFormat,
    NormalFormat,
    ShapeKeywords,
    ShapeOptions,
)

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result

Returned = TypeVar("Returned")

Out = Annotated[Path, Option("--out", metavar="DIR", help="Folder for the result.")]
RigFile = Annotated[Path | None, Option("--rig", metavar="FILE", help="Rig file that describes the bench.")]
MaskFile = Annotated[Path | None, Option("--mask", metavar="FILE", help="Picture, white where it counts.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace an earlier result. Your own files in its folder stay.")
]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
OpenReport = Annotated[bool, Option("--open", help="Show the report in a browser.")]
AsJson = Annotated[bool, Option("--json", help="Print the outcome as JSON, for scripts.")]


Source = Annotated[Path, Argument(metavar="NOFLASH|SET", help="The no-flash photograph, or a capture set.")]
FlashFile = Annotated[
    Path | None, Argument(metavar="[FLASH]", help="The flash photograph, unless a capture set is given.")
]
WasFlashAlone = Annotated[
    bool,
    Option("--flash-alone", help="The other lights were off for the flash. A capture set says so itself."),
]
ExposureRatio = Annotated[
    float | None,
    Option(
        "--exposure-ratio",
        metavar="X",
        help="The flash frame's exposure over the no-flash frame's: 0.25 if it had two stops less. "
        "By default, from EXIF or from the flash's shadows.",
    ),
]
NoAlign = Annotated[bool, Option("--no-align", help="Do not look for a shift between the two frames.")]


_DEFAULT = ShapeOptions()


def _shape_flags(
    *,
    no_mesh: Annotated[bool, Option("--no-mesh", help="Stop before the mesh.")] = False,
    mesh_formats: Annotated[
        str, Option("--mesh-formats", metavar="LIST", help="Any of ply,glb,obj,stl,points.")
    ] = ",".join(_DEFAULT.mesh_formats),
    faces: Annotated[int, Option("--faces", metavar="N", help="Most faces in a mesh.")] = _DEFAULT.faces,
    solid: Annotated[
        bool, Option("--solid", help="Close the mesh into a watertight body, and add an STL for printing.")
    ] = False,
    smooth: Annotated[bool, Option("--smooth", help="Quicker depth that allows no jumps.")] = False,
    flatten: Annotated[bool, Option("--flatten", help="Remove bowing from a near-flat object.")] = False,
    normal_format: Annotated[
        NormalFormat, Option("--normal-format", help="File type of the normal map.")
    ] = _DEFAULT.normal_format,
    green: Annotated[
        Green, Option("--green", help="Green axis of normal maps: up (opengl) or down (directx).")
    ] = _DEFAULT.green,
) -> ShapeKeywords:
    names = tuple(dict.fromkeys(mesh_formats.lower().replace(",", " ").split()))
    return ShapeKeywords(
        mesh=not no_mesh,
        mesh_formats=cast(tuple[MeshFormat, ...], names),
        faces=faces,
        solid=solid,
        smooth=smooth,
        flatten=flatten,
        normal_format=normal_format,
        green=green,
    )


class Writing(TypedDict):
    """The keywords of every workflow that writes a result."""

    overwrite: bool
    report: bool


def _writing_flags(*, overwrite: Overwrite = False, no_report: NoReport = False) -> Writing:
    return Writing(overwrite=overwrite, report=not no_report)


def _label_flags(
    *,
    object: Annotated[str | None, Option("--object", metavar="TEXT", help="What the object is.")] = None,
    operator: Annotated[str | None, Option("--operator", metavar="TEXT", help="Who did the work.")] = None,
    rights: Annotated[str | None, Option("--rights", metavar="TEXT", help="Copyright or licence.")] = None,
    note: Annotated[str | None, Option("--note", metavar="TEXT", help="Other words to keep.")] = None,
    keep_location: Annotated[
        bool, Option("--keep-location", help="Copy the GPS position into the pictures.")
    ] = False,
    keep_serial: Annotated[
        bool, Option("--keep-serial", help="Copy the camera's serial number into the pictures.")
    ] = False,
) -> AbstractContextManager[None]:
    return labelled(
        object=object,
        operator=operator,
        rights=rights,
        note=note,
        keep_location=keep_location,
        keep_serial=keep_serial,
    )


# A group of flags is the signature of a function, which turns their values into a workflow's keywords.
_GROUPS: dict[object, Callable[..., object]] = {ShapeKeywords: _shape_flags, Writing: _writing_flags}


def with_flag_groups(command: Callable[..., Returned]) -> Callable[..., Returned]:
    """Give a command a group of flags in place of each parameter of type `ShapeKeywords` or `Writing`.

    It also gains the flags that label whatever it writes, unless it has one of its own by that name.
    """
    own = _parameters(command)
    labels = [flag for flag in _parameters(_label_flags) if flag.name not in signature(command).parameters]
    groups = {part.name: _GROUPS[part.annotation] for part in own if part.annotation in _GROUPS}

    def grouped(**given: object) -> Returned:
        for name, group in groups.items():
            given[name] = group(**{flag.name: given.pop(flag.name) for flag in _parameters(group)})
        texts: dict[str, Any] = {flag.name: given.pop(flag.name) for flag in labels}
        with _label_flags(**texts):
            return command(**given)

    flags = (_parameters(groups[part.name]) if part.name in groups else [part] for part in own)
    return _declared(grouped, command, list(chain(*flags, labels)))


def prints_result(command: Callable[..., "Result"]) -> Callable[..., None]:
    """As `with_flag_groups`, for a command that returns a result to print. It gains --open and --json."""
    grouped = with_flag_groups(command)

    def printing(*, open_report: OpenReport = False, as_json: AsJson = False, **given: object) -> None:
        with running(as_json):
            result = grouped(**given)
        print_result(result, as_json=as_json, open_report=open_report)

    return _declared(printing, command, _parameters(grouped) + _parameters(printing)[:2])


def _parameters(function: Callable[..., object]) -> list[Parameter]:
    return list(signature(function).parameters.values())


def _declared(
    wrapper: Callable[..., Returned], command: Callable[..., object], flags: list[Parameter]
) -> Callable[..., Returned]:
    """The wrapper as Typer is to see it: with the command's name and help, and these flags."""
    update_wrapper(wrapper, command).__dict__["__signature__"] = Signature(flags)
    wrapper.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return wrapper
