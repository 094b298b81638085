"""Moved."""

from twoshot.pipeline.multilight.light_set import LightSet, find_light_set

__all__ = ["LightSet", "find_light_set"]
