"""Calibrated Lambertian photometric stereo, pixel by pixel (Woodham 1980).

The shadings are sᵢ = lᵢ·b, where b is albedo × normal. Weighted least squares gives b = Σ pᵢ sᵢ, with
pᵢ = wᵢ (Σ wⱼ lⱼ lⱼᵀ)⁻¹ lᵢ. Vectors run along the axis before the picture's two.
"""

import numpy as np

from twoshot.rigs.base.arrays import Planes
from twoshot.rigs.base.vector_fields import TINY, cross, dot
from twoshot.stereo.two_shot.tuning import TwoShotTuning


def lit_weights(shadings: Planes, tuning: TwoShotTuning) -> Planes:
    """wᵢ, (4, H, W): 1 for a light that shines on a pixel, falling to nearly 0 for one in shadow."""
    dark, lit = tuning.shadow_shares
    share = shadings / (np.maximum(shadings, 0).mean(axis=0) + TINY)
    return np.asarray(np.square(((share - dark) / (lit - dark)).clip(0, 1)) + tuning.shadow_weight)


def pseudo_inverse(directions: Planes, weights: Planes) -> Planes:
    """pᵢ, (4, 3, H, W), for unit `directions` (4, 3, H or 1, W or 1)."""
    outer = directions[:, :, None] * directions[:, None]
    x, y, z = np.einsum("lijhw,lhw->ijhw", outer, weights)
    inverse = np.stack([cross(y, z), cross(z, x), cross(x, y)])
    inverse /= dot(inverse[0], x)
    return np.asarray(np.einsum("ijhw,ljhw->lihw", inverse, directions) * weights[:, None])


def null_vector(directions: Planes) -> Planes:
    """The unit ν (4, ...) with Σ νᵢ lᵢ = 0 and the flash's part positive. On a matt surface, Σ νᵢ sᵢ = 0."""
    a, b, c, flash = directions
    ab, cf = cross(a, b), cross(c, flash)
    null = np.stack([-dot(b, cf), dot(a, cf), -dot(ab, flash), dot(ab, c)])
    return np.asarray(null * np.copysign(1 / np.linalg.norm(null, axis=0), null[3]))
