"""Check that a result's slopes belong to one surface, and name the lights or axes that would make them."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.errors import Notice
from twoshot.stereo.surface.integrability import Integrability, Kind, MixUp, check_integrability
from twoshot.stereo.view import View

_CHANNELS = ("red", "green", "blue")
_MOST_NAMED = 4


def check_lights(
    draft: Draft, normals: Image, mask: Mask, view: View, directions: ArrayLike, names: Sequence[str]
) -> None:
    """Check the lights against the normals that they gave. `directions` (N, 3) and `names` are in step.

    The normals must be solved pixel by pixel, with no smoothing and no prior.
    """
    found, fault = check_integrability(normals, mask, view, directions), None
    if found.better:
        fault = Notice(
            "The lights do not match the photographs: as given, the slopes fit no surface. They fit one "
            f"clearly better with {', or with '.join(_of_lights(mix_up, names) for mix_up in found.better)}.",
            "Correct the lights' directions, or measure them with `twoshot calibrate lights`. Each points "
            "toward its light: x right, y up, z toward the camera. If bumps then come out as dents, negate "
            "both x and y.",
        )
    _record(draft, "the lights' order and axes fit the photographs", found, fault)


def check_axes(draft: Draft, normals: Image, mask: Mask, view: View, name: str, remedy: str) -> None:
    """Check how the map `name` was read. `remedy` says how to read it with red or green flipped."""
    found, fault = check_integrability(normals, mask, view), None
    if found.better:
        if found.better[0].kind is not Kind.FLIP:
            remedy = (
                "Export it again with red to the right, green up and blue toward the camera. A map that was "
                "turned as a picture needs its red and green turned too."
            )
        fault = Notice(
            f"As it was read, the slopes of {name} fit no surface. They fit one clearly better with "
            f"{', or with '.join(map(_of_map, found.better))}.",
            remedy,
        )
    _record(draft, "the map's axes were read rightly", found, fault)


def _record(draft: Draft, claim: str, found: Integrability, fault: Notice | None) -> None:
    if fault:
        draft.check(claim, fault)
    elif found.confirmed:
        draft.check(f"{claim}, short of a half turn, which would make dents of bumps unseen")
    else:
        draft.cannot_check(claim, "the relief is too plain or too noisy to tell it from its mirror image")


def _of_lights(mix_up: MixUp, names: Sequence[str]) -> str:
    match mix_up.kind:
        case Kind.ORDER:
            return _order(mix_up.order, names)
        case Kind.FLIP:
            return "the lights' y axis flipped (or their x axis)"
        case Kind.SWAP:
            return "the lights' x and y axes swapped"
        case Kind.OTHER_Z:
            return f"the lights' {'xyz'[mix_up.order[2]]} axis taken for z"
        case Kind.TURN:
            return f"all the lights turned {_turn(mix_up.turn_deg)}"
    return "the lights mirrored and turned"


def _of_map(mix_up: MixUp) -> str:
    match mix_up.kind:
        case Kind.FLIP:
            return "its green axis flipped, or its red"
        case Kind.SWAP:
            return "red and green swapped"
        case Kind.OTHER_Z:
            return f"{_CHANNELS[mix_up.order[2]]} toward the camera"
        case Kind.TURN:
            return f"its normals turned {_turn(mix_up.turn_deg)}"
    return "its normals mirrored and turned"


def _turn(degrees: int) -> str:
    ways = ("anticlockwise", "clockwise")[:: 1 if degrees > 0 else -1]
    return f"about {abs(degrees)}° {ways[0]} in the picture (or {180 - abs(degrees)}° {ways[1]})"


def _order(order: Sequence[int], names: Sequence[str]) -> str:
    moved = [light for light, place in enumerate(order) if light != place]
    if len(moved) == 2:
        return f"the directions of {names[moved[0]]} and {names[moved[1]]} swapped"
    if len(order) <= _MOST_NAMED:
        return ", ".join(f"{names[light]} in the place of {names[order[light]]}" for light in moved)
    if order[0] > order[1] > order[2]:
        return "the lights in reverse order"
    return f"each light in the place of the {'next' if order[0] == 1 else 'one before'}"
