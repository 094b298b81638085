"""A rig's camera, flash and lights as spectra and colour maps, with what is missing assumed."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from twoshot.calibration.colour.bases import Bases, learn_bases
from twoshot.calibration.colour.bases_file import load_training
from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.colour.camera_curves import (
    any_camera,
    camera_from_matrix,
    curves_from_whites,
    is_colour_matrix,
)
from twoshot.calibration.colour.colour_model import colour_terms, fit_colour_map, match_white, ratio_map
from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.lamp_spectra import (
    MEASURED_TOLERANCE,
    TYPICAL_TOLERANCE,
    candidate_lamps,
    colour_distance,
    mix_to_white,
    spectrum_from_white,
    tint_to_white,
    usual_rgb_leds,
)
from twoshot.calibration.spectra.spectrum_files import is_estimate, read_curves, read_spectrum
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import LightKeys, Rig

CurvesSource = Literal["measured", "estimated", "matrix", "typical", "srgb"]
LampSource = Literal["chart", "spectrum", "white", "ratio", "typical", "mix"]

# A `white` is beyond any camera if every lamp's colour lies further from it than this (`colour_distance`).
_UNREAL_DISTANCE = 0.25
# A channel with under this share of the flash holds only noise in the pure flash.
_DARK_CHANNEL = 0.01

_CURVES_ASSUMED = {
    "matrix": "The camera's curves are estimated from the raw file's colour matrix.",
    "typical": "The camera has the curves of a typical one.",
    "srgb": "The pictures' colours are sRGB, not a camera's own.",
}


@dataclass(frozen=True)
class Lamp:
    """A light or the flash.

    `white` is the camera's RGB of a white card under it, with a peak of 1 where the rig gives no power.
    `spectrum` is scaled to that power. `colour_map`, shape (3, 6), takes the flash's white to `white`.
    `source` says what the map rests on; for "typical", the rig says nothing of the light's colour. A flash
    of the lights' own LEDs is their "mix".
    """

    name: str
    spectrum: Floats
    white: Floats
    colour_map: Floats
    source: LampSource


@dataclass(frozen=True)
class Optics:
    """All that the solvers know of colour. `to_srgb` takes the flash's white to a grey of the same green."""

    curves: Floats
    flash: Lamp
    lights: tuple[Lamp, ...]
    reflectances: Floats
    lamps: Floats
    to_srgb: Floats
    assumptions: tuple[str, ...]
    curves_source: CurvesSource
    basis_method: BasisMethod = BasisMethod.WEIGHTED

    @property
    def flash_response(self) -> Floats:
        """The curves times the flash's spectrum, shape (81, 3). Its columns sum to the flash's white."""
        response = self.curves * self.flash.spectrum[:, None]
        return np.asarray(response * self.flash.white / response.sum(axis=0))

    def bases(self) -> Bases:
        """The paper's three-term bases for this camera."""
        return learn_bases(self.curves, self.reflectances, self.lamps, self.basis_method)

    def spectrum_of(self, white: Floats) -> Floats:
        """The likeliest spectrum of a light with this white, scaled to its power."""
        tolerance = MEASURED_TOLERANCE if self.curves_source == "measured" else TYPICAL_TOLERANCE
        return spectrum_from_white(self.curves, white, self.lamps, tolerance=tolerance)

    def under_white_light(self, keys: LightKeys) -> "Optics":
        """The optics with a rig's white light in the flash's place. With no spectrum, it is a white LED."""
        spectrum = read_spectrum(keys.spectrum) if keys.spectrum else None
        lamp = _broad_lamp("white light", keys, spectrum, library.white_led(), self.curves)
        optics = replace(self, flash=lamp, lights=())
        return replace(optics, to_srgb=_to_srgb(optics))


