"""How much more exposure the flash frame had than the no-flash frame."""

import math

from twoshot.capture.photograph import Photograph
from twoshot.rigs.errors import InputError

# Beyond this, the two frames differ in depth of field and vignetting, which no single gain undoes.
_MOST_APERTURE_STOPS = 1.05
# Zoom lenses report their focal length in coarse steps.
_MOST_ZOOM = 1.03


def stated_ratio(first: Photograph, second: Photograph) -> float | None:
    """The second frame's exposure over the first's, by EXIF. None if the files do not state enough."""
    one, other = first.metadata, second.metadata
    both = f"{first.path} and {second.path}"
    focal = one.focal_length_mm, other.focal_length_mm
    if focal[0] and focal[1] and not 1 / _MOST_ZOOM < focal[0] / focal[1] < _MOST_ZOOM:
        raise InputError(
            f"{both} were shot at different focal lengths ({focal[0]:g} and {focal[1]:g} mm). "
            "Shoot again without touching the zoom."
        )
    if (
        one.f_number
        and other.f_number
        and abs(2 * math.log2(one.f_number / other.f_number)) > _MOST_APERTURE_STOPS
    ):
        raise InputError(
            f"{both} were shot at f/{one.f_number:g} and f/{other.f_number:g}. The aperture changes depth of "
            "field and vignetting too, so the exposure cannot be compensated. Shoot both in manual mode at "
            "one aperture, or give --exposure-ratio to go on regardless."
        )
    settings = (
        (one.shutter_s, other.shutter_s, 1),
        (one.iso, other.iso, 1),
        (one.f_number, other.f_number, -2),
    )
    if not one.shutter_s or any((mine is None) != (theirs is None) for mine, theirs, _ in settings):
        return None
    ratio = math.prod((theirs / mine) ** power for mine, theirs, power in settings if mine and theirs)
    return float(ratio * 2 ** (one.baseline_exposure_ev - other.baseline_exposure_ev))


def stated_gain(first: Photograph, second: Photograph) -> float:
    """The part of that ratio which is amplification, and not light."""
    one, other = first.metadata, second.metadata
    iso = other.iso / one.iso if one.iso and other.iso else 1
    return float(iso * 2 ** (one.baseline_exposure_ev - other.baseline_exposure_ev))
