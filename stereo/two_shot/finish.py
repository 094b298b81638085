"""How a surface reflects: matt paint, under a coat whose gloss is a GGX lobe (Walter et al. 2007)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# One finish serves a whole object, so at any one pixel its gloss is off by about this share.
GLOSS_ERROR = 0.15
# What a coat of index 1.5 lets through is near 1 - 0.5 (1 - cosine)³ of what it does head-on.
_COAT_LOSS = 0.5


@dataclass(frozen=True)
class Finish:
    """A lobe's peak is `gloss`, in units of a white card, plus `sheen` times the paint's own brightness.

    `misfit` is the error of this model, as a share of a pixel's mean shading.
    """

    gloss: float = 0.0
    sheen: float = 0.0
    roughness: float = 0.2
    misfit: float = 0.02

    @property
    def glossy(self) -> bool:
        """Whether there is a lobe at all."""
        return self.gloss > 0 or self.sheen > 0

    @property
    def coat_loss(self) -> float:
        """The share of grazing light that never reaches the paint."""
        return _COAT_LOSS if self.glossy else 0.0

    def reflect(
        self, normals: NDArray[np.float32], lights: NDArray[np.float32], eye: NDArray[np.float32]
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The shading that is proportional to albedo, and the colourless gloss, each of shape (L, ...).

        Unit vectors `normals` and `eye` have shape (3, ...), and `lights` (L, 3, ...).
        """
        lit, seen = (lights * normals).sum(axis=1), (eye * normals).sum(axis=0)
        half = np.maximum(lit + seen, 0) ** 2 / (2 + 2 * (lights * eye).sum(axis=1))
        lit, seen, rough = np.maximum(lit, 0), np.maximum(seen, 0), self.roughness
        masking = (lit + rough / 2 * (1 - lit)) * (seen + rough / 2 * (1 - seen))
        lobe = (rough**2 / (1 + half * (rough**2 - 1))) ** 2 * lit / masking
        return lit * (1 - self.coat_loss * (1 - lit) * (1 - lit) ** 2) + self.sheen * lobe, self.gloss * lobe
