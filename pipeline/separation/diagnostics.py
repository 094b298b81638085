"""Say where a separation is a guess."""

import itertools
from collections.abc import Sequence

import numpy as np

from twoshot.calibration.colour.optics import Lamp, Optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.pipeline.separation.cloud import to_points
from twoshot.pipeline.separation.coarse_pass import CoarsePass
from twoshot.pipeline.separation.hull import side_depths
from twoshot.pipeline.separation.lights import FoundLights, find_lights
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError, Notice

# Errors of a third of a degree in a pixel's colour swamp the first angle, and cost a tenth of the second.
_HOPELESS_DEG, _CLOSE_DEG = 2.0, 8.0
# A count with lower odds than this is in doubt.
_SURE = 0.8
# A light shows alone where it has this share of the light, in at least this share of the pixels.
_ALONE, _ALONE_PIXELS = 0.9, 0.001
# Or else in this share of the sharp shadow edges, to within this part of the way to the other lights.
_EDGES_AT_CORNER, _AT_CORNER = 0.06, 0.08
# A pixel is unexplained when it lies this far outside the hull, beyond three times its error.
_OUTSIDE, _UNEXPLAINED_PIXELS = 0.03, 0.1

# Filling more of the picture than this is worth a warning.
_MUCH_CLIPPED, _MUCH_FILLED = 0.03, 0.2

_HINTS = "give a spot that one light has to itself, or a light's kelvin, spectrum or corner"


def least_angle_deg(whites: Floats) -> float:
    """The smallest angle between a light's white and any mix of the others', of which there must be one."""
    if len(whites) == 2:
        return float(angle_deg(whites[0], whites[1]))
    units = whites / np.linalg.norm(whites, axis=1, keepdims=True)
    widest = max(np.linalg.norm(np.cross(*two)) for two in itertools.combinations(units, 2))
    return float(np.degrees(np.arcsin(min(1, abs(np.linalg.det(units)) / max(widest, 1e-12)))))


def check_separable(found_lights: FoundLights) -> None:
    """Refuse lights that no method could tell apart."""
    count = len(found_lights.maps)
    if count == 1 or (angle := least_angle_deg(found_lights.whites)) >= _HOPELESS_DEG:
        return
    cause = "are too alike" if count == 2 else "are too alike, as one is nearly a mix of the others"
    raise InputError(
        f"The colours of the {count} lights {cause}: {angle:.1f}° apart, where {_HOPELESS_DEG:.0f}° is the "
        "least that can be separated. Ask for fewer lights, or put a coloured gel on one lamp."
    )


def _outside_share(found_lights: FoundLights) -> float:
    """The share of the pixels whose light is no mix of these lights."""
    pixels, corners = found_lights.pixels, to_points(found_lights.whites)
    if len(corners) == 1:
        outside = np.linalg.norm(pixels.points - corners, axis=1)
    else:
        outside = np.maximum(-side_depths(corners, pixels.points)[0].min(axis=0), 0)
    if len(corners) == 2:
        across = (corners[0] - corners[1])[::-1] * [1, -1]
        outside = np.hypot(outside, (pixels.points - corners[0]) @ across / np.linalg.norm(across))
    return float(np.average(outside > _OUTSIDE + 3 * pixels.error, weights=pixels.weight))


def explains_scene(coarse: CoarsePass, optics: Optics, lamps: Sequence[Lamp]) -> bool:
    """Whether these lamps can be told apart, all show in the picture, and account for its light."""
    found_lights = find_lights(coarse.evidence, optics, len(lamps), lamps)
    return (
        found_lights.count.likeliest >= len(lamps)
        and least_angle_deg(found_lights.whites) >= _HOPELESS_DEG
        and _outside_share(found_lights) <= _UNEXPLAINED_PIXELS
    )


