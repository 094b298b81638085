"""The method of Hui, Sunkavalli, Hadap and Sankaranarayanan, CVPR 2018, to compare with.

It departs from the paper in three places. Equation 11 takes α / ‖α‖, as equation 7 does. The pruning
threshold scales with the picture. What the model leaves unexplained is shared out, so that the layers sum to
the photograph.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.colour.optics import Optics
from twoshot.pipeline.separation.cloud import Cloud, to_points
from twoshot.pipeline.separation.coarse_pass import CoarsePass
from twoshot.pipeline.separation.layers import channel_shares, share_out
from twoshot.pipeline.separation.lights import FoundLights
from twoshot.pipeline.separation.splitting import Band, Splitter, camera_reflectance
from twoshot.rigs.base.arrays import Floats, Planes
from twoshot.rigs.base.resampling import enlarge

# The sphere has this many bins each way, and a bin is kept if it holds 100 pixels of a million.
_BINS, _CROWDED, _FEWEST_IN_BIN = 100, 1e-4, 3
_ARC_TRIALS, _ARC_PIXELS, _ARC_TOLERANCE_DEG = 500, 4000, 0.5
# The ridge in the solve for β, against the size of its matrix.
_RIDGE = 1e-5


@dataclass(frozen=True)
class _Model:
    """`tensor[k, i, j]` is channel k under illuminant term j, for each unit of the pure flash's channel i."""

    tensor: Floats

    @property
    def white_card(self) -> Floats:
        return np.asarray(self.tensor.sum(axis=1))

    def beta(self, noflash: Floats, reflectance: Floats) -> Floats:
        """Equations 7 and 8, for lists of pixels."""
        matrices = np.tensordot(reflectance, self.tensor, (1, 1))
        normal = matrices.mT @ matrices
        normal += _RIDGE * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(3)
        return np.asarray(np.linalg.solve(normal, matrices.mT @ noflash[..., None])[..., 0])


def _model(optics: Optics) -> _Model:
    bases, curves = optics.bases(), optics.curves / (optics.flash.spectrum @ optics.curves)
    tensor = bases.tensor(curves)
    flash = np.linalg.solve(curves.T @ bases.illuminant, np.ones(3))
    # α = (E f)⁻¹ × the pure flash: equation 6.
    return _Model(np.einsum("kaj,ai->kij", tensor, np.linalg.inv(tensor @ flash)))


def paper_separation(coarse: CoarsePass, optics: Optics, ours: FoundLights) -> tuple[FoundLights, Splitter]:
    """The paper's lights and layers. Of `ours` it takes only the count and the hinted colours."""
    model, frames, pair = _model(optics), coarse.frames, coarse.pair
    lit = coarse.region & (coarse.reflectance.confidence > 0.5) & (frames.above_noise > 0.5)
    gamma = _unit(
        model.beta(frames.noflash[:, lit].T.astype(float), _chromaticities(frames.pure_flash[:, lit].T))
    )
    corners = list(_corners(_pruned(gamma), len(ours.maps)))
    given = _unit(np.linalg.solve(model.white_card, ours.whites[: len(ours.hints)].T).T)
    for light in given:
        del corners[int(np.argmax(np.array(corners) @ light))]
    corners.sort(key=lambda light: -to_points(model.white_card @ light)[0])
    lights = np.array([*given, *corners])
    maps = np.pad(np.einsum("kij,nj->nki", model.tensor, lights), ((0, 0), (0, 0), (0, 3)))
    width = pair.noflash.shape[1]

    def band(rows: slice) -> Band:
        part = pair.frames(1, rows)
        reflectance = _chromaticities(part.pure_flash.reshape(3, -1).T)
        shading = non_negative_shading(
            model.beta(part.noflash.reshape(3, -1).T.astype(float), reflectance), lights
        )
        reflectances, shares = (
            np.array(values.T.reshape(-1, rows.stop - rows.start, width), np.float32)
            for values in (reflectance, shading + 1e-9)
        )
        parts = channel_shares(reflectances, shares, maps)

        def layers(strip: slice) -> NDArray[np.float32]:
            within = slice(strip.start - rows.start, strip.stop - rows.start)
            return share_out(pair.noflash[strip], [part[within] for part in parts])

        confidence = enlarge(coarse.reflectance.confidence, coarse.step, rows, width) * part.above_noise
        return Band(rows, camera_reflectance(reflectances, pair), confidence, parts, layers)

    points = to_points(gamma @ model.white_card.T)
    cloud = Cloud(points, np.ones(len(points)), np.full(len(points), np.median(ours.pixels.error)))
    return replace(ours, maps=maps / maps.sum(axis=(1, 2), keepdims=True), pixels=cloud), Splitter(1, band)


