"""The choices of `twoshot multilight`. Light enough for `--help`."""

from typing import Literal

Solver = Literal["robust", "least-squares"]
Tone = Literal["auto", "srgb", "linear"]
