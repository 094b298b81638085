"""Plot the accuracy of a separation against the angle between the colours of its two lights.

    python -m tests.benchmarks.separation_angle docs/images/separation-angle.svg

The lamps are black bodies, moved apart from 4300 K in both directions. Each point is the mean of three rooms.
"""

import sys
from pathlib import Path

import numpy as np

from tests.pipeline.separation.scenes import Scene, mean_snr_db, optics, stage
from twoshot.calibration.colour.colour_model import fit_colour_map
from twoshot.calibration.colour.optics import Lamp
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.grid import blackbody
from twoshot.pipeline.separation.options import Method
from twoshot.rigs.errors import InputError

MIDDLE_MIRED, HALF_GAPS_MIRED, SEEDS = 233, (20, 35, 55, 85, 125, 175), (1, 2, 3)
COLOURS = {"spectra given": "#1b7f3b", "lights found": "#1f5fbf", "the paper's method": "#b3541e"}


def lamp(spectrum):
    return Lamp("lamp", spectrum, spectrum @ optics().curves, fit_colour_map(optics(), spectrum), "spectrum")


def measure(half_gap):
    """The angle, each way's mean SNR, and the share of the rooms in which two lights were counted."""
    spectra = [blackbody(1e6 / (MIDDLE_MIRED + sign * half_gap)) for sign in (1, -1)]
    scenes = [Scene.lit_by(*spectra, on=stage((320, 240), seed)) for seed in SEEDS]
    ways = ({"hints": [lamp(spectrum) for spectrum in spectra]}, {}, {"method": Method.PAPER})
    scores = [np.mean([score(scene, way) for scene in scenes]) for way in ways]
    counted = np.mean([len(scene.solved().lights) == 2 for scene in scenes])
    return (
        angle_deg(*(spectrum @ optics().curves / optics().flash.white for spectrum in spectra)),
        *scores,
        counted,
    )


def score(scene, way):
    try:
        return mean_snr_db(scene.truth, scene.solved(count=2, **way).layers())
    except InputError:
        return np.nan


def plot(table):
    def place(angle, snr):
        return 60 + angle * 14, 310 - snr * 8

    def text(x, y, words, anchor="middle", colour="#333"):
        return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'

    parts = [
        '<rect width="660" height="360" fill="#fff"/>',
        text(340, 350, "Angle between the lights' whites"),
    ]
    for snr in range(0, 36, 5):
        y = place(0, snr)[1]
        parts += [f'<path d="M60 {y}H640" stroke="#ddd"/>', text(54, y + 4, f"{snr} dB", "end")]
    parts += [text(place(angle, 0)[0], 328, f"{angle}°") for angle in range(0, 41, 5)]
    for column, (name, colour) in enumerate(COLOURS.items(), 1):
        points = [place(*point) for point in table[:, [0, column]] if np.isfinite(point).all()]
        line = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{colour}"/>' for x, y in points]
        parts.append(text(150 * column - 80, 18, f"● {name}", "start", colour))
    head = '<svg xmlns="http://www.w3.org/2000/svg" width="660" height="360" style="font: 13px sans-serif">'
    return "\n".join([head, *parts, "</svg>\n"])


if __name__ == "__main__":
    results = np.array([measure(half_gap) for half_gap in HALF_GAPS_MIRED])
    print("angle", *COLOURS, "counted rightly", sep=" | ")
    for row in results:
        print(*(f"{value:.1f}" for value in row), sep=" | ")
    Path(sys.argv[1]).write_text(plot(results), encoding="utf-8")