def picture_warnings(coarse: CoarsePass) -> list[Notice]:
    """Warnings about the parts of the picture that were filled from their neighbours."""
    frames, found = coarse.frames, []
    clipped = (frames.flash_clipped | frames.noflash_clipped)[coarse.region]
    dark = frames.above_noise[coarse.region] < 0.5
    unlit = (coarse.reflectance.confidence[coarse.region] < 0.5) & ~clipped & ~dark
    for pixels, most, state, remedy in (
        (
            clipped,
            _MUCH_CLIPPED,
            "clipped, or outside the other frame",
            "Lower the exposure or the flash's power",
        ),
        (dark, _MUCH_FILLED, "too dark without the flash", "Expose both frames for longer"),
        (unlit, _MUCH_FILLED, "barely reached by the flash", "Raise the flash's power, or move closer"),
    ):
        if pixels.mean() > most:
            problem = f"{pixels.mean():.0%} of the picture is {state}, and was filled from its neighbours."
            found.append(Notice(problem, f"{remedy}. The confidence map shows where."))
    return found


def light_warnings(found_lights: FoundLights, *, counted: bool) -> list[Notice]:
    """Warnings about the lights. `counted` says that their number was found, not given."""
    count, odds = len(found_lights.maps), found_lights.count.odds
    found = []
    if counted and count == 1:
        found.append(
            Notice(
                "The light has one colour everywhere, so the only layer is the photograph. Lamps that are "
                "too alike, or that light every place in the same proportion, cannot be told apart.",
                "If there are several, put a coloured gel on one, or give the kelvin or spectrum of each.",
            )
        )
    if counted and odds[count - 1] < _SURE:
        rival = max({1, 2, 3} - {count}, key=lambda other: odds[other - 1])
        found.append(
            Notice(
                f"The number of lights is in doubt: there may be {rival}, not {count}.",
                "Give the number of lights.",
            )
        )
    if not counted and len(found_lights.hints) < count and odds[count - 1 :].sum() < 1 - _SURE:
        found.append(
            Notice(
                f"The scene shows fewer than {count} colours of light, so the layers are a guess. The "
                "lights are too alike, or one is too weak.",
                f"Let the lights be counted, or {_HINTS}.",
            )
        )
    elif count > 1 and (angle := least_angle_deg(found_lights.whites)) < _CLOSE_DEG:
        found.append(
            Notice(
                f"The lights' colours are only {angle:.1f}° apart, so each layer holds some of another.",
                "Put a coloured gel on one lamp, and shoot again.",
            )
        )
    if unseen := _never_alone(found_lights):
        found.append(
            Notice(
                f"No pixel is lit by light {' or light '.join(map(str, unseen))} alone, and no shadow edge "
                "shows that colour, so it is a guess and the layers may hold some of each other.",
                f"Put something in the scene that casts shadows, or {_HINTS}.",
            )
        )
    if (share := _outside_share(found_lights)) > _UNEXPLAINED_PIXELS:
        found.append(
            Notice(
                f"In {share:.0%} of the picture the light is no mix of the lights found. There may be "
                "another lamp, strongly coloured walls, or something that moved.",
                "Check the number of lights and any hints, or leave that part out with a mask.",
            )
        )
    return found


def _never_alone(found_lights: FoundLights) -> list[int]:
    """The numbers of the fitted lights whose colour nothing in the picture shows."""
    corners, pixels, steps = to_points(found_lights.whites), found_lights.pixels, found_lights.steps
    if len(corners) == 1:
        return []
    heights = np.diag(side_depths(corners, corners)[0])
    shares = side_depths(corners, pixels.points)[0] / heights[:, None]
    alone = (shares > _ALONE) @ pixels.weight / pixels.weight.sum()
    reach = _AT_CORNER * heights[:, None] + steps.error
    sharp = steps.weight * (steps.error < _AT_CORNER * heights.mean())
    at_corner = (np.linalg.norm(steps.points - corners[:, None], axis=2) < reach) @ sharp
    shown = at_corner > _EDGES_AT_CORNER * sharp.sum() + 1
    # A hull is drawn round its pixels, so one end always has some. They count only if a shadow made them.
    shaded = at_corner.sum() > _EDGES_AT_CORNER * sharp.sum() + 1 or sharp.sum() > 20
    sure = shown | ((alone > _ALONE_PIXELS) & shaded)
    return [index + 1 for index in range(len(found_lights.hints), len(corners)) if not sure[index]]
