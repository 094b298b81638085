"""Check and even out what a workflow is called with. Light enough for `--help`."""

from collections.abc import Iterable
from numbers import Real
from typing import TypeVar, cast

from twoshot.rigs.errors import InputError

_Item = TypeVar("_Item")


def check_choice(given: str, choices: tuple[str, ...], flag: str) -> None:
    """Refuse a value that is not among a flag's choices."""
    if given not in choices:
        raise InputError(f"{flag} does not know {given!r}. Choose from {', '.join(choices)}.")


def several(given: _Item | Iterable[_Item]) -> tuple[_Item, ...]:
    """The values of an argument that takes one or many: a word, a path or a number alone is one."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (cast(_Item, given),)
    return tuple(given)


def several_points(given: _Item | Iterable[_Item]) -> tuple[_Item, ...]:
    """As `several`, for values that are themselves tuples ending in a number, such as (x, y)."""
    values: tuple[_Item, ...] = several(given)
    return (cast(_Item, values),) if values and isinstance(values[-1], Real) else values
