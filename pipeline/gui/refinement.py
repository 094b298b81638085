"""What was drawn on a set, and the files beside it that say the same to every command: a mask and a rig."""

import math
import os
from pathlib import Path
from typing import Annotated, Any

import cv2
import numpy as np
import tomlkit
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from twoshot.pipeline.commands.batch.discovery import DRAWING_NAME
from twoshot.pipeline.commands.inputs.geometry import view_of
from twoshot.pipeline.gui.station import Millimetres, Point
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.base.storage import check_format
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

REFINEMENT_FORMAT = 1
MASK_NAME = "mask.png"

# A click is good to about half a pixel, which is 5% of this.
_LEAST_SCALE_PX = 10


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class Polygon(_Stored):
    """A polygon round what to keep, or round what to leave out."""

    keeps: bool
    points: Annotated[list[Point], Field(max_length=5000)]


class Scale(_Stored):
    """Two points, and the length between them once it is typed."""

    ends: tuple[Point, Point]
    length_mm: Millimetres | None = None


class Refinement(_Stored):
    """`mask_sha256` is of the mask that was written from it, so that a user's own mask is never lost."""

    format: int = REFINEMENT_FORMAT
    outlines: Annotated[list[Polygon], Field(max_length=200)] = []
    crop: tuple[Point, Point] | None = None
    scale: Scale | None = None
    spots: Annotated[list[Point], Field(max_length=3)] = []
    flash_alone: bool = False
    mask_sha256: str | None = None

    @property
    def polygons(self) -> list[Polygon]:
        """The outlines that enclose anything."""
        return [outline for outline in self.outlines if len(outline.points) > 2]

    @property
    def box(self) -> tuple[int, int, int, int] | None:
        """The crop's first column and row, and those just past its last. It holds each pixel's centre."""
        if self.crop is None:
            return None
        low, high = np.sort(self.crop, axis=0)
        left, top, right, bottom = (int(edge) for edge in (*np.ceil(low).clip(0), *np.floor(high) + 1))
        return left, top, right, bottom

    def mask(self, found: Mask) -> Mask:
        """The outlines in order, within the crop. With none that keeps, they cut into what was `found`."""
        keeps = any(outline.keeps for outline in self.polygons)
        canvas = np.zeros(found.shape, np.uint8) if keeps else found.astype(np.uint8)
        for outline in self.polygons:
            cv2.fillPoly(canvas, [np.rint(outline.points).astype(np.int32)], (int(outline.keeps),))
        if self.box:
            left, top, right, bottom = self.box
            canvas[:top] = canvas[bottom:] = canvas[:, :left] = canvas[:, right:] = 0
        return canvas > 0


def read_refinement(home: Path) -> Refinement:
    """What was drawn on the set in this folder, which may be nothing."""
    path = home / DRAWING_NAME
    if not path.exists():
        return Refinement()
    content = read_json(path)
    check_format(path, content.get("format"), REFINEMENT_FORMAT)
    try:
        return Refinement.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path} is damaged. Delete it, and draw again.") from error


def scaled_rig(rig: Rig, scale: Scale, shape: tuple[int, ...], home: Path) -> str:
    """The text of a rig in `home`. The whole bench is enlarged about the lens, so no angle changes."""
    length_px = math.dist(*scale.ends)
    if length_px < _LEAST_SCALE_PX or scale.length_mm is None:
        raise InputError(f"The scale's ends are under {_LEAST_SCALE_PX} pixels apart. Drag them further.")
    pixel_mm, view = scale.length_mm / length_px, view_of(rig, shape)
    keys = {"format": rig.format, **rig.model_dump(exclude_defaults=True)}
    camera = keys.setdefault("camera", {})
    camera["pixel_mm"] = pixel_mm
    growth = pixel_mm / view.pixel_size if view.metric else 1.0
    if distance_mm := pixel_mm * view.focal_px[0] if view.focal_px else growth * (view.distance_mm or 0):
        camera["distance_mm"] = distance_mm
    for lamp in (*keys.get("lights", ()), keys.get("flash", {}), keys.get("white_light", {})):
        if "position_mm" in lamp:
            lamp["position_mm"] = [growth * part for part in lamp["position_mm"]]
    return "# The set's rig, at the scale that was drawn in `twoshot gui`.\n" + tomlkit.dumps(
        _from(home, keys)
    )


def _from(home: Path, value: Any) -> Any:
    """Keys whose paths are relative to `home`."""
    if isinstance(value, dict):
        return {key: _from(home, item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_from(home, item) for item in value]
    return Path(os.path.relpath(value, home)).as_posix() if isinstance(value, Path) else value
