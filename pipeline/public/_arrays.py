"""Check a caller's arrays, and bring them to the types that the solvers take."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twoshot.rigs.base.arrays import Floats32, Mask
from twoshot.rigs.errors import InputError

# As in a float file: values this close to 1 are clipped, unless some pass 1 and so were not cut there.
_FULL_SCALE = 0.998


def float_array(name: str, given: ArrayLike, *shapes: tuple[int | str, ...]) -> Floats32:
    """The array as float32, if it has one of these shapes, in which a letter is any length. It is no copy."""
    wanted = " or ".join(f"({', '.join(map(str, shape))})" for shape in shapes)
    array = _numbers(name, given, f"Give a float array of shape {wanted}.")
    if array.dtype.kind != "f":
        raise InputError(
            f"`{name}` holds {array.dtype}, whose scale and encoding are unknown. Give floats: for a "
            "picture, linear light with black at 0, as `read_pair` returns it."
        )
    if not array.size or not any(_fits(array.shape, shape) for shape in shapes):
        raise InputError(f"`{name}` has shape {array.shape}. Give an array of shape {wanted}.")
    with np.errstate(over="ignore"):
        return np.asarray(array, np.float32, order="C")


def number_array(name: str, given: ArrayLike, *shapes: tuple[int | str, ...]) -> Floats32:
    """As `float_array`, for finite numbers that are no picture and so may be whole."""
    array = float_array(name, _numbers(name, given, "Give an array of numbers.").astype(float), *shapes)
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` holds NaN or infinity. Give finite numbers.")
    return array


def mask_array(given: ArrayLike | None, shape: tuple[int, ...]) -> Mask | None:
    """A new mask for pictures of this shape, true where `given` is above 0."""
    if given is None:
        return None
    remedy = f"Give an array of shape {shape[:2]}, true where it counts."
    array = _numbers("mask", given, remedy)
    if array.shape != shape[:2]:
        raise InputError(f"`mask` has shape {array.shape}. {remedy}")
    mask = np.ascontiguousarray(array > 0)
    if not mask.any():
        raise InputError(f"`mask` is empty. {remedy}")
    return mask


def clipped_pixels(picture: Floats32) -> Mask:
    """The pixels of a picture (H, W, C) that hold no number, or stand at full scale in any channel."""
    finite = np.isfinite(picture)
    limit = np.inf if picture.max(where=finite, initial=0) > 1 else _FULL_SCALE
    return np.asarray(~(finite & (picture < limit)).all(axis=2))


def _numbers(name: str, given: ArrayLike, remedy: str) -> NDArray[np.number]:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"The parts of `{name}` differ in shape. {remedy}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` is a {type(given).__name__}, not an array of real numbers. {remedy}")
    return array


def _fits(shape: tuple[int, ...], wanted: tuple[int | str, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        isinstance(want, str) or want == length for length, want in zip(shape, wanted, strict=True)
    )
