"""Made-up paints, shaped like mineral pigments. No colour model is trained on them."""

import numpy as np

from twoshot.calibration.spectra.grid import WAVELENGTHS_NM
from twoshot.rigs.base.arrays import Floats


def _edge(at_nm: float, width_nm: float) -> Floats:
    return np.asarray(1 / (1 + np.exp((at_nm - WAVELENGTHS_NM) / width_nm)))


def _hump(at_nm: float, width_nm: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((WAVELENGTHS_NM - at_nm) / width_nm) ** 2))


def grey(reflectance: float) -> Floats:
    """A reflectance that is the same at every wavelength."""
    return np.full(len(WAVELENGTHS_NM), reflectance, np.float64)


LIMESTONE = 0.25 + 0.35 * _edge(410, 22) + 0.18 * _edge(545, 40)
OCHRE = 0.11 + 0.05 * _hump(455, 22) + 0.46 * _edge(538, 20) + 0.05 * _edge(700, 25)
RED_EARTH = 0.085 + 0.40 * _edge(590, 14) + 0.08 * _edge(700, 30)
AZURITE = 0.075 + 0.27 * _hump(462, 42) + 0.06 * _edge(740, 25)
MALACHITE = 0.10 + 0.30 * _hump(522, 46) + 0.04 * _edge(740, 25)
UMBER = 0.08 + 0.14 * _edge(565, 38)
MADDER = 0.16 + 0.16 * _hump(430, 38) + 0.42 * _edge(605, 16)
CELADON = 0.30 + 0.28 * _hump(505, 62)

PIGMENTS = np.stack([LIMESTONE, OCHRE, RED_EARTH, AZURITE, MALACHITE, UMBER, MADDER, CELADON])
