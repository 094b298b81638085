"""Run the trained network, through OpenCV. `pipeline/training` defines and trains it."""

import threading
from pathlib import Path

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Planes

WEIGHTS = Path(__file__).with_name("network.onnx")


class Network:
    """The network, for any number of threads. Each gets a copy, since a copy holds its own activations."""

    def __init__(self) -> None:
        # Read here, as OpenCV cannot open every path on Windows.
        self._weights = np.frombuffer(WEIGHTS.read_bytes(), np.uint8)
        self._own = threading.local()

    def __call__(self, seen: Planes) -> Planes:
        """`Told` (channels, rows, columns) from `Seen`. Its sides are multiples of `STRIDE_CELLS`."""
        if not hasattr(self._own, "net"):
            self._own.net = cv2.dnn.readNetFromONNX(self._weights)
        self._own.net.setInput(seen[None])
        return np.asarray(self._own.net.forward()[0])
