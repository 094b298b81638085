"""The former place of `pipeline/calibrating/shots.py`."""

from twoshot.pipeline.calibrating.shots import LitShot, lights_named, photographs_in

__all__ = ["LitShot", "lights_named", "photographs_in"]
