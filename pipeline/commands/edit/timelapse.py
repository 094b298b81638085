"""Sun and sky layers for a time-lapse."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from twoshot.calibration.colour.optics import Optics, resolve_optics
from twoshot.capture.files.reading import read_mask, read_photograph
from twoshot.capture.pair.alignment import Motion, estimate_motion
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.capture.resampling import shrunk, warped
from twoshot.capture.sets.series import Series, open_series
from twoshot.pipeline.commands.edit.daylight_record import record_day
from twoshot.pipeline.commands.edit.edited import Export, exposed, write_edited
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.pipeline.commands.edit.picture_store import PictureStore, picture_store
from twoshot.pipeline.commands.edit.section import frames_section, slide_of
from twoshot.pipeline.editing.daylight import (
    Daylight,
    measure_daylight,
    smooth_over_time,
    under_overcast,
)
from twoshot.pipeline.editing.overcast import choose_overcast, own_shadows, thumbnail
from twoshot.pipeline.editing.sunlight import sun_layer
from twoshot.pipeline.results.draft import Draft, new_result
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Bytes, Floats, Image, Mask
from twoshot.rigs.base.resampling import block_any
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

# The share of a frame's edges that others lack: on simulated days, about 0 if overcast and over 0.04 if not.
_MOST_OWN_SHADOWS = 0.025
# The report's slider holds this many frames.
_SHOWN_FRAMES = 24


@dataclass(frozen=True)
class _TimelapseFindings:
    overcast: Path | int


def timelapse(
    source: Path | str,
    *,
    out: Path | str,
    overcast: Path | str | int | None = None,
    every: int = 1,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    format: LinearFormat | str = LinearFormat.TIFF,
    srgb: bool = False,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Split each frame of a folder, an interval capture set or a video into `sun/` and `sky/`.

    `overcast` is a frame with no sun: its number from 1, or a file. By default it is found. The lights'
    colours are measured inside `mask`, and all that lies outside it goes to the sky's layer.
    """
    export, series = Export(format, srgb), open_series(Path(source))
    named = _named_overcast(series, Path(source), overcast)
    mask = None if mask is None else Path(mask)
    inputs = [*series.files, mask, named if isinstance(named, Path) else None]
    options = {"overcast": named, "every": every, "mask": mask, **vars(export)}
    wanted = series.every(every)
    with new_result(
        out, "timelapse", inputs=inputs, options=options, overwrite=overwrite, report=report
    ) as draft:
        bench = series.capture_set.rig if series.capture_set and rig is None else load_rig(rig)
        draft.add_rig(bench)
        inside = None if mask is None else read_mask(mask, _frame(series, 1).pixels.shape)
        with picture_store(draft.folder) as thumbnails:
            _read_thumbnails(series, wanted, inside, thumbnails)
            numbers = wanted[: len(thumbnails)]
            draft.warnings += series.warnings(numbers)
            if len(numbers) < (2 if named is None else 1):
                raise InputError(
                    f"{source} gives too few frames. Give two or more, or one and another with --overcast."
                )
            chosen = numbers[choose_overcast(thumbnails, len(numbers))] if named is None else named
            # A raw file read at half size differs a little from a halved one, so like is compared with like.
            reference = _reference(series, chosen, half_size=True)
            small = _small(reference, inside)
            name = chosen.name if isinstance(chosen, Path) else series.name(chosen)
            optics = _optics(draft, bench, reference)
            log.info("Measuring the sun and the sky")
            measured = [measure_daylight(frame, small, optics) for frame in thumbnails]
            _check(draft, source, name, measured, own_shadows(small, thumbnails, len(numbers)))
            to_srgb = exposed(optics.to_srgb, thumbnails)
        day = smooth_over_time(measured)
        draft.summary.append(f"{len(day)} frames. Overcast frame: {name}{'' if named else ' (found)'}.")
        draft.record(_TimelapseFindings(chosen))
        slides: dict[int, list[Bytes]] = {}
        draft.to_srgb, draft.section = to_srgb, lambda: frames_section(slides)
        record_day(draft, numbers, day, optics)
        reference = _reference(series, chosen, half_size=False)
        shown = set(numbers[:: -(-len(numbers) // _SHOWN_FRAMES)]) if report else set()
        moved_px = 0.0
        for (number, frame), light in zip(series.frames(numbers), day, strict=True):
            log.info("Splitting frame %d of %d", numbers.index(number) + 1, len(numbers))
            frame = matched(reference, frame)
            sun, shift_px = _sun_in(frame, reference, inside, light, optics)
            moved_px = max(moved_px, shift_px)
            draft.shot = frame.metadata
            _write_layers(draft.folder, number, frame.pixels, sun, to_srgb, export)
            if number in shown:
                slides[number] = slide_of(frame.pixels, sun, to_srgb)
        if moved_px:
            draft.assumptions.append(
                f"The camera moved by up to {moved_px:.1f} px. The overcast frame followed it."
            )
    return draft.result


def _named_overcast(series: Series, source: Path, given: Path | str | int | None) -> Path | int | None:
    if given is None or isinstance(given, int):
        return given
    if isinstance(given, str) and given.isdecimal() and len(given) < 10:
        return int(given)
    for path in (Path(given), source / given):
        if path.is_file():
            return path
    where = "" if series.is_video else f", here or in {source}"
    raise InputError(f"--overcast {given} is not a file{where}. Give a file, or a frame's number from 1.")


def _frame(series: Series, number: int, *, half_size: bool = False) -> Photograph:
    if number >= 1:
        for _, frame in series.frames(range(number, number + 1), half_size=half_size):
            return frame
    raise InputError(f"The time-lapse has no frame {number}. Frames are counted from 1.")


def _small(frame: Photograph, inside: Mask | None) -> Image:
    """The thumbnail of a frame that was read at half size."""
    return thumbnail(frame.pixels, frame.clipped if inside is None else frame.clipped | block_any(~inside, 2))


def _read_thumbnails(series: Series, wanted: range, inside: Mask | None, thumbnails: PictureStore) -> None:
    first = None
    for number, frame in series.frames(wanted, half_size=True):
        log.info("Looking at %s", series.name(number))
        first = first or frame
        thumbnails.append(_small(matched(first, frame), inside))


def _reference(series: Series, chosen: Path | int, *, half_size: bool) -> Photograph:
    """The overcast frame, the same way up as the first frame."""
    first = _frame(series, 1, half_size=half_size)
    if isinstance(chosen, int):
        return matched(first, _frame(series, chosen, half_size=half_size))
    return matched(first, read_photograph(chosen, half_size=half_size))


def _optics(draft: Draft, bench: Rig, reference: Photograph) -> Optics:
    matrix = reference.raw.xyz_to_camera if reference.raw else None
    optics = resolve_optics(
        Rig(camera=bench.camera, bases=bench.bases), xyz_to_camera=matrix, srgb=reference.srgb
    )
    draft.cameras["overcast"] = reference.metadata
    draft.warnings += reference.warnings
    draft.assumptions += [line for line in optics.assumptions if "flash" not in line]
    draft.assumptions.append(
        "The overcast light is average daylight (D65). Colour temperatures rest on that."
    )
    return under_overcast(optics)


def _check(
    draft: Draft, source: Path | str, overcast: str, measured: Sequence[Daylight | None], shadows: float
) -> None:
    known = [light for light in measured if light]
    if not known:
        raise InputError(
            f"Too little of {source} is well exposed, both in {overcast} and in any other frame, to measure "
            "the lights. Check the exposure and the mask, or name another frame with --overcast."
        )
    lost = len(measured) - len(known)
    unmeasured = Notice(
        f"{lost} frames are too dark or too clipped to measure, and went whole to the sky's layer.",
        "Leave out the night, or expose for the sun.",
    )
    draft.check("each frame is well exposed", unmeasured if lost else None)
    sunny = Notice(
        f"{overcast} seems to have sun shadows of its own, which will show in both layers.",
        "Give a frame of the same view under cloud, or before sunrise, with --overcast.",
    )
    draft.check("the overcast frame has no sun shadows", sunny if shadows > _MOST_OWN_SHADOWS else None)
    sunless = Notice(
        "No frame shows both clear sunlight and shadow.", "Use frames of a day with sun and shadows."
    )
    has_sun = any(light.sun_presence == 1 for light in known)
    draft.check("some frame shows both sunlight and shadow", None if has_sun else sunless)


def _sun_in(
    frame: Photograph, overcast: Photograph, inside: Mask | None, light: Daylight, optics: Optics
) -> tuple[Image, float]:
    """A frame's sun layer, and how far the camera stood from where it took the overcast frame."""
    motion = estimate_motion(frame.pixels, overcast.pixels) if light.sun_presence else Motion()
    if motion.shift_px:
        overcast = warped(overcast, motion.homography)
    thumbnails = _small(shrunk(frame, 2), inside), _small(shrunk(overcast, 2), inside)
    sun = sun_layer(frame.pixels, overcast.pixels, thumbnails, light, optics)
    if inside is not None:
        sun *= inside[..., None]
    return sun, motion.shift_px


def _write_layers(
    folder: Path, number: int, frame: Image, sun: Image, to_srgb: Floats, export: Export
) -> None:
    for name in ("sun", "sky"):
        (folder / name).mkdir(exist_ok=True)
    write_edited(folder / "sun" / f"{number:05}", sun.__getitem__, frame.shape, to_srgb, export)
    write_edited(
        folder / "sky" / f"{number:05}", lambda rows: frame[rows] - sun[rows], frame.shape, to_srgb, export
    )