def resolve_optics(rig: Rig, *, xyz_to_camera: Floats | None = None, srgb: bool = False) -> Optics:
    """The optics of a rig. `xyz_to_camera` is a raw file's matrix, and `srgb` says the pixels are sRGB."""
    training = load_training(rig.bases.file)
    for table, lamp, command in (("flash", rig.flash, "flash"), ("white_light", rig.white_light, "chart")):
        if lamp and lamp.white and min(lamp.white) <= 0:
            raise InputError(
                f"{rig.label}: `{table}.white` has a zero, but that lamp must light all three channels. "
                f"Correct it, or run `twoshot calibrate {command}`."
            )
    keys = (rig.flash, *rig.lights)
    spectra = [read_spectrum(light.spectrum) if light.spectrum else None for light in keys]
    curves, source = _curves(rig, spectra, xyz_to_camera, srgb)
    flash = _broad_lamp("flash", rig.flash, spectra[0], library.typical_flash(), curves)
    optics = Optics(
        curves, flash, (), training.reflectances, training.lamps, np.eye(3), (), source, training.method
    )
    if rig.flash.same_leds and not _is_measured(rig.flash):
        optics = replace(optics, flash=_ring(optics, rig, spectra[1:]))
    flash = optics.flash
    ratios = _whites_are_unreal(optics, rig, spectra[1:])
    lights = tuple(
        _light(optics, name, light, spectrum, ratios)
        for name, light, spectrum in zip(rig.light_names, rig.lights, spectra[1:], strict=True)
    )
    return replace(
        optics,
        lights=lights,
        to_srgb=np.diag(flash.white[1] / flash.white) if ratios else _to_srgb(optics),
        assumptions=(*_assumptions(source, flash, lights), *_polarisers(rig)),
    )


def _curves(
    rig: Rig, spectra: list[Floats | None], xyz_to_camera: Floats | None, srgb: bool
) -> tuple[Floats, CurvesSource]:
    if srgb:
        return library.observer() @ XYZ_TO_SRGB.T, "srgb"
    if rig.camera.sensitivity:
        return read_curves(rig.camera.sensitivity), "estimated" if is_estimate(
            rig.camera.sensitivity
        ) else "measured"
    source: CurvesSource = "typical"
    belief = any_camera()
    if xyz_to_camera is not None and is_colour_matrix(xyz_to_camera):
        source, belief = "matrix", camera_from_matrix(xyz_to_camera)
    elif rig.flash.white is not None and (spectra[0] is not None or not rig.flash.same_leds):
        # The pictures may be white-balanced, and the flash's white tells by how much.
        flash = library.typical_flash() if spectra[0] is None else spectra[0]
        belief = replace(belief, curves=belief.curves * rig.flash.white / (flash @ belief.curves))
    known = [
        (spectrum, light.white)
        for light, spectrum in zip((rig.flash, *rig.lights), spectra, strict=True)
        if spectrum is not None and light.white is not None
    ]
    curves = curves_from_whites(belief, *map(np.array, zip(*known, strict=True))) if known else belief.curves
    return curves / curves.max(), source


def _is_measured(keys: LightKeys) -> bool:
    return keys.spectrum is not None and not is_estimate(keys.spectrum)


def _broad_lamp(name: str, keys: LightKeys, measured: Floats | None, usual: Floats, curves: Floats) -> Lamp:
    """The flash or the white light, which must light all three channels."""
    spectrum = usual if measured is None else measured
    colour = spectrum @ curves
    if colour.min() <= (0 if measured is None else _DARK_CHANNEL * colour.max()):
        raise InputError(
            f"{keys.spectrum or 'The file of `camera.sensitivity`'} leaves one of the camera's channels dark "
            f"under the {name}, which must light all three. Check that file."
        )
    white = colour / colour.max() if keys.white is None else np.array(keys.white)
    source: LampSource = "typical" if measured is None else "spectrum"
    if measured is None and keys.white is not None:
        spectrum, source = tint_to_white(curves, spectrum, white), "white"
    return Lamp(name, _at_power(spectrum, curves, white), white, ratio_map(white, white), source)


def _ring(optics: Optics, rig: Rig, spectra: list[Floats | None]) -> Lamp:
    """A flash of the lights' own LEDs: the mix of their spectra that has its `white`."""
    leds = [
        optics.spectrum_of(np.array(light.white)) if spectrum is None else spectrum
        for light, spectrum in zip(rig.lights, spectra, strict=True)
        if spectrum is not None or light.white is not None
    ]
    if len(leds) < max(len(rig.lights), 1):  # Their colours are yet to be measured.
        leds = list(usual_rgb_leds())
    spectrum = mix_to_white(optics.curves, np.array(leds), rig.flash.white)
    colour = spectrum @ optics.curves
    white = colour / colour.max() if rig.flash.white is None else np.array(rig.flash.white)
    if colour.min() <= _DARK_CHANNEL * colour.max():
        raise InputError(
            f"{rig.label} says that the flash has the `same_leds` as the lights, but no mix of those lights "
            "all three channels. Check their colours, or remove that key."
        )
    return Lamp("flash", _at_power(spectrum, optics.curves, white), white, ratio_map(white, white), "mix")


