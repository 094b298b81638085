"""What an export reads from a saved result: its lights' layers, or its shape."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import PurePosixPath

import numpy as np

from twoshot.capture.files.reading import read_mask, read_values
from twoshot.pipeline.commands.edit.edited import exposed, thinned
from twoshot.pipeline.commands.separate.stored import mapped_picture
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.pipeline.results.origin import pixel_mm_of
from twoshot.pipeline.results.result import RECORD_NAME, Result, layer_name, normals_name
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.errors import InputError
from twoshot.stereo.view import View

_PLAIN_ALBEDO = 0.5


@dataclass(frozen=True)
class StoredLayers:
    """Each light's picture (H, W, 3), mapped from its file, with its name and its white.

    Both are in the camera's RGB, which `to_srgb` shows at the brightness of a preview.
    """

    pictures: list[Image]
    names: list[str]
    whites: list[Floats]
    to_srgb: Floats


@dataclass(frozen=True)
class StoredShape:
    """A scan. Its maps are read afresh when asked for, so that each can be let go in turn."""

    result: Result
    view: View
    mask: Mask

    def normals(self) -> Image:
        """Unit normals with y up, and 0 off the object."""
        return self._fitting(normals_name(self.result), replace(self.result).normals, 3)

    def albedo(self, draft: Draft) -> Image:
        """Linear sRGB, or a plain grey for a result that has none."""
        if "albedo.tiff" in self.result.files:
            return self._fitting("albedo.tiff", replace(self.result).albedo, 3)
        draft.assumptions.append("The surface is a plain grey. `twoshot integrate --albedo` gives it colour.")
        return np.full((*self.mask.shape, 3), _PLAIN_ALBEDO, np.float32)

    def plane(self, name: str) -> Image | None:
        """A grey map, if the result has it."""
        if name not in self.result.files:
            return None
        return self._fitting(name, read_values(self.result.folder / name)[0])

    def _fitting(self, name: str, values: Image, *channels: int) -> Image:
        if values.shape != (*self.mask.shape, *channels):
            raise InputError(f"{self.result.folder / name} has been changed in size. {_again(self.result)}")
        return values


def open_layers(draft: Draft, result: Result) -> StoredLayers:
    """The layers of a separation, or of a scan that kept them."""
    _require(result, layer_name(1), "layers", "`twoshot separate`, or `twoshot stereo --layers`,")
    names = takewhile(result.files.__contains__, map(layer_name, count(1)))
    pictures = [mapped_picture(result.folder / name, _again(result)) for name in names]
    shape = pictures[0].shape
    if any(picture.shape != shape for picture in pictures):
        raise InputError(f"The layers in {result.folder} differ in size. {_again(result)}")
    with reading_record(result):
        draft.pixel_mm = pixel_mm_of(result)
        to_srgb = np.array(result.findings["to_srgb"], np.float64).reshape(3, 3)
        flash = np.linalg.solve(to_srgb, np.ones(3))
        lights = (result.findings if result.kind == "separate" else result.rig)["lights"]
        titles = [str(light.get("name", f"light {number}")) for number, light in enumerate(lights, 1)]
        whites = [np.array(light.get("white", flash), np.float64).reshape(3) for light in lights]
        if len(lights) != len(pictures) or not flash.min() > 0 or not np.max(whites, axis=1).min() > 0:
            raise ValueError("its lights do not fit its layers")
    if result.kind != "separate":
        photograph = thinned(lambda rows: np.sum([p[rows] for p in pictures], axis=0), shape, PICTURE_PX)[0]
        to_srgb = exposed(to_srgb, [photograph])
    return StoredLayers(pictures, titles, whites, to_srgb)


def open_shape(draft: Draft, result: Result) -> StoredShape:
    """The shape of a scan, or of an integrated normal map."""
    _require(result, normals_name(result), "normals", "`twoshot stereo` or `twoshot multilight`")
    with reading_record(result):
        keys, (width, height) = result.findings["view"], result.findings["size_px"]
        (column, row), focal_px = keys["principal_px"], keys["focal_px"] and tuple(keys["focal_px"])
        view = View((float(column), float(row)), focal_px, keys["distance_mm"], keys["pixel_mm"])
        draft.pixel_mm = pixel_mm_of(result)
    if not view.metric:
        draft.assumptions.append("The rig gave no scale, so lengths are in pixels.")
    return StoredShape(result, view, read_mask(result.folder / "mask.png", (height, width)))


@contextmanager
def reading_record(result: Result) -> Iterator[None]:
    """Refuse a record whose findings are missing or malformed."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{result.folder / RECORD_NAME} is damaged ({error}). {_again(result)}") from error


def _require(result: Result, name: str, what: str, maker: str) -> None:
    if name in result.files:
        return
    inner = [path.parent for path in map(PurePosixPath, result.files) if path.name == name]
    remedy = f"Export {result.folder / inner[0]}." if inner else f"Run {maker} and export its result."
    raise InputError(f"This result of `{result.kind}`, {result.folder}, has no {what}. {remedy}")


def _again(result: Result) -> str:
    return f"Run `twoshot {result.kind}` again."
