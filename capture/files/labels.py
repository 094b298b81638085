"""What a picture says of itself. The writers look its label up by folder, so that none is left without."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from twoshot.capture.about import About
from twoshot.capture.photograph import Metadata
from twoshot.rigs.base.arrays import Floats


@dataclass(frozen=True)
class Location:
    """Degrees north and east, and metres above the sea."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None = None


@dataclass(frozen=True)
class Label:
    """`pixel_mm` is a pixel's width on the object, in a picture `width_px` wide or, with None, in any.

    `to_srgb` displays a picture in the camera's RGB. `description` says what this one picture holds.
    """

    software: str | None = None
    shot: Metadata = field(default_factory=Metadata)
    about: About = field(default_factory=About)
    location: Location | None = None
    pixel_mm: float | None = None
    width_px: int | None = None
    to_srgb: Floats | None = None
    description: str = ""


_LABELLERS: dict[Path, Callable[[], Label]] = {}


@contextmanager
def labelling_folder(folder: Path, labeller: Callable[[], Label]) -> Iterator[None]:
    """Have `labeller` label each picture that any thread writes under `folder` meanwhile."""
    _LABELLERS[folder] = labeller
    try:
        yield
    finally:
        del _LABELLERS[folder]


def label_of(path: Path, width_px: int, description: str = "") -> Label:
    """The label for a picture of this width. It says nothing outside a folder that is being labelled."""
    label = next(filter(None, map(_LABELLERS.get, path.parents)), Label)()
    pixel_mm = label.pixel_mm and label.pixel_mm * (label.width_px or width_px) / width_px
    return replace(label, pixel_mm=pixel_mm, width_px=width_px, description=description)
