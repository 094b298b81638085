"""How the tests and the benchmark of the edits measure."""

import numpy as np

from twoshot.capture.files.reading import read_photograph
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.sensor import NOISELESS


def snr_db(found, truth):
    return float(10 * np.log10((truth**2).sum() / ((found - truth) ** 2).sum()))


def developed(stage, lights, folder):
    """What the camera would show under these lights alone, with no noise but with its demosaicing."""
    (folder / "truth.dng").write_bytes(SimulatedBench(stage, lights, sensor=NOISELESS).shoot())
    return read_photograph(folder / "truth.dng").pixels
