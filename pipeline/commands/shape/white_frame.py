"""Albedo from a capture set's white frame. A ring of three LEDs sees only three narrow bands of a surface."""

from pathlib import Path

import cv2
import numpy as np

from twoshot.capture.pair.alignment import estimate_motion
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.capture.resampling import warped
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.capture.sets.plan import Role
from twoshot.pipeline.commands.inputs.geometry import light_of, with_flat
from twoshot.pipeline.commands.inputs.pair import PairInput
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.base.resampling import enlarge
from twoshot.rigs.base.vectors import dot
from twoshot.rigs.errors import Notice
from twoshot.rigs.provenance import provenance
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.stereo.lights import Light
from twoshot.stereo.view import View

# The light is worked out on a grid about this wide, between whose points it is as good as linear.
_GRID_PX = 400
# Below this cosine, a normal that is 3° off changes the albedo by a quarter.
_LEAST_COSINE = 0.2
# Highlights and steep flanks make up a smaller share of an object than this.
_MOST_LEFT = 0.1


def apply_white_frame(
    draft: Draft,
    source: Path | str,
    given: PairInput,
    albedo: Image,
    normals: Image,
    mask: Mask,
    view: View,
    *,
    align: bool = True,
) -> None:
    """Replace `albedo`, in linear sRGB, by the white frame over its shading, if `source` is a set with one.

    All maps are of the photographs' full size. Pixels that the frame clips or grazes keep their albedo.
    """
    if not is_capture_set(source) or not (taken := load_capture_set(source)).paths(Role.WHITE):
        return
    rig, keys = given.rig, given.rig.white_light
    if keys is None or keys.white is None:
        problem = f"The white frame was not used, as {rig.label} gives no `white` under [white_light]."
        draft.warnings.append(Notice(problem, "Measure it with `twoshot calibrate chart`."))
        return
    frame, optics = _load(taken, given.pair.noflash, align=align), given.optics.under_white_light(keys)
    to_srgb = optics.to_srgb / optics.flash.white[1]
    factor = max(1, min(mask.shape) // _GRID_PX)
    grid = _light_over(rig, keys, view, mask.shape, factor)

    def band(rows: slice) -> int:
        toward = enlarge(grid, factor, rows, mask.shape[1])
        shading = dot(normals[rows], toward)
        good = mask[rows] & ~frame.clipped[rows] & (shading > _LEAST_COSINE * np.sqrt(dot(toward, toward)))
        colours = cv2.transform(frame.pixels[rows], to_srgb)
        np.divide(colours, shading[..., None], out=albedo[rows], where=good[..., None])
        return int(np.count_nonzero(good))

    left = 1 - sum(in_bands(band, mask.shape)) / max(int(np.count_nonzero(mask)), 1)
    draft.add_inputs(taken.paths(Role.WHITE))
    draft.summary.append(f"Albedo: from the white frame, on {1 - left:.0%} of the object")
    if rig.polarisers is None:
        draft.assumptions.append("With no polarisers, the white frame's highlights stay in the albedo.")
    if keys.spectrum is None:
        draft.assumptions.append(
            "The white light is a typical white LED. `twoshot calibrate chart` measures it."
        )
    draft.warnings += filter(None, [provenance(rig, ["white light"]).warning])
    patchy = Notice(
        f"The white frame clips or grazes {left:.0%} of the object, whose albedo there is the flash's.",
        "Lower `level` under [white_light], and keep that light beside the lens.",
    )
    draft.check("the white frame covers the object", patchy if left > _MOST_LEFT else None)


def _load(taken: CaptureSet, noflash: Photograph, *, align: bool) -> Photograph:
    """The white frame, less the room's light, on the no-flash frame's grid."""
    paths = taken.paths(Role.WHITE)
    frame = matched(noflash, load_average(paths, taken.paths(Role.AMBIENT)))
    if not align:
        return frame
    # The solver may have used up the no-flash frame's pixels.
    still, moved = (load_average(path, half_size=True) for path in (noflash.path, paths[0]))
    motion = estimate_motion(still.pixels, matched(still, moved).pixels)
    doubled = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
    return warped(frame, doubled @ motion.homography @ np.linalg.inv(doubled)) if motion.shift_px else frame


def _light_over(rig: Rig, keys: LightKeys, view: View, shape: tuple[int, ...], factor: int) -> Image:
    """The vector toward the white light over the working plane. With no place, it is where the flash is."""
    placed = next((lamp for lamp in (keys, rig.flash) if lamp.direction or lamp.position_mm), None)
    light = light_of(rig, placed, "the white light") if placed else Light((0.0, 0.0, 1.0))
    depth = np.full((shape[0] // factor, shape[1] // factor), view.distance_mm or 1, np.float32)
    return np.ascontiguousarray(with_flat(light, keys, shape, view).over(view.shrunk(factor), depth))
