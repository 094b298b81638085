"""The one way in which a workflow gets its pair: from two files, or from a capture set."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from twoshot.calibration.colour.optics import Optics, resolve_optics
from twoshot.capture.files.reading import read_mask
from twoshot.capture.pair.loading import load_pair
from twoshot.capture.photograph import Pair, Photograph
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.sets.plan import Role
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


@dataclass(frozen=True)
class PairInput:
    """A pair and its bench. `files` are the photographs and the mask. The rig's whites are as shot."""

    pair: Pair
    rig: Rig
    mask: Mask | None
    optics: Optics
    files: tuple[Path, ...]


def open_pair(
    source: Path | str,
    flash: Path | str | None = None,
    *,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    exposure_ratio: float | None = None,
    align: bool = True,
    half_size: bool = False,
    flash_alone: bool = False,
) -> PairInput:
    """Load a capture set, or a no-flash and a flash file. A set's own rig serves unless one is given."""
    source = Path(source)
    bench = load_rig(rig)
    warnings: list[Notice] = []
    if source.is_dir():
        if flash is not None:
            raise InputError(f"{source} is a folder. Give a capture set alone, or two photographs.")
        shots = load_capture_set(source)
        bench = shots.rig if rig is None else shots.as_shot(bench)
        with ThreadPoolExecutor(2) as pool:
            dark, lit = pool.map(shots.require, (Role.NOFLASH, Role.FLASH))
        if flash_alone and not shots.flash_alone:
            raise InputError(
                f"{source} records that its lights were on for the flash. Leave out --flash-alone."
            )
        ambient, flash_alone = shots.paths(Role.AMBIENT), shots.flash_alone
        warnings += shots.warnings
    elif flash is None:
        found = "is one photograph, and a pair is needed" if source.exists() else "does not exist"
        raise InputError(
            f"{source} {found}. Give the no-flash file and then the flash file, or a capture set."
        )
    else:
        dark, lit, ambient = (source,), (Path(flash),), ()

    pair = load_pair(
        dark,
        lit,
        ambient=ambient,
        exposure_ratio=exposure_ratio,
        align=align,
        half_size=half_size,
        flash_alone=flash_alone,
    )
    photograph = pair.noflash
    optics = optics_of(photograph, bench)
    if photograph.srgb and not _is_srgb(photograph, bench):
        warnings.append(
            Notice(
                f"{photograph.path.name} has a colour profile, but was taken to be in the camera's own RGB, "
                "which the rig's `camera.sensitivity` describes.",
                "If a raw converter changed its colours, use the raw files or remove that key.",
            )
        )
    return PairInput(
        replace(pair, warnings=(*warnings, *pair.warnings)),
        bench,
        None if mask is None else read_mask(mask, photograph.pixels.shape, half_size=half_size),
        optics,
        (*dark, *lit, *ambient, *(() if mask is None else (Path(mask),))),
    )


def optics_of(photograph: Photograph, rig: Rig) -> Optics:
    """The camera and lights, from the rig and from what the photograph's file says of its colours."""
    matrix = photograph.raw.xyz_to_camera if photograph.raw else None
    return resolve_optics(rig, xyz_to_camera=matrix, srgb=_is_srgb(photograph, rig))


def _is_srgb(photograph: Photograph, rig: Rig) -> bool:
    """A profile may have been assigned to a camera's own RGB, so measured curves outrank it."""
    return photograph.srgb and (photograph.rendered or rig.camera.sensitivity is None)