def _chromaticities(pure_flash: Planes) -> Floats:
    positive = np.maximum(pure_flash.astype(float), 1e-6)
    return np.asarray(positive / positive.sum(axis=1, keepdims=True))


def _unit(vectors: NDArray[Any]) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def _pruned(gamma: Floats) -> Floats:
    """The points in crowded bins of a histogram over the sphere (section 5)."""
    latitude = np.arccos(gamma[:, 2].clip(-1, 1)) / np.pi
    longitude = np.arctan2(gamma[:, 1], gamma[:, 0]) / (2 * np.pi) + 0.5
    bins = (latitude * _BINS).astype(int) * (_BINS + 1) + (longitude * _BINS).astype(int)
    crowd = np.bincount(bins)[bins]
    return np.asarray(gamma[crowd >= min(max(_FEWEST_IN_BIN, _CROWDED * len(gamma)), crowd.max())])


def _corners(gamma: Floats, count: int) -> Floats:
    """The robust mean, the ends of the arc with most inliers, or the smallest triangle (section 4.2)."""
    centre = _unit(np.median(gamma, axis=0))
    if count == 1:
        return centre[None]
    gamma = gamma[gamma @ centre > 0.2]
    if count == 3:
        axes = np.linalg.svd(centre[None])[2][1:]
        # OpenCV's tolerances suit coordinates in pixels.
        flat = 1000 * gamma @ axes.T / (gamma @ centre)[:, None]
        triangle = cv2.minEnclosingTriangle(flat.astype(np.float32)[:, None])[1]
        return _unit(centre + triangle.reshape(3, 2) @ axes / 1000)
    random, tolerance = np.random.default_rng(0), np.radians(_ARC_TOLERANCE_DEG)
    poles = _unit(np.cross(random.choice(gamma, _ARC_TRIALS), random.choice(gamma, _ARC_TRIALS)))
    votes = (np.abs(random.choice(gamma, _ARC_PIXELS) @ poles.T) < tolerance).sum(axis=0) * poles.any(axis=1)
    inliers = gamma[np.abs(gamma @ poles[votes.argmax()]) < tolerance]
    along, middle = np.linalg.eigh(inliers.T @ inliers)[1].T[1:]
    middle = middle * np.sign(middle @ centre)
    angles = np.arctan2(inliers @ along, inliers @ middle)
    return np.array([np.cos(end) * middle + np.sin(end) * along for end in (angles.min(), angles.max())])


def non_negative_shading(beta: Floats, lights: Floats) -> Floats:
    """The z ≥ 0, (K, N), that brings z @ lights closest to each β (section 4.3), by trying each subset."""
    best, explained = np.zeros((len(beta), len(lights))), np.zeros(len(beta))
    for size in range(1, len(lights) + 1):
        for subset in map(list, itertools.combinations(range(len(lights)), size)):
            shading = np.zeros_like(best)
            shading[:, subset] = beta @ np.linalg.pinv(lights[subset])
            fit = (shading @ lights * beta).sum(axis=1)
            better = (shading >= 0).all(axis=1) & (fit > explained)
            best[better], explained[better] = shading[better], fit[better]
    return best
