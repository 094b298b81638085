"""Scenes for calibration and separation: cards, balls, a chart and a room."""

import math
from collections.abc import Sequence

import numpy as np

from twoshot.calibration.spectra.library import chart_reflectances
from twoshot.capture.simulated.pigments import PIGMENTS, grey
from twoshot.capture.simulated.relief import height_field, relief_surface
from twoshot.capture.simulated.solids import Box, Solid, Sphere, solids_surface
from twoshot.capture.simulated.surface import Coat, Scene, VisibleSurface
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.keys import Vector

# The image of a small lamp in polished steel: far brighter than any diffuse surface, and 3° across.
_MIRROR_GLOSS, _MIRROR_GLOSS_DEG = 6.0, 0.8
# By Fresnel's law, at an index of 1.5.
_RESIN_REFLECTANCE = 0.04
# A ColorChecker's patches fill this share of their pitch.
_PATCH_SHARE = 0.86


def white_card(reflectance: float = 0.9) -> Scene:
    """A matt card that fills the working plane."""
    return height_field(np.zeros((1, 1)), reflectances=grey(reflectance))


def mirror_balls(
    centres_mm: Sequence[Vector] | None = None, radius_mm: float = 50.0, *, backdrop: float = 0.4
) -> Scene:
    """Polished balls before a grey wall. With no centres, one ball is at the working point."""
    return _balls(centres_mm, radius_mm, np.stack([grey(0.02), grey(backdrop)]), _MIRROR_GLOSS)


def black_ball(radius_mm: float = 40.0) -> Scene:
    """A glossy black ball on a white card. Its highlight holds all the light that resin reflects.

    A mirror ball of reflectance R and radius r sends out E R r² / 4, and a lobe of height h and width s
    sends out (E / π) h 2π s² r².
    """
    gloss = _RESIN_REFLECTANCE / (8 * math.radians(_MIRROR_GLOSS_DEG) ** 2)
    return _balls(None, radius_mm, np.stack([grey(0.01), grey(0.9)]), gloss)


def matt_ball(
    centre_mm: Vector | None = None,
    radius_mm: float = 70.0,
    *,
    reflectance: float = 0.9,
    backdrop: float = 0.03,
) -> Scene:
    """A matt grey ball before a dark wall, by default at the working point."""
    centres = None if centre_mm is None else [centre_mm]
    return _balls(centres, radius_mm, np.stack([grey(reflectance), grey(backdrop)]), 0.0)


def _balls(
    centres_mm: Sequence[Vector] | None, radius_mm: float, reflectances: Floats, gloss: float
) -> Scene:
    def trace(view: Viewpoint) -> VisibleSurface:
        centres = centres_mm or [(0.0, 0.0, -view.distance_mm)]
        balls = [Sphere(centre, radius_mm, 0, gloss, _MIRROR_GLOSS_DEG) for centre in centres]
        behind = min(centre[2] for centre in centres) - radius_mm
        return solids_surface(view, balls, [Box((0, 0, behind - 5), (1e5, 1e5, 10), 1)], reflectances)

    return trace


def colour_chart(
    rotation_deg: float = 0.0,
    *,
    pitch_mm: float = 24.0,
    centre_mm: tuple[float, float] = (0.0, 0.0),
    reflectances: Floats | None = None,
    backdrop: float = 0.25,
) -> Scene:
    """A 24-patch ColorChecker on the working plane, turned anticlockwise. The mask is its patches."""

    def trace(view: Viewpoint) -> VisibleSurface:
        x, y = view.plane()
        x, y = x - centre_mm[0], y - centre_mm[1]
        cos, sin = math.cos(math.radians(rotation_deg)), math.sin(math.radians(rotation_deg))
        column, row = (x * cos + y * sin) / pitch_mm + 3, (x * sin - y * cos) / pitch_mm + 2
        on_grid = (np.abs(column - 3) < 3) & (np.abs(row - 2) < 2)
        on_patch = on_grid & (np.maximum(np.abs(column % 1 - 0.5), np.abs(row % 1 - 0.5)) < _PATCH_SHARE / 2)
        on_card = (np.abs(column - 3) < 3.2) & (np.abs(row - 2) < 2.2)
        material = np.where(on_patch, np.floor(row) * 6 + np.floor(column), np.where(on_card, 24, 25))
        patches = chart_reflectances() if reflectances is None else reflectances
        spectra = np.vstack([patches, grey(0.025), grey(backdrop)])
        return relief_surface(view, np.zeros_like(x), on_patch, spectra, (Coat(material.astype(np.intp)),))

    return trace


def room(reflectances: Floats = PIGMENTS, *, seed: int = 0, gloss: float = 0.0) -> Scene:
    """The corner of a room with a tiled floor, pictures, boxes and balls, sized to fill the picture.

    `seed` moves the objects and deals out the materials. The mask is the objects.
    """

    def trace(view: Viewpoint) -> VisibleSurface:
        random = np.random.default_rng(seed)
        scale, axes = view.field_mm, _turn(0, 28) @ _turn(1, -32)

        def place(x: float, y: float, z: float) -> Vector:
            at = axes @ (np.array([x, y - 0.2, z]) * scale)
            return float(at[0]), float(at[1]), float(at[2]) - view.distance_mm

        def box(centre: Vector, size: Vector, turn_deg: float = 0.0, shine: float = 0.0) -> Box:
            sides = size[0] * scale, size[1] * scale, size[2] * scale
            material = int(random.integers(len(reflectances)))
            return Box(place(*centre), sides, material, (axes @ _turn(1, turn_deg)).T, shine)

        objects: list[Solid] = []
        for number, spot in enumerate(
            [(-0.3, -0.2), (0.05, -0.25), (0.4, -0.1), (-0.3, 0.25), (0.08, 0.15), (0.42, 0.3)]
        ):
            x, z = (np.array(spot) + random.uniform(-0.04, 0.04, 2)).tolist()
            width, height = random.uniform(0.14, 0.2), random.uniform(0.15, 0.45)
            if number % 2:
                material = int(random.integers(len(reflectances)))
                objects.append(Sphere(place(x, 0.7 * width, z), 0.7 * width * scale, material, gloss))
            else:
                objects.append(box((x, height / 2, z), (width, height, width), random.uniform(0, 90), gloss))
        floor = [box((x, -0.5, z), (0.4, 1, 0.4)) for x in (-0.35, 0.05, 0.45) for z in (-0.35, 0.05, 0.45)]
        walls = [
            box((0, -0.502, 0), (40, 1, 40)),
            box((0, 0, -1.05), (40, 40, 1)),
            box((-1.05, 0, 0), (1, 40, 3)),
        ]
        pictures = [box((x, 0.35, -0.55), (0.25, 0.3, 0.004)) for x in (-0.3, 0.1, 0.5)]
        return solids_surface(view, objects, floor + walls + pictures, reflectances)

    return trace


def _turn(axis: int, degrees: float) -> Image:
    """The matrix that turns anticlockwise about x (0) or y (1)."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    about_x = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], np.float32)
    return np.roll(about_x, axis, axis=(0, 1))
