"""The flags for normal maps, depth and meshes, which several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, cast

from typer import Option

from twoshot.pipeline.commands.shape.options import (
    Green,
    MeshFormat,
    NormalFormat,
    ShapeKeywords,
    ShapeOptions,
)

_DEFAULT = ShapeOptions()


def _keywords(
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


def with_shape_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shape flags, in place of its keyword-only parameter `shape: ShapeKeywords`."""
    flags = inspect.signature(_keywords).parameters
    parameters = [
        parameter
        for own in inspect.signature(command).parameters.values()
        for parameter in (flags.values() if own.name == "shape" else [own])
    ]

    @functools.wraps(command)
    def flagged(**given: Any) -> None:
        shape = _keywords(**{name: given.pop(name) for name in flags})
        command(**given, shape=shape)

    flagged.__dict__["__signature__"] = inspect.Signature(parameters)
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flagged
