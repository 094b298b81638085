"""What a user says of the object and the work, for sets and results to carry. Light enough for `--help`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields


@dataclass(frozen=True)
class About:
    """Free text. None is "not said"."""

    object: str | None = None
    operator: str | None = None
    rights: str | None = None
    note: str | None = None

    @property
    def said(self) -> dict[str, str]:
        """The fields that hold text."""
        return {name: text for name, text in vars(self).items() if text}


def about_in(*records: Mapping[str, object]) -> About:
    """The text under those names in some records. A later one prevails, and its empty text takes one back."""
    names = [key.name for key in fields(About)]
    texts = {n: text for record in records for n in names if isinstance(text := record.get(n), str)}
    return About(**texts)


@dataclass(frozen=True)
class Labelling:
    """What is asked of the files about to be written."""

    about: About = field(default_factory=About)
    keep_location: bool = False
    keep_serial: bool = False


_ASKED: ContextVar[Labelling | None] = ContextVar("labelling", default=None)


def asked_labelling() -> Labelling:
    """That of the innermost `labelled` block."""
    return _ASKED.get() or Labelling()


@contextmanager
def labelled_as(labelling: Labelling) -> Iterator[None]:
    """As `labelled`, for a labelling that another thread or process was asked for."""
    token = _ASKED.set(labelling)
    try:
        yield
    finally:
        _ASKED.reset(token)


@contextmanager
def labelled(
    *,
    object: str | None = None,
    operator: str | None = None,
    rights: str | None = None,
    note: str | None = None,
    keep_location: bool = False,
    keep_serial: bool = False,
) -> Iterator[None]:
    """In a `with` block, label each capture set, result and export that this thread begins.

    Text takes the place of what an outer block, the capture set or the source result says.
    """
    outer, given = asked_labelling(), {"object": object, "operator": operator, "rights": rights, "note": note}
    about = about_in(vars(outer.about), {name: str(text) for name, text in given.items() if text is not None})
    with labelled_as(
        Labelling(about, keep_location or outer.keep_location, keep_serial or outer.keep_serial)
    ):
        yield
