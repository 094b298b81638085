"""Warnings about an exposure, given before anything is shot."""

from twoshot.capture.devices import Settings
from twoshot.rigs.errors import Notice

# Cameras round their values: 1/60 s is 1/64 s, and f/5.6 is f/5.66. A whole step is 12% or more.
_ROUNDING = 1.08


def nearest_warnings(wanted: Settings, held: Settings) -> list[Notice]:
    """One warning for each value of the rig that the camera does not offer."""
    warnings = []
    for key, asked in vars(wanted).items():
        nearest = getattr(held, key)
        if asked and nearest and not 1 / _ROUNDING < nearest / asked < _ROUNDING:
            both = Settings(**{key: asked}), Settings(**{key: nearest})
            problem = f"The rig asks for {both[0]}, and the nearest that the camera has is {both[1]}."
            warnings.append(Notice(problem, f"Set `{key}` under [tether] to that."))
    return warnings


def sync_warning(held: Settings, sync_s: float) -> Notice | None:
    """The warning for a shutter that is never fully open."""
    if held.shutter_s is None or held.shutter_s * _ROUNDING >= sync_s:
        return None
    return Notice(
        f"The shutter, at {Settings(held.shutter_s)}, is faster than the flash syncs ({Settings(sync_s)}), "
        "so its curtain will shade part of the flash frame.",
        "Choose a longer `shutter_s`, or correct `sync_s`, under [tether].",
    )
