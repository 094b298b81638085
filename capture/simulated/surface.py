"""What a scene shows to each pixel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image, Indices, Mask

Shadow = Callable[[Image, Image, float], Image]
"""The share of a light that each pixel sees, (H, W).

It is given the unit vector to the light (H, W, 3), the distance to it (H, W) and its radius in radians.
"""


@dataclass(frozen=True)
class Coat:
    """One material in a pixel: its row of the scene's reflectances, and the share that it covers."""

    material: Indices | int
    share: Image | float = 1.0


@dataclass(frozen=True)
class VisibleSurface:
    """A traced scene. A pixel's reflectance is the sum over its `coats`.

    `gloss` is the height of the specular lobe beside a white card that faces the light, and `gloss_deg` the
    standard deviation of its microfacet normals. `mask` marks the object.
    """

    points: Image
    normals: Image
    mask: Mask
    reflectances: Floats
    coats: tuple[Coat, ...]
    shadow: Shadow
    gloss: Image | float = 0.0
    gloss_deg: Image | float = 8.0


Scene = Callable[[Viewpoint], VisibleSurface]


def smoothstep(values: Image, start: float, end: float) -> Image:
    """A smooth step from 0 at `start` to 1 at `end`."""
    along = np.clip((values - start) / (end - start), 0, 1)
    return np.asarray(along * along * (3 - 2 * along), np.float32)
