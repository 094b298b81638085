"""Warnings about an exposure, given before anything is shot."""

from twoshot.capture.devices.protocols import ROUNDING, Settings
from twoshot.rigs.errors import Notice

# Fifty of an Arduino's pulses, of which one more or less changes a row of the picture by 2%.
UNBANDED_S = 0.1


def nearest_warnings(wanted: Settings, held: Settings) -> list[Notice]:
    """One warning for each value of the rig that the camera does not offer."""
    warnings = []
    for key in wanted.differences(held):
        asked, nearest = (Settings(**{key: getattr(settings, key)}) for settings in (wanted, held))
        problem = f"The rig asks for {asked}, and the nearest that the camera has is {nearest}."
        warnings.append(Notice(problem, f"Set `{key}` under [tether] to that."))
    return warnings


def sync_warning(held: Settings, sync_s: float) -> Notice | None:
    """The warning for a shutter that is never fully open."""
    if held.shutter_s is None or held.shutter_s * ROUNDING >= sync_s:
        return None
    return Notice(
        f"The shutter, at {Settings(held.shutter_s)}, is faster than the flash syncs ({Settings(sync_s)}), "
        "so its curtain will shade part of the flash frame.",
        "Choose a longer `shutter_s`, or correct `sync_s`, under [tether].",
    )


def banding_warning(held: Settings, levels: list[float]) -> Notice | None:
    """The warning for dimmed LEDs in a short exposure."""
    if held.shutter_s is None or held.shutter_s * ROUNDING >= UNBANDED_S or min(levels, default=1) == 1:
        return None
    return Notice(
        f"LEDs that are dimmed by pulses can leave bands in an exposure of {Settings(held.shutter_s)}.",
        f"Lower their current and run them at level 1, or expose for {Settings(UNBANDED_S)} or more.",
    )
