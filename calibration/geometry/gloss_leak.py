"""How much of a highlight passes crossed polarisers, from a glossy black ball on a white card.

A light's irradiance E gives a card of reflectance ρ the radiance ρ E cos θ / π, of which the lens's polariser
passes half. A ball of radius r and Fresnel reflectance R sends out E R r² / 4 in its highlight, whatever the
lamp's size, and keeps its polarisation. So, with the highlight summed over pixels and r in pixels,

    leak = highlight / card × 2 ρ cos θ / (π R r²).
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import Outline, compass
from twoshot.calibration.geometry.highlights import window_around
from twoshot.rigs.base.arrays import Floats, Image, Mask

# Resin, glass and obsidian, with an index near 1.5.
_BALL_REFLECTANCE = 0.04
# In radii of the ball: how far out a light within 65° of the lens shows; the highlight of a lamp up to 30°
# wide; the band about it that gives the ball's own level; and the circle on which the card is read.
_FURTHEST, _HIGHLIGHT, _SURROUND, _CARD = 0.55, 0.15, 0.22, 1.4
# The ball's shadow covers under half of that circle.
_CARD_PERCENTILE = 70
# A highlight stands this many deviations of the noise above its surround.
_LEAST_CONTRAST = 6


@dataclass(frozen=True)
class Leak:
    """The share of a highlight that passes: 0 when crossed, 1 when parallel, and 0.5 with no polarisers.

    It is only a lower bound if the highlight is `clipped`. One that is not `seen` is lost in the noise.
    """

    share: float
    highlight_px: Floats
    clipped: bool
    seen: bool


def card_around(picture: Image, ball: Outline) -> Floats:
    """The value of the card about a ball, outside its shadow, in each channel."""
    places = (ball.centre + _CARD * ball.radius * compass(720)).round().astype(int)
    columns, rows = places.clip(0, np.array(picture.shape[1::-1]) - 1).T
    return np.asarray(np.percentile(picture[rows, columns], _CARD_PERCENTILE, axis=0), np.float64)


def measure_leak(pixels: Image, clipped: Mask, ball: Outline, card_reflectance: float) -> Leak:
    """The leak of the one light in a linear photograph."""
    card, window = card_around(pixels, ball), window_around(ball, pixels.shape)
    over_card = pixels[window] @ (card / (card @ card)).astype(np.float32)
    places = np.moveaxis(np.mgrid[window][::-1], 0, 2)
    off_centre = np.linalg.norm(places - ball.centre, axis=2) / ball.radius
    smooth = cv2.GaussianBlur(over_card, (0, 0), max(1.0, ball.radius / 40))
    brightest = np.unravel_index(np.where(off_centre < _FURTHEST, smooth, -np.inf).argmax(), smooth.shape)
    apart = np.linalg.norm(places - places[brightest], axis=2) / ball.radius
    spot, surround = apart < _HIGHLIGHT, (apart >= _HIGHLIGHT) & (apart < _SURROUND)
    level = float(over_card[surround].mean())
    highlight = max(float((over_card[spot] - level).sum()), 0.0)
    cosine = 1 - 2 * float(off_centre[brightest]) ** 2
    share = highlight * 2 * card_reflectance * cosine / (math.pi * _BALL_REFLECTANCE * ball.radius**2)
    seen = smooth[brightest] - level > _LEAST_CONTRAST * smooth[surround].std()
    return Leak(
        min(share, 1.0), places[brightest].astype(float), bool(clipped[window][spot].any()), bool(seen)
    )
