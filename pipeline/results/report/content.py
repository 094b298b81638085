"""What a workflow hands to its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from twoshot.pipeline.results.result import JsonObject
from twoshot.rigs.base.arrays import Bytes, Floats, Image


@dataclass(frozen=True)
class ReportTable:
    """Each row's first cell is its heading."""

    title: str
    rows: Sequence[Sequence[object]]
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Curve:
    name: str
    x: Floats | Sequence[float]
    y: Floats | Sequence[float]


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Curve]


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    pixels: Bytes


@dataclass(frozen=True)
class Section:
    """A command's own part of the page, from the `section.html` and `section.js` in `folder`.

    The template gets `shown`. The script follows the other `scripts` there, and gets `data`.
    """

    folder: Path
    shown: object
    data: JsonObject
    scripts: Sequence[str] = ()
    before_gallery: bool = True


@dataclass
class ReportContent:
    """`pictures` go by the gallery's names, and `to_srgb` displays those in the camera's RGB.

    `maps` names those of them that are further maps in [0, 1], which the gallery shows in grey.
    `section` is called only if a report is wanted, once the result's files are written.
    """

    pictures: dict[str, Image] = field(default_factory=dict)
    maps: list[str] = field(default_factory=list)
    to_srgb: Floats | None = None
    figures: list[Figure] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    rig_origins: Sequence[str] = ()
    section: Callable[[], Section] | None = None
