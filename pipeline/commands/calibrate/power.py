"""Each light's `white`, from a grey card or ball."""

from collections.abc import Mapping

from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError

# Matt white paper and paint.
_USUAL_REFLECTANCE = 0.9


def check_reflectance(reflectance: float | None) -> None:
    """Refuse a reflectance that no surface has."""
    if reflectance is not None and not 0.01 <= reflectance <= 1:
        raise InputError(
            f"--reflectance is {reflectance:g}. Give a share from 0.01 to 1, such as 0.18 for 18% grey."
        )


def enter_whites(
    calibration: Calibration, facing: Mapping[LitShot, Floats], reflectance: float | None
) -> None:
    """Set `white` from the grey's RGB where it faces each light.

    A chart measures it better, so one that the rig has is kept unless the user states the reflectance.
    """
    wanted = [shot for shot in facing if reflectance or shot.keys(calibration.rig).white is None]
    for shot in wanted:
        white = facing[shot] / shot.gain / (reflectance or _USUAL_REFLECTANCE)
        calibration.changes[*shot.table, "white"] = white.clip(0).round(6)
    if wanted and reflectance is None:
        calibration.draft.assumptions.append(
            f"For `white`, the surface is neutral and reflects {_USUAL_REFLECTANCE:.0%} (see --reflectance)."
        )
    if len(wanted) < len(facing):
        calibration.draft.summary.append(
            "The rig's `white` values are kept. Give --reflectance to set them anew."
        )
