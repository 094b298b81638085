"""Messages are written for the command line. For a caller in Python, name each argument, not its flag."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import ParamSpec, TypeVar, get_args

from twoshot.rigs.errors import InputError
from twoshot.stereo.errors import ShapeError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# Text in backticks is code, such as a command to type, unless it is one of our flags.
_QUOTED_CODE = r"`(?!--)[^`]*`"
# A flag that stands as a word by itself, and the word after it, which may be its value.
_FLAG = r"(?<![^\s(`])`?--(?P<flag>[a-z]+(?:-[a-z]+)*)(?: (?P<value>{}))?`?(?=[.,;:)]*(?:\s|$))"
_NUMBERS = r"-?\d+(?:[.,]\d+)*"


def naming_arguments(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """The function, whose every refusal is an `InputError` that names arguments."""

    @functools.wraps(function)
    def public(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        try:
            return function(*arguments, **keywords)
        except (InputError, ShapeError) as error:
            message = in_python(str(error), function, (*arguments, *keywords.values()))
            if isinstance(error, InputError):
                error.args = (message,)
                raise
            raise InputError(message) from error

    return public


def in_python(message: str, function: Callable[..., object], given: Iterable[object] = ()) -> str:
    """The message with `function`'s flags as arguments. Other flags stay, as does any text in `given`."""
    kinds = dict(_argument_types(function))
    words = [word for kind in kinds.values() for word in _choices(kind)]
    kept = [re.escape(text) for text in sorted(set(_users_texts(given)), key=len, reverse=True)]

    def rename(found: re.Match[str]) -> str:
        flag, value = (found["flag"] or "").replace("-", "_"), found["value"]
        name = next((name for name in (flag, f"{flag}s", flag.removeprefix("no_")) if name in kinds), None)
        if name is None:
            return found[0]
        if kinds[name] is bool:
            return f"`{name}={name == flag}`" + (f" {value}" if value else "")
        if value is None:
            return f"`{name}=`"
        written = repr(value) if value in words else f"({value})" if "," in value else value
        return f"`{name}={written}`"

    flag = _FLAG.format("|".join([_NUMBERS, *map(re.escape, words)]))
    return re.sub("|".join([*kept, _QUOTED_CODE, flag]), rename, message)


def _argument_types(function: Callable[..., object]) -> Iterator[tuple[str, object]]:
    for part in inspect.signature(function).parameters.values():
        if part.kind is part.VAR_KEYWORD:
            for keywords in get_args(part.annotation):
                yield from keywords.__annotations__.items()
        else:
            yield part.name, part.annotation


def _choices(kind: object) -> list[str]:
    """The words that a `Literal` or an enumeration offers, anywhere in a type."""
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [str(member.value) for member in kind]
    return [kind] if isinstance(kind, str) else [word for part in get_args(kind) for word in _choices(part)]


def _users_texts(given: Iterable[object]) -> Iterator[str]:
    """Of the caller's words and paths, and the names in its folders, those that could pass for flags."""
    for value in given:
        if isinstance(value, str | os.PathLike):
            texts = re.split(r"[/\\]", os.fsdecode(value))
            with suppress(OSError, ValueError):
                texts += os.listdir(value)  # noqa: PTH208
            yield from (text for text in texts if "--" in text)
        elif isinstance(value, list | tuple | Mapping):
            yield from _users_texts(value.items() if isinstance(value, Mapping) else value)
