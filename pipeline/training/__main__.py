"""Train the network, or go on training it, and write it as `network.onnx` beside its checkpoint."""

import argparse
import logging
from pathlib import Path

import cv2

from twoshot.pipeline.training.fitting import Schedule, train
from twoshot.pipeline.training.network import export

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="for the checkpoint and the weights")
parser.add_argument("--steps", type=int, default=Schedule.steps, help="the length of the whole schedule")
asked = parser.parse_args()
logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
cv2.setNumThreads(1)
asked.folder.mkdir(parents=True, exist_ok=True)
export(train(Schedule(asked.steps), asked.folder / "checkpoint.pt"), asked.folder / "network.onnx")
