"""From highlights on mirror balls to lights. Lengths are in ball radii, and all balls are one size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twoshot.calibration.geometry.balls import Ball, Outline, Pinhole, angle_deg
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.vectors import unit

# No highlight is placed better than this, nor better than its ball's outline.
_BEST_HIGHLIGHT_PX = 0.03


@dataclass(frozen=True)
class Bearing:
    """Where a light lies from the working point. `distance` is None where the rays hardly converge.

    `distance_error` is a share of it. `miss_deg` is how far the balls' rays pass from the light, and is None
    for one ball, which has no check.
    """

    direction: Floats
    distance: float | None = None
    distance_error: float = 0.0
    miss_deg: float | None = None


def mirrored_rays(balls: Sequence[Ball], highlights: Floats, camera: Pinhole) -> tuple[Floats, Floats]:
    """For one highlight (column, row) on each ball: its place in space, and the unit ray on to the light."""
    rays = camera.rays(highlights)
    normals = np.array([ball.normals(ray) for ball, ray in zip(balls, rays, strict=True)])
    places = np.array([ball.centre for ball in balls]) + normals
    return places, rays - 2 * np.sum(rays * normals, axis=1, keepdims=True) * normals


def ray_error(outlines: Sequence[Outline], camera: Pinhole) -> float:
    """The least error, in radians, of a ray mirrored in these balls."""
    misses = (Ball.inside(outline, camera).outline_miss_px(outline, camera) for outline in outlines)
    # An outline has many points, but their errors run in long arcs.
    return 2 * max(_BEST_HIGHLIGHT_PX, max(misses) / 2) / outlines[0].radius


def bearing_at(distance: float, offsets: Floats, rays: Floats) -> Bearing:
    """The light at a known distance from the working point, on one ray that starts `offsets` from it."""
    along = float(offsets[0] @ rays[0])
    length = -along + np.sqrt(along**2 + distance**2 - offsets[0] @ offsets[0])
    return Bearing(unit(offsets[0] + length * rays[0]), distance)


def meet(offsets: Floats, rays: Floats, least_miss: float) -> Bearing:
    """The light where rays meet. They start `offsets` from the working point.

    `least_miss` is the error in radians that each ray has, however well a few of them happen to agree.
    """
    if len(rays) == 1:
        return Bearing(rays[0])
    direction, nearness, toward = _meeting(offsets, rays)
    misses = angle_deg(rays, toward)
    scatter = np.radians(np.sqrt(np.sum(misses**2) / (2 * len(rays) - 3)))
    baseline = np.linalg.norm(np.cross(offsets - offsets.mean(axis=0), direction))
    nearness_sigma = float(max(scatter, least_miss) / baseline)
    miss = float(np.sqrt(np.mean(misses**2)))
    # Known to no better than a fifth, a distance is not worth keeping.
    if nearness < 5 * nearness_sigma:
        mean = unit(rays.mean(axis=0))
        return Bearing(mean, miss_deg=float(np.sqrt(np.mean(angle_deg(rays, mean) ** 2))))
    return Bearing(direction, 1 / nearness, nearness_sigma / nearness, miss)


def _meeting(offsets: Floats, rays: Floats) -> tuple[Floats, float, Floats]:
    """The light's direction, 1 / its distance, and the way to it from each start.

    The unit d and the nearness k minimise Σ |ray × (d − k × offset)|², so a distant light is no special case.
    """
    across = np.eye(3) - rays[:, :, None] * rays[:, None, :]
    shifts = np.einsum("bij,bj->bi", across, offsets)
    coupling, norm = shifts.sum(axis=0), max(float(np.sum(shifts**2)), 1e-12)
    direction = np.linalg.eigh(across.sum(axis=0) - np.outer(coupling, coupling) / norm)[1][:, 0]
    direction *= np.sign(direction @ rays.sum(axis=0))
    nearness = float(direction @ coupling / norm)
    return direction, nearness, unit(direction - nearness * offsets)


def fit_focal_length(outlines: Sequence[Outline], highlights: Floats, camera: Pinhole) -> tuple[float, float]:
    """The focal length in pixels at which each light's rays meet best, and its relative error.

    `highlights` is (lights, balls, 2), and `camera` holds a first guess. A wrong focal length turns each
    ball's rays about the camera, which for a light off the axis no change of its distance can mimic.
    """
    from scipy.optimize import least_squares

    def misses(log_focal: Floats) -> Floats:
        focal = float(np.exp(log_focal[0]))
        trial = replace(camera, focal_px=(focal, focal))
        balls = [Ball.inside(outline, trial) for outline in outlines]
        middle = np.mean([ball.centre for ball in balls], axis=0)
        found = []
        for spots in highlights:
            places, rays = mirrored_rays(balls, spots, trial)
            if np.isfinite(rays).all():
                found.append(np.cross(rays, _meeting(places - middle, rays)[2]))
            else:
                found.append(np.ones_like(rays))
        return np.ravel(found)

    start = np.log(camera.focal_px[0])
    fit = least_squares(misses, [start], bounds=(start - 2, start + 3), diff_step=1e-5)
    degrees_of_freedom = len(highlights) * (2 * len(outlines) - 3) - 1
    if degrees_of_freedom < 2:
        return camera.focal_px[0], np.inf
    focal = float(np.exp(fit.x[0]))
    least = ray_error(outlines, replace(camera, focal_px=(focal, focal)))
    scatter = max(np.sqrt(2 * fit.cost / degrees_of_freedom), least)
    return focal, float(scatter / max(float(np.linalg.norm(fit.jac)), 1e-12))
