"""Check and even out what a workflow is called with. Light enough for `--help`."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from twoshot.rigs.errors import InputError


def check_choice(given: str, choices: tuple[str, ...], flag: str) -> None:
    """Refuse a value that is not among a flag's choices."""
    if given not in choices:
        raise InputError(f"{flag} does not know {given!r}. Choose from {', '.join(choices)}.")


def several(given: object) -> tuple[Any, ...]:
    """The values of an argument that takes one or many: a word, a path or a number alone is one."""
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def several_points(given: object) -> tuple[Any, ...]:
    """As `several`, for values that are themselves tuples ending in a number, such as (x, y)."""
    values = several(given)
    return (values,) if values and isinstance(values[-1], Real) else values
