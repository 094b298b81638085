"""Compare the ways of learning bases, on spectra that they did not learn from."""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.bases import learn_bases, relighting_errors
from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.colour.colour_model import colour_terms, regress_colours
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.rigs.base.arrays import Floats

# Fewer of the user's own spectra than this cannot carry a model alone: twice its unknowns.
LEAST_SURFACES, LEAST_LAMPS = 12, 6
_FOLDS = 5
# A trial takes at most this many of each, evenly spread, which bounds its time and memory.
_MOST_TRIED = 600


@dataclass(frozen=True)
class Trial:
    """Errors in degrees, one for each held-out surface under each held-out lamp.

    `colour_map` is the regression that the solvers use by default, told each lamp's whole spectrum.
    """

    bases: dict[BasisMethod, Floats]
    colour_map: Floats

    @property
    def best(self) -> BasisMethod:
        """The method with the least mean error."""
        return min(self.bases, key=lambda method: self.bases[method].mean())


def filled_out(own: Floats, built_in: Floats, *, needed: bool) -> Floats:
    """The user's spectra, or where more are `needed`, those and the built-in ones with equal weight."""
    if not needed:
        return own
    return np.vstack([np.tile(own, (max(1, len(built_in) // max(1, len(own))), 1)), built_in])


def try_bases(curves: Floats, flash: Floats, reflectances: Floats, lamps: Floats) -> Trial:
    """Five-fold cross-validation over surfaces and lamps, each of shape (N, 81)."""
    reflectances, lamps = (spectra[:: 1 + len(spectra) // _MOST_TRIED] for spectra in (reflectances, lamps))
    errors: dict[BasisMethod, list[Floats]] = {method: [] for method in BasisMethod}
    mapped = []
    for fold in range(_FOLDS):
        new_surfaces, surfaces = _split(reflectances, fold, library.reflectances(), LEAST_SURFACES)
        new_lamps, known_lamps = _split(lamps, fold, library.lamps(), LEAST_LAMPS)
        for method, found in errors.items():
            bases = learn_bases(curves, surfaces, known_lamps, method)
            found.append(relighting_errors(bases, curves, flash, new_surfaces, new_lamps).ravel())
        terms = colour_terms(new_surfaces * flash @ curves)
        for lamp in new_lamps:
            colour_map = regress_colours(surfaces, curves * flash[:, None], curves * lamp[:, None])
            mapped.append(angle_deg(terms @ colour_map.T, new_surfaces * lamp @ curves))
    return Trial({method: np.concatenate(found) for method, found in errors.items()}, np.concatenate(mapped))


def _split(spectra: Floats, fold: int, built_in: Floats, least: int) -> tuple[Floats, Floats]:
    """A fold's held-out spectra, and those that it learns from."""
    folds = min(_FOLDS, len(spectra))
    held = np.arange(len(spectra)) % folds == fold % folds
    return spectra[held], filled_out(spectra[~held], built_in, needed=len(spectra) < least)
