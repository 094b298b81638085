"""Time depth at several sizes, and multilight beside decoding its files.

python -m tests.benchmarks.shape [MEGAPIXELS ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from tests.pipeline.commands.shape.test_multilight import save_lp, save_photographs
from tests.stereo.surfaces import centred, dome, leaning_ball, unit
from twoshot.capture.files.reading import read_photograph
from twoshot.pipeline.commands.shape.multilight import multilight
from twoshot.stereo.integration import integrate_normals

LIGHTS = 48


def cpu_seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def noisy_ball(megapixels):
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    normals = cv2.resize(leaning_ball((800, 1200))[0], (height * 3 // 2, height))
    normals += 0.02 * np.random.default_rng(0).standard_normal(normals.shape, np.float32)
    return unit(normals)


def time_depth(megapixels):
    normals = noisy_ball(megapixels)
    given = normals, np.ones(normals.shape[:2], bool), centred(normals.shape)
    return [cpu_seconds(integrate_normals, *given, smooth=smooth) for smooth in (False, True)]


def time_multilight(scratch):
    names = [f"{number}.png" for number in range(LIGHTS)]
    folder = save_photographs(scratch / "set", normals=noisy_ball(1), names=names)
    save_lp(folder / "set.lp", names, dome(LIGHTS))
    options = {"out": scratch / "out", "mesh": False, "report": False, "overwrite": True}
    multilight(folder, **options)
    decoding = sum(cpu_seconds(read_photograph, folder / name) for name in names)
    for solver in ("robust", "least-squares"):
        seconds = cpu_seconds(multilight, folder, solver=solver, **options)
        print(
            f"multilight, {LIGHTS} × 1 MP, {solver}: {seconds:.1f} CPU s, {seconds / decoding:.1f} × decoding"
        )


if __name__ == "__main__":
    time_depth(0.2)  # Compiles the kernels.
    for size in map(float, sys.argv[1:] or (0.5, 1.5, 6, 24)):
        kept, smooth = time_depth(size)
        print(f"depth, {size:g} MP: {kept:.2f} CPU s ({kept / size:.2f} for each MP), {smooth:.2f} smooth")
    with tempfile.TemporaryDirectory() as name:
        time_multilight(Path(name))
