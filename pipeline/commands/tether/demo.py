"""A whole scan on the simulated bench, measured against the shape that it simulates."""

import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.spectrum_files import spectra_csv
from twoshot.capture.files.reading import read_values
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.capture.simulated.lights import SimulatedLight
from twoshot.capture.simulated.stage import Stage
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.separate.workflow import separate
from twoshot.pipeline.commands.shape.normal_maps import write_normal_map
from twoshot.pipeline.commands.shape.stereo import stereo
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import REPORT_NAME, Result
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.keys import Key
from twoshot.rigs.schema import Rig
from twoshot.rigs.starters import DemoBench, Example, example_path
from twoshot.rigs.update import NewFile, update_rig

log = logging.getLogger(__name__)

# Below this the lettering is a blur. Above it the simulator only enlarges its picture.
_SIZES_PX = range(200, 1501)
# A satin finish, and a lens three times as far away as the picture is wide.
_GLOSS, _FOCAL_SIDES = 0.15, 3
_BENCHES: dict[DemoBench, tuple[Example, str]] = {
    "plain": (
        "simulated",
        "Shot a simulated medallion, worn and glossy, with a xenon flash and without. For a better bench, "
        "add --bench recommended.",
    ),
    "recommended": (
        "simulated-ring",
        "Shot a simulated medallion, worn and glossy, through crossed polarisers: under the lights, under "
        "the ring, and under a white light for its colour.",
    ),
}


@dataclass(frozen=True)
class _Errors:
    solved_share: float
    mean_normal_error_deg: float
    median_normal_error_deg: float
    mean_depth_error_mm: float


def demo(
    *,
    out: Path | str = "twoshot-demo",
    size: int = 1000,
    bench: DemoBench = "plain",
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Shoot the simulated medallion, `size` pixels square, and process it as any capture set would be.

    `out` gets the set in `capture/`, its shape in `scan/`, its lights in `separation/`, and the true normals.
    The "plain" `bench` shoots a flash/no-flash pair. The "recommended" one has the ring and the polarisers.
    """
    if size not in _SIZES_PX:
        raise InputError(f"--size {size} is out of range. Give {_SIZES_PX[0]} to {_SIZES_PX[-1]} pixels.")
    check_choice(bench, get_args(DemoBench), "--bench")
    out, (example, shot) = Path(out), _BENCHES[bench]
    with new_result(
        out, "demo", inputs=[], options={"size": size, "bench": bench}, overwrite=overwrite, report=False
    ) as draft:
        log.info("Carving the medallion")
        with tempfile.TemporaryDirectory(dir=draft.folder) as folder:
            rig, truth = _exact_rig(example, size, Path(folder) / "rig.toml")
            capture(rig, out=draft.folder / "capture")
        write_normal_map(draft.folder / "true_normals.png", truth.normals, "opengl")
        scan = stereo(draft.folder / "capture", out=draft.folder / "scan", report=report)
        lights = separate(draft.folder / "capture", out=draft.folder / "separation", report=report)
        errors = _errors(scan, truth)
        draft.record(errors)
        draft.summary += [shot, *_summary(errors, truth), f"Capture set: {out / 'capture'}"]
        draft.summary.append(f"Separated lights: {out / 'separation' / (REPORT_NAME if report else '')}")
        draft.warnings += scan.warnings + lights.warnings
        draft.checks += scan.checks + lights.checks
    return draft.result


def _exact_rig(example: Example, size: int, path: Path) -> tuple[Rig, Stage]:
    """An example rig, with the spectra that its simulated bench has, and the stage that it looks at."""
    write_whole(path, example_path(example).read_bytes())
    scene = {"size_px": (size, size), "texture": 1.0, "gloss": _GLOSS}
    changes: dict[Key, object] = {("simulator", name): value for name, value in scene.items()}
    changes["camera", "focal_px"] = (_FOCAL_SIDES * size,) * 2
    bench = bench_from_rig(update_rig(path, changes).rig)
    curves = spectra_csv(dict(zip("RGB", bench.stage.curves.T, strict=True)))
    changes = {("camera", "sensitivity"): NewFile("camera.csv", curves)}
    lamps: dict[Key, SimulatedLight | None] = {("lights", n): light for n, light in enumerate(bench.lights)}
    for table, lamp in (lamps | {("flash",): bench.flash, ("white_light",): bench.white_light}).items():
        if lamp:
            changes[*table, "spectrum"] = NewFile(f"{lamp.name}.csv", spectra_csv({"power": lamp.spectrum}))
    return update_rig(path, changes).rig, bench.stage


def _errors(scan: Result, truth: Stage) -> _Errors:
    """Errors over the part of the medallion that was solved. Depth is known only up to its distance."""
    solved = truth.mask & (read_values(scan.folder / "mask.png")[0] > 0.5)
    angles = angle_deg(scan.normals[solved].astype(float), truth.normals[solved].astype(float))
    offsets = (scan.depth - truth.depth)[solved]
    depth_mm = np.nanmean(np.abs(offsets - np.nanmedian(offsets)))
    return _Errors(*map(float, (solved.sum() / truth.mask.sum(), angles.mean(), np.median(angles), depth_mm)))


def _summary(errors: _Errors, truth: Stage) -> tuple[str, ...]:
    return (
        f"Solved {errors.solved_share:.1%} of it.",
        f"Normals: {errors.mean_normal_error_deg:.2f}° mean error against the known shape "
        f"(median {errors.median_normal_error_deg:.2f}°).",
        f"Depth: {errors.mean_depth_error_mm:.2f} mm mean error, on a true relief of "
        f"{np.ptp(truth.depth[truth.mask]):.0f} mm.",
    )