def _at_power(spectrum: Floats, curves: Floats, white: Floats) -> Floats:
    colour = spectrum @ curves
    return np.asarray(spectrum * (colour @ white) / (colour @ colour))


def _whites_are_unreal(optics: Optics, rig: Rig, spectra: list[Floats | None]) -> bool:
    """Whether the pictures were tinted channel by channel, as no lamp and camera could."""
    for light, spectrum in zip(rig.lights, spectra, strict=True):
        if light.white is not None and spectrum is None and light.colour_map is None:
            white = np.array(light.white)
            # A tint reaches the colours between lamps, such as the purple of two LEDs.
            tinted = tint_to_white(optics.curves, optics.spectrum_of(white), white)
            real = np.vstack([tinted, candidate_lamps(optics.lamps)[0]])
            if colour_distance(optics.curves, real, white).min() > _UNREAL_DISTANCE:
                return True
    return False


def _light(optics: Optics, name: str, keys: LightKeys, spectrum: Floats | None, ratios: bool) -> Lamp:
    flash = optics.flash
    colour_map = None if keys.colour_map is None else np.array(keys.colour_map)
    if keys.white is not None:
        white = np.array(keys.white)
    elif colour_map is not None:
        white = colour_map @ colour_terms(flash.white)
    elif spectrum is not None:
        white = spectrum @ optics.curves / max(np.abs(spectrum @ optics.curves).max(), 1e-300)
    else:
        return replace(flash, name=name, source="typical")
    if white.max() <= 0 or (spectrum is not None and (spectrum @ optics.curves) @ white <= 0):
        raise InputError(
            f"The camera cannot see {name}, going by its `spectrum` or `colour_map` in the rig. "
            "Correct it, or run `twoshot calibrate chart`."
        )
    source: LampSource = "white" if spectrum is None else "spectrum"
    spectrum = optics.spectrum_of(white) if spectrum is None else _at_power(spectrum, optics.curves, white)
    if colour_map is not None:
        source = "chart"
    elif ratios and source == "white":
        colour_map, source = ratio_map(flash.white, white), "ratio"
    else:
        colour_map = fit_colour_map(optics, spectrum)
    return Lamp(name, spectrum, white, match_white(colour_map, flash.white, white), source)


def _to_srgb(optics: Optics) -> Floats:
    """The least-squares matrix from colours under the flash to their sRGB in daylight, exact for white."""
    if optics.curves_source == "srgb":
        return np.eye(3)
    surfaces, white = library.reflectances(), optics.flash.white
    daylight = library.named_lamp("D65")[:, None] * library.observer() @ XYZ_TO_SRGB.T
    seen, wanted = surfaces @ optics.flash_response / white, surfaces @ daylight / daylight.sum(axis=0)
    # Fitted to differences from green, so that each row sums to 1.
    red, blue = np.linalg.lstsq(seen[:, ::2] - seen[:, 1:2], wanted - seen[:, 1:2])[0]
    return np.asarray(np.c_[red, 1 - red - blue, blue] * white[1] / white)


def _polarisers(rig: Rig) -> tuple[str, ...]:
    if rig.polarisers is None:
        return ()
    if rig.polarisers.leak is None:
        return ("The polarisers are crossed. `twoshot calibrate polarisers` measures how well.",)
    return (f"The polarisers pass {rig.polarisers.leak:.1%} of a highlight, as when they were checked.",)


def _assumptions(source: CurvesSource, flash: Lamp, lights: tuple[Lamp, ...]) -> tuple[str, ...]:
    def named(kind: LampSource) -> str:
        return ", ".join(light.name for light in lights if light.source == kind)

    if named("ratio"):
        return (
            f"Each channel is scaled alone for {named('ratio')}: no real lamp and camera give such a "
            "`white`.",
        )
    lines = [_CURVES_ASSUMED[source]] if source in _CURVES_ASSUMED else []
    if flash.source == "mix":
        lines.append("The flash is a ring of the lights' own LEDs, mixed to give its `white`.")
    elif flash.source != "spectrum":
        tinted = ", tinted to its `white`" if flash.source == "white" else ""
        lines.append(f"The flash is a typical xenon flash{tinted}. `twoshot calibrate flash` measures it.")
    if named("white"):
        lines.append(
            f"The spectrum of {named('white')} is the likeliest for its `white`. "
            "`twoshot calibrate chart` measures it."
        )
    return tuple(lines)
