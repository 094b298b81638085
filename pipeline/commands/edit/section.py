"""A report's section for a time-lapse: a slider through its frames."""

from collections.abc import Mapping
from pathlib import Path

from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.results.report.content import Section
from twoshot.pipeline.results.report.pictures import FIGURES_BYTES, picture, within
from twoshot.rigs.base.arrays import Bytes, Floats, Image

_TITLES = ("Photograph", "Sun", "Sky")
_SHOWN_PX = 480


def slide_of(frame: Image, sun: Image, to_srgb: Floats) -> list[Bytes]:
    """Small pictures of a frame and its two layers."""
    whole, sunlit = within(frame, _SHOWN_PX), within(sun, _SHOWN_PX)
    return [display_bytes(linear, to_srgb) for linear in (whole, sunlit, whole - sunlit)]


def frames_section(slides: Mapping[int, list[Bytes]]) -> Section:
    """The section for slides that go by their frames' numbers."""
    most_bytes = FIGURES_BYTES // (len(slides) * len(_TITLES))
    shown = {
        number: [
            picture(p, title=title, most_bytes=most_bytes) for p, title in zip(slide, _TITLES, strict=True)
        ]
        for number, slide in slides.items()
    }
    frames = [{"label": str(number), "pictures": [p.uri for p in slide]} for number, slide in shown.items()]
    return Section(Path(__file__).with_name("report"), shown[min(shown)], {"frames": frames})
