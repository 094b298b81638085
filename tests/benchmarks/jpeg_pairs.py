"""The accuracy of a separation from JPEG files, with the camera's tone curve undone and left in.

python -m tests.benchmarks.jpeg_pairs
"""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from tests.pipeline.separation.jpegs import LOOKS, Jpegs
from tests.pipeline.separation.scenes import Scene, stage
from twoshot.calibration.spectra.library import named_lamp
from twoshot.pipeline.api import separate
from twoshot.pipeline.separation import frames, tone_curve

LAMPS = (("A", "D65"), ("LED-B1", "D75"), ("FL11", "D75"), ("A", "FL7"), ("LED-B2", "LED-B5"), ("A", "D75"))


def measure(two, one):
    """The SNR under two lamps, and whether two and one were counted."""

    def solved(pair):
        out = pair.paths[0].parent / "lights"
        return separate(*pair.paths, out=out, exposure_ratio=pair.ratio, overwrite=True, report=False)

    counts = [len(solved(pair).findings["lights"]) for pair in (two, one)]
    out = two.paths[0].parent / "two"
    result = separate(*two.paths, out=out, exposure_ratio=two.ratio, lights=2, overwrite=True, report=False)
    return two.snr_db(result), counts[0] == 2, counts[1] == 1


def main():
    rooms = []
    for seed, names in enumerate(LAMPS, 30):
        spectra, on = [named_lamp(name) for name in names], stage((480, 360), seed)
        rooms.append([Scene.lit_by(*spectra[:count], on=on) for count in (2, 1)])
    for look in LOOKS:
        undone, left = [], []
        for scenes in rooms:
            with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
                pairs = Jpegs(scenes[0], look, Path(one)), Jpegs(scenes[1], look, Path(other))
                undone.append(measure(*pairs))
                with patch.object(frames, "fit_tone_curve", lambda *_: tone_curve.ToneCurve()):
                    left.append(measure(*pairs))
        for name, rows in (("undone", np.array(undone)), ("left in", np.array(left))):
            counts = f"{rows[:, 1].sum():.0f} of two lamps and {rows[:, 2].sum():.0f} of one counted right"
            print(f"{look:6} {name:7} {rows[:, 0].mean():4.1f} dB, each {rows[:, 0].round(1)}; {counts}")


if __name__ == "__main__":
    main()
