"""A light's direction and power from the shading of a matt ball."""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.geometry.balls import Ball, Outline, Pinhole
from twoshot.calibration.geometry.highlights import window_around
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.vectors import unit

# Near the rim and the shadow line, real paint is least Lambertian and a small error of outline matters most.
_LEAST_FACING = 0.35
_LEAST_COSINE = 0.15
_SAMPLES_ACROSS = 90
_LEAST_SAMPLES = 50
# A ball's lit side varies by about a quarter of its peak. A plain patch of backdrop does not.
_LEAST_SHADING = 0.08
# No lamp stands nearer than five radii.
_NEAREST = 0.2


@dataclass(frozen=True)
class BallSamples:
    """Unit normals (N, 3) on a ball, and the RGB (N, 3) seen at each."""

    normals: Floats
    colours: Floats


@dataclass(frozen=True)
class MattFit:
    """`colour` is the ball's own at its centre, facing the light. `residual` is a share of it."""

    direction: Floats
    colour: Floats
    residual: float


def sample_ball(pixels: Image, clipped: Mask, outline: Outline, camera: Pinhole) -> BallSamples:
    """A few thousand unclipped pixels, spread over a ball."""
    rows, columns = window_around(outline, pixels.shape)
    step = max(1, round(2 * outline.radius / _SAMPLES_ACROSS))
    down, across = np.mgrid[rows.start : rows.stop : step, columns.start : columns.stop : step].reshape(2, -1)
    rays = camera.rays(np.column_stack([across, down]).astype(np.float64))
    normals = Ball.inside(outline, camera).normals(rays)
    usable = (np.sum(normals * -rays, axis=1) > _LEAST_FACING) & ~clipped[down, across]
    return BallSamples(normals[usable], pixels[down[usable], across[usable]].astype(np.float64))


def fit_matt_ball(samples: BallSamples) -> MattFit | None:
    """The light that best explains the shading, or None if too little of the ball is lit.

    Stray light and the lamp's nearness are fitted too. Both change the shading evenly around the light's
    axis, but the camera sees more of one side, so leaving them out would turn the direction.
    """
    from scipy.optimize import least_squares

    normals, grey = samples.normals, samples.colours.sum(axis=1)
    top = float(np.percentile(grey, 90)) if len(grey) else 0.0
    lit = grey > 0.2 * top
    if top <= 0 or lit.sum() < _LEAST_SAMPLES:
        return None
    values = np.append(np.linalg.lstsq(normals[lit], grey[lit] / top)[0], [0.0, 0.0])

    def shading(values: Floats, normals: Floats) -> Floats:
        toward = unit(values[:3]) - values[3] * normals
        return np.asarray(np.sum(toward * normals, axis=1) / np.linalg.norm(toward, axis=1) ** 3)

    def misfit(values: Floats, normals: Floats, seen: Floats) -> Floats:
        return np.asarray(np.linalg.norm(values[:3]) * shading(values, normals) + values[4] - seen)

    bounds = [-np.inf] * 3 + [-1e-3, -0.3], [np.inf] * 3 + [_NEAREST, 0.5]
    for _ in range(2):
        lit = shading(values, normals) > _LEAST_COSINE
        if lit.sum() < _LEAST_SAMPLES:
            return None
        seen = normals[lit], grey[lit] / top
        fit = least_squares(
            misfit, values, bounds=bounds, loss="cauchy", f_scale=0.03, args=seen, max_nfev=30
        )
        values = fit.x
    power = float(np.linalg.norm(values[:3]))
    plain = np.abs(fit.fun) <= np.percentile(np.abs(fit.fun), 80)
    colour = samples.colours[lit][plain].sum(axis=0)
    if min(power, colour.sum()) <= 0 or np.std(seen[1]) < _LEAST_SHADING:
        return None
    # Stray light only ever adds. Less than none means paint that darkens toward the shadow line.
    facing = (power + min(values[4], 0)) * top
    residual = 1.48 * float(np.median(np.abs(fit.fun))) / power
    return MattFit(values[:3] / power, colour / colour.sum() * facing, residual)
