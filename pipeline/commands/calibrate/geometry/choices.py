"""Choices that the command and the workflow share. This module imports nothing heavy."""

from typing import Literal

BallKind = Literal["auto", "mirror", "matt"]
