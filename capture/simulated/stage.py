"""Render a scene: camera curves × lamp spectrum × reflectance at every wavelength, with no noise."""

import math
from collections.abc import Iterable
from functools import cached_property

import cv2
import numpy as np

from twoshot.calibration.spectra.library import typical_camera
from twoshot.capture.simulated.lights import SimulatedLight
from twoshot.capture.simulated.surface import Scene, VisibleSurface
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.vectors import dot, unit

# Larger pictures are traced at this size and enlarged, which bounds time and memory.
MAX_TRACED_PIXELS = 2_500_000


class Stage:
    """A scene before a camera whose `curves` have shape (81, 3). It knows the truth of every pixel.

    With `samples` above one, each pixel is the mean of that many rays squared, which smooths edges.
    """

    def __init__(
        self, scene: Scene, view: Viewpoint | None = None, curves: Floats | None = None, *, samples: int = 1
    ) -> None:
        self.scene = scene
        self.view = view or Viewpoint()
        self.curves = typical_camera() if curves is None else curves
        self.samples = samples
        most = math.sqrt(MAX_TRACED_PIXELS / math.prod(self.view.size))
        self._traced = self.view.scaled(min(samples, most))

    @cached_property
    def _surface(self) -> VisibleSurface:
        return self.scene(self._traced)

    @cached_property
    def normals(self) -> Image:
        """The true unit normals, (H, W, 3)."""
        return unit(self._at_full_size(self._surface.normals))

    @cached_property
    def depth(self) -> Image:
        """The true distance along the view axis in millimetres, (H, W)."""
        return self._at_full_size(-self._surface.points[..., 2])

    @cached_property
    def mask(self) -> Mask:
        """The pixels that lie wholly on the object, (H, W)."""
        return self._at_full_size(self._surface.mask.astype(np.float32)) > 0.999

    def white(self, light: SimulatedLight) -> Floats:
        """The camera's RGB of a perfect white card that faces this light at the working point."""
        return np.asarray(self._emitted(light) @ self.curves)

    def albedo(self, spectrum: Floats) -> Image:
        """Each pixel's reflectance under a lamp, as camera RGB over that of a perfect white, (H, W, 3)."""
        seen = spectrum[:, None] * self.curves
        return self._at_full_size(self._diffuse_colour(seen / seen.sum(axis=0)))

    def render(self, lights: Iterable[SimulatedLight], curves: Floats | None = None) -> Image:
        """Linear RGB under these lights, (H, W, 3). Other `curves` see the same lights at the same power."""
        return self._at_full_size(sum(self.trace(light, curves) for light in lights) + self.darkness())

    def darkness(self) -> Image:
        """What `trace` would give with no light."""
        return np.zeros((*self._traced.size[::-1], 3), np.float32)

    def trace(self, light: SimulatedLight, curves: Floats | None = None) -> Image:
        """One light's picture at the size that was traced."""
        surface = self._surface
        seen = self._emitted(light)[:, None] * (self.curves if curves is None else curves)
        toward, reach, strength = light.arriving(surface.points, self.view.distance_mm)
        facing = dot(surface.normals, toward)
        strength = strength * self._traced.transmission()
        if light.diffuse:
            return self._diffuse_colour(seen) * (strength * (1 + facing) / 2)[..., None]
        strength *= np.maximum(facing, 0) * surface.shadow(toward, reach, math.radians(light.radius_deg))
        picture = self._diffuse_colour(seen)
        if np.any(surface.gloss):
            halfway = unit(toward - unit(self._traced.rays()[1]))
            miss = surface.normals - halfway
            highlight = surface.gloss * np.exp(-0.5 * dot(miss, miss) / np.radians(surface.gloss_deg) ** 2)
            if light.leak is not None:  # The lens's polariser passes half of the diffuse light.
                highlight *= 2 * light.leak
            picture += highlight[..., None] * seen.sum(axis=0).astype(np.float32)
        return picture * strength[..., None]

    def _emitted(self, light: SimulatedLight) -> Floats:
        return np.asarray(light.spectrum * light.power / (light.spectrum @ self.curves).max())

    def _diffuse_colour(self, seen: Floats) -> Image:
        colours = (self._surface.reflectances @ seen).astype(np.float32)
        picture = self.darkness()
        for coat in self._surface.coats:
            picture += colours[coat.material] * np.asarray(coat.share, np.float32)[..., None]
        return picture

    def _at_full_size(self, picture: Image) -> Image:
        how = cv2.INTER_AREA if self._traced.size > self.view.size else cv2.INTER_LINEAR
        return np.asarray(cv2.resize(picture, self.view.size, interpolation=how), np.float32)
