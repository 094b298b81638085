"""Which photograph was lit by which light: from a capture set, a DiLiGenT folder, an `.lp` file or a rig."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from twoshot.calibration.geometry.light_files import LightList, read_intensities, read_lp, read_names
from twoshot.capture.files.folders import (
    files_by_name,
    list_photographs,
    name_key,
    named_as,
    natural_order,
    subfolders,
)
from twoshot.capture.files.reading import read_pixel_count
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.pipeline.commands.inputs.light_frames import LitShot, lights_named, photographs_in
from twoshot.pipeline.commands.shape.dome.spare_files import ambient_among, name_unused, usable_ambient
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import LightKeys, Rig

_LAYOUTS = """Give one of these, with one photograph for each light:
  a capture set, from `twoshot capture --sequence lights`;
  a folder of photographs and an .lp file, with `name x y z` on each line (--lp, if it is elsewhere);
  a DiLiGenT folder, with filenames.txt, light_directions.txt and light_intensities.txt;
  a folder of photographs, and a --rig that lists their lights in the order of their names."""


@dataclass(frozen=True)
class LightSet:
    """Photographs, and a rig whose lights they index.

    `white_is_measured` is false for mere ratios of power. `pair` holds any flash files, after the files to
    subtract from them for the pure flash.
    """

    shots: tuple[LitShot, ...]
    rig: Rig
    white_is_measured: bool
    mask: Path | None
    pair: tuple[Sequence[Path], Sequence[Path]] | None = None


def find_light_set(
    draft: Draft, source: Path, *, rig: Path | str | Rig | None, lp: Path | None, mask: Path | None
) -> LightSet:
    """The set in a folder, or that of an `.lp` file. Its files are recorded as the result's inputs."""
    bench = load_rig(rig)
    if source.is_file() and source.suffix.lower() == ".lp":
        source, lp = source.parent, lp or source
    if not source.is_dir():
        raise InputError(f"{source} {'is not a folder' if source.exists() else 'does not exist'}. {_LAYOUTS}")
    if is_capture_set(source):
        if lp:
            raise InputError(f"{source} is a capture set, whose lights come from a rig. Drop --lp.")
        taken = load_capture_set(source)
        found = _in_capture_set(taken, None if rig is None else bench, mask)
        draft.warnings += taken.warnings
        bench = found.rig
    else:
        found = _in_folder(draft, source, bench, lp, mask)
    placed = [shot for shot in found.shots if _is_placed(shot.keys(found.rig))]
    if len(placed) < 3:
        raise InputError(
            f"The direction of {len(placed)} of the {len(found.shots)} lights of {source} is known, "
            "and normals need at least 3. Measure more with `twoshot calibrate lights`."
        )
    if left_out := [shot.label for shot in found.shots if shot not in placed]:
        problem = f"{found.rig.label} gives no direction for the light of {', '.join(left_out)}: left out."
        draft.warnings.append(Notice(problem, "Measure it with `twoshot calibrate lights`."))
    for shot in placed:  # A file that is too large or no picture is refused before any is decoded.
        read_pixel_count(shot.paths[0])
    lights_used = len(bench.lights) == len(found.shots)
    draft.add_rig(bench, uses=("lens", "light places", "light colours") if lights_used else ("lens",))
    draft.add_inputs([found.mask, *(path for shot in placed for path in (*shot.paths, *shot.ambient))])
    return replace(found, shots=tuple(placed))


def light_lists(folder: Path) -> list[Path]:
    """A folder's DiLiGenT list of directions, or else its `.lp` files."""
    files = files_by_name(folder)
    if "light_directions.txt" in files:
        return [files["light_directions.txt"]]
    return [path for name, path in files.items() if name.endswith(".lp")]


def _is_placed(keys: LightKeys) -> bool:
    return keys.direction is not None or keys.position_mm is not None


def _has_whites(rig: Rig) -> bool:
    return any(keys.white for keys in rig.lights)


