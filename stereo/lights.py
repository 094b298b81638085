"""Where light comes from, and how much of it reaches each point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats32
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.view import View

Vector = tuple[float, float, float]

# Below this ratio of least to greatest singular value, 1% of error in a shading tilts a normal by over 15°.
_LEAST_SPREAD = 0.03


@dataclass(frozen=True)
class Light:
    """A light of strength 1 at the working point, from where it lies along the unit vector `direction`.

    With `position_mm` it is a point, whose light falls off with the square of distance, and with
    cos(angle to `axis`) to the power `beam_exponent`. With no `axis` it is aimed at the working point.
    `flat` is the measured brightness of a flat card over the frame, on any grid, and 1 at the working point.
    `principal_share` places the principal point in that frame, from 0 to 1, which registers `flat` to a
    reduced image that overhangs the frame.
    """

    direction: Vector
    position_mm: Vector | None = None
    working_point_mm: Vector = (0.0, 0.0, 0.0)
    axis: Vector | None = None
    beam_exponent: float = 0.0
    flat: Floats32 | None = field(default=None, compare=False)
    principal_share: tuple[float, float] | None = None

    @classmethod
    def near(
        cls,
        position_mm: Vector,
        distance_mm: float,
        *,
        axis: Vector | None = None,
        beam_deg: float | None = None,
    ) -> "Light":
        """A point light. `beam_deg` is the beam's full width at half strength, as data sheets give it."""
        x, y, z = position_mm[0], position_mm[1], position_mm[2] + distance_mm
        length = math.hypot(x, y, z)
        if length == 0:
            raise ShapeError("A light stands at the working point itself. Correct its `position_mm`.")
        wide = beam_deg is None or beam_deg >= 180
        exponent = 0.0 if wide else math.log(0.5) / math.log(math.cos(math.radians(beam_deg or 0) / 2))
        direction = x / length, y / length, z / length
        light = cls(direction, position_mm, (0.0, 0.0, -distance_mm), axis, exponent)
        if exponent and axis is not None and np.dot(axis, light.direction) >= 0:
            raise ShapeError("A light points away from the object. Its `axis` runs from the light outward.")
        return light

    def at(self, points: NDArray[np.floating]) -> Floats32:
        """The vector toward the light at each point (..., 3), as long as the light is strong there."""
        if self.position_mm is None:
            return np.broadcast_to(np.array(self.direction, np.float32), points.shape)
        reach = math.dist(self.position_mm, self.working_point_mm)
        toward = np.array(self.position_mm, np.float32) - points.astype(np.float32)
        distance = np.sqrt(np.einsum("...k,...k->...", toward, toward))
        strength = reach**2 / distance**3
        if self.beam_exponent:
            back = np.array(self.direction if self.axis is None else np.negative(self.axis), np.float32)
            cosine = np.maximum(toward @ back / distance, 0) / np.dot(back, self.direction)
            strength *= cosine**self.beam_exponent
        return np.asarray(toward * strength[..., None], np.float32)

    def over(self, view: View, depth: Floats32) -> Floats32:
        """`at` each pixel of a depth map of the whole frame, corrected by the flat field. Shape (H, W, 3)."""
        vectors = self.at(view.points(depth))
        if self.flat is None:
            return vectors
        card = self.at(view.points(np.full_like(depth, -self.working_point_mm[2])))[..., 2]
        frame = np.array(depth.shape[::-1], np.float64)
        if self.principal_share and all(self.principal_share):
            frame = (np.array(view.principal_px) + 0.5) / self.principal_share
        across, down = self.flat.shape[::-1] / frame
        to_flat = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
        how, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, depth.shape[::-1]
        seen = cv2.warpAffine(self.flat, to_flat, size, flags=how, borderMode=cv2.BORDER_REPLICATE)
        seen = seen * self.direction[2]
        # A light at or below the card's horizon says nothing through it.
        gain = np.divide(seen, card, out=np.ones_like(card), where=(card > 1e-3) & (seen > 0))
        return np.asarray(vectors * gain[..., None], np.float32)


def check_spread(directions: Sequence[Vector] | NDArray[np.floating]) -> None:
    """Refuse directions that lie in one plane, which cannot tell a tilt across that plane."""
    singular = np.linalg.svd(np.asarray(directions, np.float64), compute_uv=False)
    if len(singular) < 3 or singular[2] < _LEAST_SPREAD * singular[0]:
        raise ShapeError(
            "The lights' directions lie in one plane, so a tilt across it cannot be measured. "
            "Spread the lights around the lens, then run `twoshot calibrate lights`."
        )
