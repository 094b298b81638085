"""Find again the photographs that a multi-light scan was solved from, and read them as they look."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from twoshot.capture.files.folders import list_photographs
from twoshot.capture.files.writing import display_bytes
from twoshot.capture.photograph import Photograph
from twoshot.capture.sets.capture_set import is_capture_set
from twoshot.pipeline.commands.edit.edited import exposed
from twoshot.pipeline.commands.export.sources import StoredShape, reading_record
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.commands.shape.dome.colours import light_colours
from twoshot.pipeline.commands.shape.dome.frames import FrameStore
from twoshot.pipeline.commands.shape.dome.light_set import LightSet, find_light_set
from twoshot.pipeline.commands.shape.dome.solving import first_of_most
from twoshot.pipeline.commands.shape.dome.spare_files import ambient_among
from twoshot.pipeline.results.draft import Draft, FolderlessDraft
from twoshot.pipeline.results.origin import inputs_of
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Bytes, Floats
from twoshot.rigs.base.bands import in_threads
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

# Those of a light's keys that name no file, which might have gone.
_LIGHT_KEYS = ("name", "direction", "position_mm", "white")
_SAMPLED_ROWS = 32


@dataclass(frozen=True)
class _WholeShot(LitShot):
    """A highlight is part of how an object looks, so it is kept where it is clipped."""

    def load(self) -> Photograph:
        photograph = super().load()
        photograph.clipped[:] = False
        return photograph


@contextmanager
def dome_photographs(
    draft: Draft, scan: StoredShape, directions: Floats, moved_to: Path | None, gain: float
) -> Iterator[Callable[[slice], Bytes]]:
    """A function that gives rows of all the photographs (N, rows, W, 3), in display sRGB under even lights.

    Those that a camera has rendered keep their brightness, and the others are brought up to white.
    """
    unheard = FolderlessDraft()  # The scan has said already what there is to say of these files.
    found = _light_set(unheard, scan.result, len(directions), moved_to)
    shots = [_WholeShot(**vars(shot)) for shot in found.shots]
    first = first_of_most(unheard, shots).load()
    whites, recolour, to_srgb = light_colours(unheard, found, first)
    if first.clipped.shape != scan.mask.shape:
        raise InputError(f"{first.path} is not of the size of its scan. Run `twoshot multilight` again.")
    with TemporaryFile(dir=draft.folder) as file:
        store, rendered = FrameStore(file, first, len(shots)), first.rendered
        store.fill(shots, first, recolour)
        del first, recolour
        store.align(directions)
        evening = whites[:, 1].mean() / whites
        display = to_srgb.astype(np.float64)
        if not rendered:
            sample = [store.read(slice(row, row + 1)) for row in sampled_rows(scan, _SAMPLED_ROWS)]
            display = exposed(display, np.concatenate(sample, axis=1) * evening[:, None, None])

        def read(rows: slice) -> Bytes:
            frames = zip(store.read(rows), evening, strict=True)
            return np.stack([display_bytes(frame, gain * display * even) for frame, even in frames])

        yield read


def sampled_rows(scan: StoredShape, count: int) -> list[int]:
    """At most so many rows of the object, and as many of the frame, which may show a chart or a scale."""
    spans = np.flatnonzero(scan.mask.any(axis=1)), np.arange(len(scan.mask))
    return sorted({int(row) for rows in spans for row in rows[:: -(-len(rows) // count)]})


def _light_set(draft: Draft, result: Result, count: int, moved_to: Path | None) -> LightSet:
    with reading_record(result):
        files = inputs_of(result)
        recorded = {(Path(entry["path"]).name, entry["sha256"]) for entry in result.inputs}
        lights = [
            {k: v for k, v in keys.items() if k in _LIGHT_KEYS} for keys in result.rig.get("lights", ())
        ]
        rig, home = Rig.model_validate({"lights": lights}), files[-1].parent
    lists = [
        path for path in files if path.suffix.lower() == ".lp" or path.name.lower() == "light_directions.txt"
    ]
    folder = moved_to or home
    remedy = "Give the folder that holds them now with --photographs."
    if not folder.is_dir():
        raise InputError(f"The photographs of {result.folder} are not in {folder}. {remedy}")
    if is_capture_set(folder):  # The recorded whites are as shot already.
        found = replace(find_light_set(draft, folder, rig=rig, lp=None, mask=None), rig=rig)
    else:
        lp = next((place for path in lists for place in (folder / path.name, path) if place.is_file()), None)
        if lp and lp.suffix.lower() != ".lp" and lp.parent == folder.parent:
            folder = lp.parent
        # A mask is recorded before the photographs.
        present = {path.name: path for path in list_photographs(folder)}
        pictures = [present[path.name] for path in files if path.name in present]
        mask = pictures[0] if len(pictures) - len(ambient_among(pictures)) > count else None
        try:
            found = find_light_set(draft, folder, rig=rig, lp=lp, mask=mask)
        except InputError as error:
            cause = str(error).partition(". ")[0]
            raise InputError(
                f"Not all the photographs of {result.folder} were found: {cause}. {remedy}"
            ) from error
    paths = [path for shot in found.shots for path in shot.paths]
    strange = [
        path
        for path, h in zip(paths, in_threads(sha256_of, paths), strict=True)
        if (path.name, h) not in recorded
    ]
    if strange or len(found.shots) != count:
        raise InputError(
            f"{next(iter(strange), folder)} is not what {result.folder} was solved from. Give the folder of "
            "the originals with --photographs, or run `twoshot multilight` again."
        )
    return found