def _in_capture_set(taken: CaptureSet, rig: Rig | None, mask: Path | None) -> LightSet:
    if rig and len(rig.lights) != len(taken.stored_rig.lights):
        raise InputError(
            f"{taken.folder} was shot with {len(taken.stored_rig.lights)} lights, and {rig.label} has "
            f"{len(rig.lights)}. Give the rig that it was shot with, or none."
        )
    ambient, (_, gains) = taken.paths("ambient"), taken.gains(rig or taken.stored_rig)
    bench = taken.as_shot(rig or taken.stored_rig)
    shots = tuple(
        LitShot(index, name, taken.require("light", index + 1), ambient, gains[index])
        for index, name in enumerate(bench.light_names)
    )
    flash = taken.paths("flash") if taken.flash_alone or taken.paths("noflash") else ()
    return LightSet(shots, bench, _has_whites(bench), mask, (taken.without_flash(), flash) if flash else None)


def _in_folder(draft: Draft, folder: Path, rig: Rig, lp: Path | None, mask: Path | None) -> LightSet:
    lists = [lp] if lp else light_lists(folder)
    if len(lists) > 1:
        raise InputError(f"{folder} holds {len(lists)} .lp files. Choose one with --lp.")
    if lists:
        paths, keys, read = _listed(draft, folder, lists[0], mask)
        found = _by_list(draft, paths, keys, rig, lists[0])
    else:
        found, read = _by_rig(draft, folder, rig, mask), []

    shots = [shot.paths[0] for shot in found.shots]
    places = list(dict.fromkeys([folder, shots[0].parent]))
    pictures = [path for place in places for path in list_photographs(place)]
    masks = [path for path in named_as(pictures, "mask") if path not in shots]
    ambient = [path for path in ambient_among(pictures) if path not in shots]
    masks = [path for path in masks if path not in ambient]
    if mask is None and len(masks) == 1:
        mask = masks[0]
        draft.assumptions.append(f"{mask.name} is the mask, going by its name.")
    elif mask is None and masks:
        problem = f"{len(masks)} pictures in {folder} are named as masks, so none was used."
        draft.warnings.append(Notice(problem, "Choose one with --mask."))
    name_unused(draft, places, shots, [mask, *ambient, *read, rig.path, *rig.files()], masks)
    subtracted = usable_ambient(draft, ambient, shots[0])
    return replace(found, shots=tuple(replace(shot, ambient=subtracted) for shot in found.shots), mask=mask)


def _by_rig(draft: Draft, folder: Path, rig: Rig, mask: Path | None) -> LightSet:
    photographs = _candidates(folder, mask, len(rig.lights))
    if not rig.lights or not photographs:
        lacks = "nothing that says where its lights stood" if photographs else "no photographs"
        raise InputError(f"{folder} holds {lacks}. {_LAYOUTS}")
    order = lights_named(photographs, rig)
    if order is None:
        _check_count(folder, len(photographs), "photographs", rig.label, len(rig.lights))
        draft.assumptions.append(_in_order(photographs, rig.label))
    pairs = zip(order or range(len(photographs)), photographs, strict=True)
    return LightSet(tuple(LitShot(i, path.stem, (path,)) for i, path in pairs), rig, _has_whites(rig), None)


def _by_list(draft: Draft, paths: list[Path], keys: list[LightKeys], rig: Rig, listing: Path) -> LightSet:
    if len(rig.lights) == len(keys):
        keys = [_merged(own, listed) for own, listed in zip(rig.lights, keys, strict=True)]
        draft.assumptions.append(f"{_in_order(paths, rig.label)} Where it is silent, {listing.name} is used.")
    elif rig.lights:
        problem = f"{rig.label} has {len(rig.lights)} lights, and {listing.name} has {len(keys)}."
        draft.warnings.append(
            Notice(f"{problem} Only the rig's camera is used.", "Check that it is the right rig.")
        )
    shots = tuple(LitShot(index, path.stem, (path,)) for index, path in enumerate(paths))
    measured = len(rig.lights) == len(keys) and _has_whites(rig)
    return LightSet(shots, rig.model_copy(update={"lights": tuple(keys)}), measured, None)


