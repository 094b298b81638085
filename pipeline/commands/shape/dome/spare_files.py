"""The files in a set's folder that are of no light: ambient frames, and those that are not used."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from twoshot.capture.files.folders import files_by_name, list_photographs, named_as
from twoshot.capture.files.reading import read_pixel_count
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.resampling import shrunk
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.errors import InputError, Notice

_AMBIENT_WORDS = ("ambient", "dark", "darkframe", "unlit", "off", "room", "roomlight", "nolight")
# Pictures that were made from a set, and are often kept beside it.
_PRODUCT_WORDS = ("normal", "normals", "albedo", "depth", "height", "gt", "truth", "preview", "thumbnail")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_MOST_NAMED = 6
# Room light is in every frame. A picture that outshines one, by this share of its range over this share of
# its area, is of something else.
_BRIGHTER, _MOST_BRIGHTER_AREA = 0.05, 0.1


def listed(names: Sequence[str]) -> str:
    """A few names, and the number of the rest."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def ambient_among(pictures: Sequence[Path]) -> list[Path]:
    """The pictures whose names say that the lamps were off."""
    return named_as(pictures, *_AMBIENT_WORDS)


def usable_ambient(draft: Draft, ambient: Sequence[Path], shot: Path) -> tuple[Path, ...]:
    """The `ambient` frames, if they can be the room's share of this shot. Otherwise none, with a warning."""
    if not ambient:
        return ()
    names = listed([path.name for path in ambient])
    try:
        rest = load_average(shot, ambient, half_size=True)
    except InputError as error:
        draft.warnings.append(Notice(f"{names} could not be subtracted as room light.", str(error)))
        return ()
    level = shrunk(rest, 4).pixels.sum(axis=2)
    if np.mean(level < -_BRIGHTER * np.quantile(np.abs(level), 0.95)) > _MOST_BRIGHTER_AREA:
        problem = f"{names} is brighter than {shot.name} in places, so it was not subtracted as room light."
        draft.warnings.append(
            Notice(problem, "Shoot the ambient frame with the lamps off and nothing changed.")
        )
        return ()
    draft.assumptions.append(f"{names} shows the room's light, going by its name, and was subtracted.")
    return tuple(ambient)


def name_unused(
    draft: Draft,
    places: Sequence[Path],
    shots: Sequence[Path],
    used: Iterable[Path | None],
    masks: Sequence[Path],
) -> None:
    """Name the files that play no part. One that could be a frame of the set is warned of."""
    taken = {path.resolve() for path in (*shots, *used) if path}
    pictures = [path for place in places for path in list_photographs(place)]
    # A shot's sidecars and its JPEG twin go with it.
    own = {name.casefold() for path in shots for name in (path.stem, path.name)}
    unused = [
        path
        for place in places
        for name, path in files_by_name(place).items()
        if path.is_file()
        and path.resolve() not in taken
        and name not in _SYSTEM_FILES
        and path.stem.casefold() not in own
    ]
    no_frames = {*masks, *named_as(pictures, *_PRODUCT_WORDS)}
    frames = [
        path for path in pictures if path in unused and path not in no_frames and _is_like(path, shots[0])
    ]
    if frames:
        problem = f"No light is listed for {listed([path.name for path in frames])}: not used."
        remedy = "Add each one's light to the list. If it shows the room with the lamps off, name it ambient."
        draft.warnings.append(Notice(problem, remedy))
    if others := [path.name for path in unused if path not in frames]:
        draft.assumptions.append(f"These files are no part of the set: {listed(others)}.")


def _is_like(picture: Path, shot: Path) -> bool:
    try:
        return picture.suffix.lower() == shot.suffix.lower() and read_pixel_count(
            picture
        ) == read_pixel_count(shot)
    except InputError:
        return False
