"""What the two-shot solvers take and give. The lights are the reddest, greenest, bluest, and the flash."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Image, Mask, Plane, Planes
from twoshot.rigs.base.bands import in_bands

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Shadings:
    """Part of a pair, unmixed.

    `values` (4, H, W) are albedo × cosine: 1 for a white card that faces that light at the working point.
    `chromaticity` (3, H, W) is the surface's, and sums to 1. `noise` (2, H, W) is the relative standard
    deviation of the no-flash photograph and of the pure flash.
    """

    values: Planes
    chromaticity: Planes
    noise: Planes
    clipped: Mask

    def each(self, change: Callable[[Planes], Planes]) -> "Shadings":
        """The shadings with one change made to the last two axes of every array."""
        clipped = change(self.clipped.astype(np.float32)) > 0
        return Shadings(change(self.values), change(self.chromaticity), change(self.noise), clipped)


@dataclass(frozen=True)
class GainPrior:
    """Known surfaces' `chromaticity` (N, 3), and the `logs` (N, 3) of their gains: see `gains`."""

    chromaticity: Floats
    logs: Floats


@dataclass(frozen=True)
class ShadingSource:
    """A whole pair's shadings, unmixed on demand, since all of them would not fit in memory.

    `read(factor, window)` gives a window of the grid whose pixels are blocks of `factor` squared.
    """

    shape: tuple[int, int]
    read: Callable[[int, Window], Shadings]
    demosaiced: bool
    prior: GainPrior

    def reduced(self, factor: int) -> "ShadingSource":
        """The same pair, `factor` times smaller."""
        shape, demosaiced = (
            (self.shape[0] // factor, self.shape[1] // factor),
            self.demosaiced and factor == 1,
        )
        return ShadingSource(
            shape, lambda more, window: self.read(factor * more, window), demosaiced, self.prior
        )


@dataclass(frozen=True)
class Brdf:
    """An object's typical specular lobe: its peak `gloss`, in units of a white card, and GGX's α.

    `misfit` is the null-space residual that noise does not explain, as a share of a pixel's shading.
    `sheen`, a lobe in the surface's own colour, is a key of stored results and is always 0.
    """

    gloss: float
    sheen: float
    roughness: float
    misfit: float


@dataclass(frozen=True)
class Maps:
    """Unit normals and albedo, both (H, W, 3), and their expected error (H, W). All are 0 outside `mask`.

    Albedo is the camera's RGB of the surface under the flash, over that of a white card. `flash_power` is
    over the calibrated one.

    Only the learned solver gives `roughness` (H, W), which is perceptual (√α) as in glTF, and `brdf`. Its
    normals favour one surface even under wrong lights, so it also gives each cell's `lambertian` one.
    """

    normals: Image
    albedo: Image
    error_deg: Plane
    mask: Mask
    flash_power: float
    roughness: Plane | None = None
    brdf: Brdf | None = None
    lambertian: Image | None = None

    @property
    def mean_error_deg(self) -> float:
        """The expected error, over the whole object."""
        return float(cv2.sumElems(self.error_deg)[0] / np.count_nonzero(self.mask))

    @property
    def confidence(self) -> Plane:
        """1 / (1 + expected error / 10°)."""
        confidence = self.error_deg + np.float32(10)
        np.divide(self.mask, confidence, out=confidence)
        confidence *= 10
        return confidence

    def level(self) -> float:
        """Turn the normals, in place, so that their mean faces the camera. Returns that turn in degrees."""
        x, y, z, _ = cv2.sumElems(self.normals)
        across = math.hypot(x, y)
        tilt = math.atan2(across, z)
        turn = cv2.Rodrigues(np.array([y, -x, 0]) * tilt / max(across, 1e-30))[0]
        in_bands(lambda rows: cv2.transform(self.normals[rows], turn, self.normals[rows]), self.mask.shape)
        return math.degrees(tilt)
