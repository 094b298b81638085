"""From what the balls show to each light's place on the bench."""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.geometry.balls import Ball, Outline, angle_deg
from twoshot.calibration.geometry.mirror_ball import Bearing, bearing_at, meet, mirrored_rays, ray_error
from twoshot.pipeline.commands.calibrate.geometry.scale import Lengths, pinhole_of
from twoshot.pipeline.commands.calibrate.geometry.sightings import Sighting
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.vectors import unit
from twoshot.rigs.errors import InputError
from twoshot.stereo.view import View


@dataclass(frozen=True)
class Placed:
    """A light's bearing, whose distance is in ball radii, and its position where the scale is known."""

    bearing: Bearing
    position_mm: Floats | None = None
    distance_mm: float | None = None


def place_light(sighting: Sighting, outlines: tuple[Outline, ...], view: View, lengths: Lengths) -> Placed:
    """One usable photograph's light."""
    camera = pinhole_of(view)
    balls = [Ball.inside(outline, camera) for outline in outlines]
    if sighting.matt:
        starts, rays = balls[0].centre[None], sighting.matt.direction[None]
    else:
        starts, rays = mirrored_rays(balls, np.array(sighting.highlights), camera)
    if not np.isfinite(rays).all():
        raise InputError(
            f"The highlight in {sighting.shot.label} is at the edge of its ball. "
            "Check the ball's outline, or leave the photograph out with --skip."
        )
    if view.focal_px is None:
        if lengths.light_distance_mm:
            raise _no_scale()
        mean = unit(rays.mean(axis=0))
        return Placed(Bearing(mean, miss_deg=float(angle_deg(rays, mean).max()) if len(rays) > 1 else None))

    depth = -float(np.mean([ball.centre[2] for ball in balls]))
    radius_mm = lengths.ball_mm / 2 if lengths.ball_mm else view.distance_mm and view.distance_mm / depth
    if radius_mm and view.distance_mm:
        depth = view.distance_mm / radius_mm
    offsets = starts + np.array([0, 0, depth])
    bearing = meet(offsets, rays, ray_error(outlines, camera))
    # The flash is on the camera, not among the lamps.
    if lengths.light_distance_mm and bearing.distance is None and sighting.shot.light is not None:
        if not radius_mm:
            raise _no_scale()
        if lengths.light_distance_mm / radius_mm < 1.5 * np.linalg.norm(offsets[0]):
            raise InputError("--light-distance-mm is no farther than the ball. Give it in millimetres.")
        bearing = bearing_at(lengths.light_distance_mm / radius_mm, offsets, rays)
    if not radius_mm or bearing.distance is None:
        return Placed(bearing)
    position = (bearing.direction * bearing.distance - np.array([0, 0, depth])) * radius_mm
    return Placed(bearing, position, bearing.distance * radius_mm)


def _no_scale() -> InputError:
    return InputError(
        "--light-distance-mm needs the scale of the picture. Add --ball-mm and --distance-mm, "
        "or the lens with --focal-mm and --sensor-mm and one of those two."
    )
