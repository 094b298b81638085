"""The accuracy of the edits against the simulator's own render of each edited scene.

    python -m tests.benchmarks.editing [FOLDER]

FOLDER holds camera curves in the rawtoaces layout, of which six are taken. Without it, the two built-in
cameras serve.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.pipeline.commands.edit.day import score_day, simulated_day
from tests.pipeline.commands.edit.rooms import Room
from twoshot.calibration.spectra.grid import blackbody
from twoshot.calibration.spectra.library import cameras, chart_reflectances, named_lamp, observer
from twoshot.calibration.spectra.spectrum_files import read_curves
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.capture.simulated.scenes import room
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint

LAMPS = (
    ("A", "D65"),
    ("LED-B1", "D75"),
    ("FL11", "D75"),
    ("A", "FL7"),
    ("LED-B2", "LED-B5"),
    ("A", "FL2", "D75"),
)
FIVE_LAMPS = ("A", "D75", "FL11", "LED-B5", "LED-B1")


def measure(number, curves, other, folder):
    reflectances = (PIGMENTS, chart_reflectances())[number % 2]
    stage = Stage(room(reflectances, seed=10 + number), Viewpoint((480, 360)), curves, samples=2)
    scene = Room(stage, [named_lamp(name) for name in LAMPS[number]], folder / "room")
    separation = scene.separate()
    five = Room(stage, [named_lamp(name) for name in FIVE_LAMPS], folder / "five")
    _, day, fixed = score_day(stage, simulated_day(12, 2 + number), folder)
    return {
        "relight, gains 0.5 and 1.5 (dB; unedited)": scene.relight_db({1: 0.5, 2: 1.5}, {}, {}),
        "relight, 9000 K and 2700 K (dB; unedited)": scene.relight_db(
            {}, {1: "9000K", 2: "2700K"}, {1: blackbody(9000), 2: blackbody(2700)}
        ),
        "relight, light 1 to FL11 (dB; unedited)": scene.relight_db({}, {1: "FL11"}, {1: named_lamp("FL11")}),
        "relight, light 1 off (dB; unedited)": scene.relight_db({1: 0}, {}, {}),
        "recamera, another camera (dB; gains alone)": scene.recamera_db(other),
        "recamera, CIE observer (dB; gains alone)": scene.recamera_db(observer()),
        "whitebalance, separation (deg; best gain)": scene.whitebalance_deg(separation),
        "whitebalance, five lamps (deg; best gain)": five.whitebalance_deg(*five.pair, rig=five.rig),
        "timelapse, both layers (dB; fixed colours)": (day.mean(), fixed.mean()),
        "timelapse, sun (dB; fixed colours)": (day[:, 0].mean(), fixed[:, 0].mean()),
        "timelapse, sky (dB; fixed colours)": (day[:, 1].mean(), fixed[:, 1].mean()),
    }


def main():
    bodies = list(cameras()) * 3
    if len(sys.argv) > 1:
        files = sorted(Path(sys.argv[1]).glob("*_380_780_5.json"))
        bodies = [read_curves(files[index]) for index in np.linspace(0, len(files) - 1, 8, dtype=int)[1:-1]]
    cases = []
    for number, curves in enumerate(bodies):
        with tempfile.TemporaryDirectory() as folder:
            cases.append(measure(number, curves, bodies[number - 3], Path(folder)))
    for name in cases[0]:
        ours, baseline = np.array([case[name] for case in cases]).T
        print(f"{name:45} mean {ours.mean():5.2f}; {baseline.mean():5.2f}   each {ours.round(1)}")


if __name__ == "__main__":
    main()
