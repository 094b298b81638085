"""Read what a user asks of each light: which light is meant, and what colour."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from twoshot.calibration.colour.optics import Optics
from twoshot.calibration.colour.srgb import decode_srgb
from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.calibration.spectra.lamp_spectra import tint_to_white
from twoshot.calibration.spectra.library import lamp_names, named_lamp
from twoshot.calibration.spectra.spectrum_files import read_spectrum
from twoshot.pipeline.separation.options import KELVIN_RANGE
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError

_Value = TypeVar("_Value")

LightColour = str | float | Path | tuple[float, float, float]

_COMMON_NAMES = {"tungsten": "A", "daylight": "D65", "shade": "D75", "fluorescent": "FL11", "led": "LED-B3"}
# The dominant wavelengths of sRGB's primaries, with widths at which they span its gamut.
_PRIMARIES_NM = ((625, 25), (540, 30), (455, 25))
_FORMS = (
    "Give kelvin (3200K), an illuminant (D65, A, FL11, tungsten, daylight, flash), "
    "an sRGB colour ('#ffaa55' or 255,170,85), or a spectrum file."
)


def by_light(edits: Mapping[int | str, _Value], names: Sequence[str], flag: str) -> dict[int, _Value]:
    """Edits that are keyed by a light's number from 1 or by its name, keyed by its index."""
    known = {name.casefold(): index for index, name in enumerate(names)}
    known |= {str(index + 1): index for index in range(len(names))}
    found: dict[int, _Value] = {}
    for light, value in edits.items():
        index = known.get(str(light).strip().casefold())
        if index is None:
            listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names, 1))
            raise InputError(
                f"{flag} names the light {light!r}, but the lights are {listed}. Give one of those."
            )
        if index in found:
            raise InputError(f"{flag} is given twice for light {index + 1}. Give it once.")
        found[index] = value
    return found


def gain_of(given: float | str) -> float:
    """A factor on a light's brightness. Text may have a decimal comma."""
    try:
        gain = float(str(given).replace(",", "."))
    except ValueError:
        gain = math.nan
    if not 0 <= gain <= 1e6:
        raise InputError(
            f"--gain {given} is not a factor from 0 to a million. 0 is off, and 2 is a stop brighter."
        )
    return gain


def spectrum_file(given: LightColour) -> Path | None:
    """The file that a colour names, if it does. A file called like an illuminant needs a `./` before it."""
    if isinstance(given, Path):
        return given
    looks_like_path = isinstance(given, str) and re.search(r"[/\\]|\.[A-Za-z]\w*$", given)
    return Path(str(given)) if looks_like_path and not _illuminant(str(given)) else None


def spectrum_of(given: LightColour, optics: Optics, to_srgb: Floats) -> Floats:
    """The spectrum that a colour stands for. An sRGB colour is how a white card is then displayed."""
    if path := spectrum_file(given):
        return read_spectrum(path)
    text = ",".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip()
    if text.casefold() == "flash":
        return optics.flash.spectrum
    if name := _illuminant(text):
        return named_lamp(name)
    if match := re.fullmatch(r"(\d+\.?\d*) ?[Kk]?", text):
        if not KELVIN_RANGE[0] <= float(match[1]) <= KELVIN_RANGE[1]:
            raise InputError(
                f"--colour {text} is outside {KELVIN_RANGE[0]} K to {KELVIN_RANGE[1]} K. {_FORMS}"
            )
        return blackbody(float(match[1]))
    return _spectrum_from_srgb(_srgb(text), optics, to_srgb)


def _illuminant(text: str) -> str | None:
    return {**{name.casefold(): name for name in lamp_names()}, **_COMMON_NAMES}.get(text.strip().casefold())


def _srgb(text: str) -> Floats:
    if re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        values = np.array(list(bytes.fromhex(text[1:]))) / 255
    elif re.fullmatch(r"(\s*(\d+\.?\d*|\.\d+)\s*,){3}", text + ","):
        values = np.array(text.split(","), float)
        values /= 255 if values.max() > 1 else 1
    else:
        near = difflib.get_close_matches(text.upper(), lamp_names(), n=1)
        raise InputError(
            f"--colour {text} is not a colour. {f'Did you mean {near[0]}? ' if near else ''}{_FORMS}"
        )
    if not 0 < values.max() <= 1:
        raise InputError(f"--colour {text} is black, or past 255. To switch a light off, give it --gain 0.")
    return decode_srgb(values)


def _spectrum_from_srgb(linear: Floats, optics: Optics, to_srgb: Floats) -> Floats:
    """As much of the flash's spectrum as the colour has white in it, and three bands for the rest."""
    curves = optics.curves * optics.flash.white / (optics.flash.spectrum @ optics.curves)
    parts = np.array([led(*primary) for primary in _PRIMARIES_NM])
    shown = curves @ to_srgb.T
    white = optics.flash.spectrum * (linear / (optics.flash.spectrum @ shown)).min()
    bands = np.linalg.solve((parts @ shown).T, linear - white @ shown).clip(0) @ parts
    return tint_to_white(curves, white + bands, np.linalg.inv(to_srgb) @ linear)
