"""Choices that the command and the workflow share. It imports nothing heavy."""

from enum import StrEnum

# A camera has three channels, so a pixel gives three equations.
MOST_LIGHTS = 3
# The colour temperatures that a user may give a light.
KELVIN_RANGE = 1000, 100_000


class Method(StrEnum):
    """Ours, or that of Hui et al. 2018 as published."""

    BEST = "best"
    PAPER = "paper"
