"""A rig's camera and lights, as the shape solvers take them."""

import math
from dataclasses import replace

from twoshot.calibration.geometry.flat_field import load_flat_field
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light
from twoshot.stereo.view import View

# Finer than any flat field that is stored.
_FLAT_GRID = (128, 128)
# A lens's axis lies within this share of the frame from its middle. A point further off, and this much
# nearer to the middle of the turned frame, was measured on that.
_USUAL_OFFSET, _TURNED_SHARE = 0.05, 0.2


def view_of(rig: Rig, shape: tuple[int, ...]) -> View:
    """The rig's view of a full-size image of this shape. The principal point defaults to its centre."""
    camera = rig.camera
    centre = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    if camera.principal_px:
        off, off_turned = (math.dist(camera.principal_px, middle) for middle in (centre, centre[::-1]))
        if off_turned < _TURNED_SHARE * off and off > _USUAL_OFFSET * max(shape[:2]):
            raise InputError(
                f"{rig.label} puts `camera.principal_px` in the middle of a frame of {shape[0]} × {shape[1]} "
                f"pixels, and these are {shape[1]} × {shape[0]}, so they are turned. Switch the camera's "
                "auto-rotation off, or calibrate with pictures that are this way up."
            )
    return View(camera.principal_px or centre, camera.focal_px, camera.distance_mm, camera.pixel_mm)


def lights_of(rig: Rig) -> tuple[Light, ...]:
    """Each of the rig's lights, the flash apart."""
    return tuple(light_of(rig, keys, name) for keys, name in zip(rig.lights, rig.light_names, strict=True))


def light_of(rig: Rig, keys: LightKeys, name: str) -> Light:
    """One light, or the flash. A position is used in preference to a direction."""
    camera = rig.camera
    if keys.position_mm is None:
        if keys.direction is None:
            raise InputError(
                f"{rig.label} gives no `direction` or `position_mm` for {name}. "
                "Measure it with `twoshot calibrate lights`."
            )
        return Light(keys.direction)
    if camera.distance_mm is None or (camera.focal_px is None and camera.pixel_mm is None):
        missing = "`camera.distance_mm`" if camera.distance_mm is None else "`camera.focal_px`"
        raise InputError(
            f"{rig.label} gives `position_mm` for {name}, which means nothing without {missing}. "
            "Add that key, or measure it with `twoshot calibrate lights`."
        )
    try:
        return Light.near(keys.position_mm, camera.distance_mm, axis=keys.axis, beam_deg=keys.beam_deg)
    except ShapeError as error:
        raise InputError(f"{rig.label}, {name}: {error}") from error


def with_flat(light: Light, keys: LightKeys, shape: tuple[int, ...], view: View | None = None) -> Light:
    """The light with its flat field, if it has one, for photographs of this shape and view."""
    if keys.flat is None:
        return light
    share = (
        None
        if view is None
        else ((view.principal_px[0] + 0.5) / shape[1], (view.principal_px[1] + 0.5) / shape[0])
    )
    flat = load_flat_field(keys.flat).sample(shape, onto=_FLAT_GRID)
    return replace(light, flat=flat, principal_share=share)
