"""The spare equation. Four shadings give a normal and an albedo, and one mix of them is left to check."""

from dataclasses import dataclass

import numpy as np

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.stereo.two_shot.finish import GLOSS_ERROR, Finish
from twoshot.stereo.two_shot.planes import to_normals
from twoshot.stereo.two_shot.search import DIM_SHARE
from twoshot.stereo.two_shot.unmixing import GLOSS, NOISE, SHADING

# Light more grazing than this cosine is left out: bounced light rivals it.
_GRAZING = 0.15
_STEP = 1e-3
# From a rendering to the least Lambertian object that is worth fitting.
_MISFITS = np.geomspace(0.003, 0.2, 30)
_MEDIAN_OF_CHI_SQUARED = 0.455


@dataclass(frozen=True)
class Spare:
    """At each of N pixels, the `residual` as a share of mean shading, and its noise `variance`.

    `by_gain` (3, N) is its derivative by the log of each light's power. It counts only where `lit` by all.
    """

    residual: Planes
    variance: Planes
    by_gain: Planes
    lit: Mask

    def misfit(self) -> float:
        """The error that, added to the noise, explains the median residual."""
        if not self.lit.any():
            return Finish().misfit
        ratios = self.residual[self.lit] ** 2 / (self.variance[self.lit] + _MISFITS[:, None] ** 2)
        explained = (ratios < _MEDIAN_OF_CHI_SQUARED).mean(axis=1) >= 0.5
        return float(_MISFITS[explained][0] if explained.any() else _MISFITS[-1])


def reflected(tilt: Planes, directions: Planes, finish: Finish) -> tuple[Planes, Planes]:
    """`Finish.reflect` for a tilt (2, ...) under the four lights of `directions` (15, ...)."""
    return finish.reflect(to_normals(tilt), directions[:12].reshape(4, 3, *tilt.shape[1:]), directions[12:])


def spare_equation(shadings: Planes, directions: Planes, tilt: Planes, finish: Finish) -> Spare:
    """The part of the shadings (12, N) that no change of normal or albedo can explain."""
    seen, weight = shadings[SHADING], 1 / shadings[NOISE]
    matt, gloss = reflected(tilt, directions, finish)
    gloss = gloss * shadings[GLOSS]
    albedo = ((weight * matt * (seen - gloss)).sum(axis=0) / ((weight * matt**2).sum(axis=0) + 1e-9)).clip(
        1e-4
    )
    expected = albedo * matt + gloss
    moved = (
        reflected(tilt + step[:, None], directions, finish) for step in _STEP * np.eye(2, dtype=np.float32)
    )
    by_u, by_v = (
        (albedo * one + shadings[GLOSS] * other - expected) / (_STEP * albedo) for one, other in moved
    )

    # The vector at right angles to three others, in four dimensions.
    def minor(a: int, b: int) -> Planes:
        return np.asarray(by_u[a] * by_v[b] - by_u[b] * by_v[a])

    triples = ((1, 2, 3), (2, 0, 3), (0, 1, 3), (1, 0, 2))
    mix = np.stack(
        [matt[a] * minor(b, c) + matt[b] * minor(c, a) + matt[c] * minor(a, b) for a, b, c in triples]
    )
    scale = expected.mean(axis=0).clip(1e-4)
    mix *= np.sign(mix[3]) / (np.linalg.norm(mix, axis=0).clip(1e-9) * scale)
    return Spare(
        (mix * (seen - expected)).sum(axis=0),
        (mix**2 * (shadings[NOISE] + (GLOSS_ERROR * gloss) ** 2)).sum(axis=0),
        (mix * albedo * matt)[:3],
        (matt.min(axis=0) > _GRAZING) & (seen.min(axis=0) > DIM_SHARE * scale) & (mix[3] > 0),
    )
