"""The one way in which a workflow gets its pair: from two files, or from a capture set."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from twoshot.calibration.colour.optics import Optics, resolve_optics
from twoshot.capture.files.reading import read_mask
from twoshot.capture.pair.loading import load_pair
from twoshot.capture.photograph import Pair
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
        ambient = shots.paths(Role.AMBIENT)
        warnings += shots.warnings
    elif flash is None:
        found = "is one photograph, and a pair is needed" if source.exists() else "does not exist"
        raise InputError(
            f"{source} {found}. Give the no-flash file and then the flash file, or a capture set."
        )
    else:
        dark, lit, ambient = (source,), (Path(flash),), ()

    pair = load_pair(
        dark, lit, ambient=ambient, exposure_ratio=exposure_ratio, align=align, half_size=half_size
    )
    photograph = pair.noflash
    # A profile may have been assigned to a camera's own RGB, so measured curves outrank it.
    overruled = photograph.srgb and not photograph.rendered and bench.camera.sensitivity is not None
    if overruled:
        warnings.append(
            Notice(
                f"{photograph.path.name} has a colour profile, but was taken to be in the camera's own RGB, "
                "which the rig's `camera.sensitivity` describes.",
                "If a raw converter changed its colours, use the raw files or remove that key.",
            )
        )
    optics = resolve_optics(
        bench,
        xyz_to_camera=photograph.raw.xyz_to_camera if photograph.raw else None,
        srgb=photograph.srgb and not overruled,
    )
    return PairInput(
        replace(pair, warnings=(*warnings, *pair.warnings)),
        bench,
        None if mask is None else read_mask(mask, photograph.pixels.shape, half_size=half_size),
        optics,
        (*dark, *lit, *ambient, *(() if mask is None else (Path(mask),))),
    )
