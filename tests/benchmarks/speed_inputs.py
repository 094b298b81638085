"""The steps of the speed benchmark that need much memory. Each runs in a process of its own."""

import math
import sys
import time
import tomllib
from dataclasses import replace
from pathlib import Path

import cv2
import rawpy
import tomlkit

from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.capture.simulated.scenes import room
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint

FRAMES = ("noflash", "flash")


def pair(scene, megapixels, folder):
    """The most work for each command: a medallion that fills the frame, or a room under three lamps."""
    side = 2 * round(math.sqrt(float(megapixels) * 1e6 / 6) / 2)
    view = Viewpoint((3 * side, 2 * side))
    if scene == "room":
        lamps = zip(coloured_leds(), (blackbody(2700), led(530, 60), blackbody(12000)), strict=True)
        bench = SimulatedBench(
            Stage(room(), view), [replace(light, spectrum=lamp, power=0.18) for light, lamp in lamps]
        )
    else:
        bench = SimulatedBench(Stage(medallion(), replace(view, field_mm=100)))
    save_pair(bench, Path(folder))
    save_rig(bench, Path(folder))


def developed(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
            output_color=rawpy.ColorSpace.raw,
            gamma=(1, 1),
            output_bps=16,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            user_wb=[1, 1, 1, 1],
        )


def decode(folder):
    start = time.perf_counter()
    for frame in FRAMES:
        developed(Path(folder) / f"{frame}.dng")
    print(time.perf_counter() - start)


def baseline(folder):
    """The pair as PNGs, and the rig without the camera's name, for which the baseline has no curves."""
    folder = Path(folder)
    for frame in FRAMES:
        cv2.imwrite(str(folder / f"{frame}.png"), developed(folder / f"{frame}.dng")[..., ::-1])
    rig = tomllib.loads((folder / "rig.toml").read_text(encoding="utf-8"))
    del rig["camera"]["model"]
    (folder / "baseline.toml").write_text(tomlkit.dumps(rig), encoding="utf-8")


if __name__ == "__main__":
    {"pair": pair, "decode": decode, "baseline": baseline}[sys.argv[1]](*sys.argv[2:])