def _candidates(folder: Path, mask: Path | None, count: int) -> list[Path]:
    """The photographs for `count` lights that name none: the folder's, or else those of one inside it."""

    def lit(place: Path) -> list[Path]:
        photographs = photographs_in([place], [mask])
        ambient = [] if len(photographs) == count else ambient_among(photographs)
        return [path for path in photographs if path not in ambient]

    if len(own := lit(folder)) >= min(count, 3):
        return own
    inner = [photographs for photographs in map(lit, subfolders(folder)) if len(photographs) == count]
    if len(inner) > 1:
        raise InputError(
            f"{inner[0][0].parent} and {inner[1][0].parent} both hold {count} photographs. Give the right "
            "folder, and its list of lights with --lp."
        )
    return inner[0] if inner else own


def _merged(own: LightKeys, listed: LightKeys) -> LightKeys:
    return own.model_copy(
        update={"direction": own.direction or listed.direction, "white": own.white or listed.white}
    )


def _listed(
    draft: Draft, folder: Path, listing: Path, mask: Path | None
) -> tuple[list[Path], list[LightKeys], list[Path | None]]:
    """The photographs of a list of lights in the order of their names, each one's light, and the lists."""
    lights, files = read_lp(listing), files_by_name(folder)
    draft.warnings += lights.warnings
    count, names_file, powers_file = len(lights.directions), files.get("filenames.txt"), None
    if listing.suffix.lower() != ".lp":
        powers_file = files.get("light_intensities.txt")
    if lights.names is None and names_file:
        lights = replace(lights, names=read_names(names_file))
        _check_count(names_file, len(lights.names or ()), "names", listing, count)
    keys = [LightKeys(direction=tuple(direction)) for direction in lights.directions.tolist()]
    if powers_file:
        powers = read_intensities(powers_file).tolist()
        _check_count(powers_file, len(powers), "lines", listing, count)
        keys = [
            light.model_copy(update={"white": tuple(power)})
            for light, power in zip(keys, powers, strict=True)
        ]
    draft.add_inputs([listing, names_file, powers_file])
    paths = _photographs_of(draft, lights, listing, folder, mask)
    order = sorted(range(count), key=lambda index: natural_order(paths[index].stem))
    return (
        [paths[index] for index in order],
        [keys[index] for index in order],
        [listing, names_file, powers_file],
    )


def _photographs_of(
    draft: Draft, lights: LightList, listing: Path, folder: Path, mask: Path | None
) -> list[Path]:
    """Names match whatever their case or suffix, as lists are often made from JPEG exports of raw files."""
    stems = [name_key(Path(name).stem) for name in lights.names or ()]
    for place in (folder, *subfolders(folder)) if stems else ():
        present = {name_key(path.stem): path for path in list_photographs(place)}
        missing = [name for name, stem in zip(lights.names or (), stems, strict=True) if stem not in present]
        if len(missing) == len(stems):
            continue
        if missing:
            raise InputError(
                f"{place} lacks {len(missing)} of the photographs that its list of lights names, first "
                f"{missing[0]}. Restore each file, or delete its line."
            )
        if len(set(stems)) < len(stems):
            twice = next(stem for stem in stems if stems.count(stem) > 1)
            raise InputError(f"{present[twice]} is listed for two lights. Delete the wrong line.")
        return [present[stem] for stem in stems]
    # A dome's list is made once, from other photographs.
    photographs = _candidates(folder, mask, len(lights.directions))
    _check_count(folder, len(photographs), "photographs", listing, len(lights.directions))
    draft.assumptions.append(_in_order(photographs, listing.name))
    return photographs


def _in_order(photographs: Sequence[Path], lights: str) -> str:
    return f"{photographs[0].name} to {photographs[-1].name} follow the order of the lights in {lights}."


def _check_count(place: Path, found: int, what: str, listing: Path | str, lights: int) -> None:
    if found != lights:
        raise InputError(f"{place} holds {found} {what}, and {listing} has {lights} lights. {_LAYOUTS}")
