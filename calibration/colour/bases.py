"""Three-term bases of reflectance and illumination (Hui et al. 2018, sections 3.1 and 5)."""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.rigs.base.arrays import Floats

_JOINT_ROUNDS = 20


@dataclass(frozen=True)
class Bases:
    """Orthonormal columns, each of shape (81, 3): B_R and B_L."""

    reflectance: Floats
    illuminant: Floats

    def tensor(self, curves: Floats) -> Floats:
        """E, shape (3, 3, 3): `[k, i, j]` is channel k of reflectance term i under illuminant term j."""
        return np.asarray(np.einsum("li,lk,lj->kij", self.reflectance, curves, self.illuminant))


def learn_bases(
    curves: Floats, reflectances: Floats, lamps: Floats, method: BasisMethod = BasisMethod.WEIGHTED
) -> Bases:
    """Bases for a camera, from surfaces and lamps of shape (N, 81)."""
    lamps = lamps / np.linalg.norm(lamps, axis=1, keepdims=True)
    if method == BasisMethod.PCA:
        return Bases(_leading(reflectances, 3), _leading(lamps, 3))
    if method == BasisMethod.JOINT:
        return _joint(curves, reflectances, lamps)
    return Bases(_weighted(curves, reflectances), _weighted(curves, lamps))


def _leading(spectra: Floats, count: int) -> Floats:
    vectors = np.linalg.eigh(spectra.T @ spectra)[1][:, : -count - 1 : -1]
    return np.asarray(vectors * np.where(vectors.sum(axis=0) < 0, -1, 1))


def _orthonormal(columns: Floats) -> Floats:
    basis, triangle = np.linalg.qr(columns)
    return np.asarray(basis * np.where(np.diag(triangle) < 0, -1, 1))


def _weighted(curves: Floats, spectra: Floats) -> Floats:
    """For each channel, the first principal component of the spectra as that channel sees them."""
    return _orthonormal(np.hstack([_leading(spectra * curve, 1) for curve in curves.T]))


def _joint(curves: Floats, reflectances: Floats, lamps: Floats) -> Bases:
    """The best rank-three fit to the colour of every surface under every lamp, by alternating SVDs.

    Chong, Gortler and Zickler 2007 learn their bases from the same tensor.
    """
    colours = np.einsum("rl,lk,nl->rnk", reflectances, curves / curves.sum(axis=0), lamps, optimize=True)
    lamp_mix = np.linalg.qr(lamps @ _leading(lamps, 3))[0]
    for _ in range(_JOINT_ROUNDS):
        by_surface = np.einsum("rnk,nj->rjk", colours, lamp_mix).reshape(len(reflectances), -1)
        surface_mix = np.linalg.svd(by_surface, full_matrices=False)[0][:, :3]
        by_lamp = np.einsum("rnk,ri->nik", colours, surface_mix).reshape(len(lamps), -1)
        lamp_mix = np.linalg.svd(by_lamp, full_matrices=False)[0][:, :3]
    return Bases(_orthonormal(reflectances.T @ surface_mix), _orthonormal(lamps.T @ lamp_mix))


def relighting_errors(
    bases: Bases, curves: Floats, flash: Floats, reflectances: Floats, lamps: Floats
) -> Floats:
    """How far, in degrees, the model misses each surface's colour under each lamp, shape (surfaces, lamps).

    As in a separation, a surface is known by its colour under the flash, and a lamp by its white.
    """
    tensor, to_terms = bases.tensor(curves), np.linalg.pinv(curves.T @ bases.illuminant)
    surfaces = reflectances * flash @ curves @ np.linalg.pinv(tensor @ (to_terms @ (flash @ curves))).T
    modelled = np.einsum("ri,kij,nj->rnk", surfaces, tensor, lamps @ curves @ to_terms.T, optimize=True)
    true = np.einsum("rl,lk,nl->rnk", reflectances, curves, lamps, optimize=True)
    return angle_deg(modelled, true)
