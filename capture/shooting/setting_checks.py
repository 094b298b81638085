"""Warnings about an exposure, given before anything is shot."""

from twoshot.capture.devices.protocols import Settings
from twoshot.rigs.errors import Notice

# Cameras round their values: 1/60 s is 1/64 s, and f/5.6 is f/5.66. A whole step is 12% or more.
_ROUNDING = 1.08
# Fifty of an Arduino's pulses, of which one more or less changes a row of the picture by 2%.
UNBANDED_S = 0.1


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


def banding_warning(held: Settings, levels: list[float]) -> Notice | None:
    """The warning for dimmed LEDs in a short exposure."""
    if held.shutter_s is None or held.shutter_s * _ROUNDING >= UNBANDED_S or min(levels, default=1) == 1:
        return None
    return Notice(
        f"LEDs that are dimmed by pulses can leave bands in an exposure of {Settings(held.shutter_s)}.",
        f"Lower their current and run them at level 1, or expose for {Settings(UNBANDED_S)} or more.",
    )
