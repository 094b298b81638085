"""How many colours of light there are: the pixels' illumination is a point, a segment or a triangle."""

import math
from dataclasses import dataclass

import numpy as np

from twoshot.pipeline.separation.cloud import Cloud
from twoshot.pipeline.separation.evidence import Evidence
from twoshot.rigs.base.arrays import Floats

# Bounced light spreads one lamp's colour over up to half of this length. It is about 5° between whites.
_ONE_LIGHT_LENGTH = 0.055
# Bounce and gloss give two lamps' segment about half of this width, plus half of this share of its length.
_SEGMENT_WIDTH, _SEGMENT_SLENDERNESS = 0.036, 0.13
# A guessed tone curve multiplies those errors by this, and halves the weight of any verdict.
_RENDERED = 2
# Noise spreads a cloud over about this many times the tracked error of its pooled pixels, which is too low.
_NOISE_EXTENT = 16
# Paints whose logarithms are this close err alike.
_PAINT_CELL = 0.05
# Errors of the colour model spread the pixels of all paints up to this many times as far as one paint's.
_ACROSS_PAINTS = 2.5
# A light may touch few pixels, but extents leave out this much at each end.
_TRIM = 0.03
# At half or twice a threshold, the odds for the count are 30 to 1.
_STEEPNESS = 5


@dataclass(frozen=True)
class Count:
    """The cloud's length and width, each over the most that fewer lights could give."""

    length: float
    width: float
    rendered: bool

    @property
    def odds(self) -> Floats:
        """How likely one, two and three lights are. A score that sums to 1, not a measured frequency."""
        steepness = _STEEPNESS / (_RENDERED if self.rendered else 1)
        several, wide = (1 / (1 + max(extent, 1e-3) ** -steepness) for extent in (self.length, self.width))
        return np.array([1 - several, several * (1 - wide), several * wide])

    @property
    def likeliest(self) -> int:
        """1, 2 or 3."""
        return int(self.odds.argmax()) + 1


def count_lights(cloud: Cloud, evidence: Evidence) -> Count:
    """Judge from how the light varies on each paint, as there the colour model's error is constant."""
    reflectances = evidence.pixels.reflectance
    places = np.floor(np.log(reflectances[:, ::2] / reflectances[:, 1:2]) / _PAINT_CELL) @ [1000, 1]
    cell = np.unique(places, return_inverse=True)[1]
    weight = cloud.weight**2 / cloud.error
    means = np.c_[*(np.bincount(cell, weight * part) / np.bincount(cell, weight) for part in cloud.points.T)]
    length, width = np.maximum(
        _extents(Cloud(cloud.points - means[cell], weight, cloud.error)),
        _extents(Cloud(cloud.points, weight, cloud.error)) / _ACROSS_PAINTS,
    )
    noise = _NOISE_EXTENT * np.average(evidence.noise, weights=weight)
    slack = _RENDERED if evidence.rendered else 1
    return Count(
        float(length / math.hypot(slack * _ONE_LIGHT_LENGTH, noise)),
        float(width / math.hypot(slack * _SEGMENT_WIDTH, _SEGMENT_SLENDERNESS * length, noise)),
        evidence.rendered,
    )


def _extents(cloud: Cloud) -> Floats:
    along = cloud.axes()[1] @ cloud.points.T
    low, high = np.quantile(along, [_TRIM, 1 - _TRIM], axis=1, weights=cloud.weight, method="inverted_cdf")
    return np.asarray(high - low)
