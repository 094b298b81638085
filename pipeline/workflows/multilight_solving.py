"""Moved."""

from twoshot.pipeline.multilight.solving import solve_lights

__all__ = ["solve_lights"]
