"""A whole scan on the simulated bench, measured against the shape that it simulates."""

import logging
import shutil
import tempfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.files.reading import read_values
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.saving import save_rig
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.separate.workflow import separate
from twoshot.pipeline.commands.shape.normal_maps import write_normal_map
from twoshot.pipeline.commands.shape.stereo import stereo
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import RECORD_NAME, REPORT_NAME, Result
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# Below this the lettering is a blur. Above it the simulator only enlarges its picture.
_SIZES_PX = range(200, 1501)


@dataclass(frozen=True)
class _Errors:
    solved_share: float
    mean_normal_error_deg: float
    median_normal_error_deg: float
    mean_depth_error_mm: float


def demo(
    *, out: Path | str = "twoshot-demo", size: int = 1000, overwrite: bool = False, report: bool = True
) -> Result:
    """Shoot the simulated medallion, `size` pixels square, and process it as any capture set would be.

    `out` gets the set in `capture/`, its shape in `scan/`, its lights in `separation/`, and the true normals.
    """
    if size not in _SIZES_PX:
        raise InputError(f"--size {size} is out of range. Give {_SIZES_PX[0]} to {_SIZES_PX[-1]} pixels.")
    out, bench = Path(out), SimulatedBench(Stage(medallion(), Viewpoint((size, size))))
    with new_result(
        out, "demo", inputs=[], options={"size": size}, overwrite=overwrite, report=False
    ) as draft:
        log.info("Carving the medallion")
        write_normal_map(draft.folder / "true_normals.png", bench.stage.normals, "opengl")
        with tempfile.TemporaryDirectory(dir=draft.folder) as folder:
            capture(save_rig(bench, Path(folder)), out=draft.folder / "capture")
    # The set is processed where it will stay, because results record the paths of their inputs.
    try:
        scan = stereo(out / "capture", out=out / "scan", report=report)
        lights = separate(out / "capture", out=out / "separation", report=report)
        errors = _errors(scan, bench.stage)
        result = replace(
            draft.result,
            findings=asdict(errors),
            summary=(*_summary(errors, bench.stage), f"Capture set: {out / 'capture'}", _where(lights)),
            warnings=tuple(dict.fromkeys(scan.warnings + lights.warnings)),
            files=(
                *draft.result.files,
                *(f"{part.folder.name}/{name}" for part in (scan, lights) for name in part.files),
            ),
        )
        write_whole(out / RECORD_NAME, result.record().encode())
    except BaseException:
        shutil.rmtree(out, ignore_errors=True)
        raise
    return result


def _errors(scan: Result, truth: Stage) -> _Errors:
    """Errors over the part of the medallion that was solved. Depth is known only up to its distance."""
    solved = truth.mask & (read_values(scan.folder / "mask.png")[0] > 0.5)
    angles = angle_deg(scan.normals[solved].astype(float), truth.normals[solved].astype(float))
    offsets = (scan.depth - truth.depth)[solved]
    depth_mm = np.nanmean(np.abs(offsets - np.nanmedian(offsets)))
    return _Errors(*map(float, (solved.sum() / truth.mask.sum(), angles.mean(), np.median(angles), depth_mm)))


def _where(lights: Result) -> str:
    page = lights.folder / REPORT_NAME
    return f"Separated lights: {page if page.exists() else lights.folder}"


def _summary(errors: _Errors, truth: Stage) -> tuple[str, ...]:
    return (
        f"Shot two raw files of a simulated medallion, and solved {errors.solved_share:.1%} of it.",
        f"Normals: {errors.mean_normal_error_deg:.2f}° mean error against the known shape "
        f"(median {errors.median_normal_error_deg:.2f}°).",
        f"Depth: {errors.mean_depth_error_mm:.2f} mm mean error, on a relief "
        f"{np.ptp(truth.depth[truth.mask]):.0f} mm deep.",
    )
