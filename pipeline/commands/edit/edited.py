"""Write an edited picture twice, band by band: linear for editors, and as a JPEG for display."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from twoshot.capture.files.writing import BandWriter, display_bytes, preview_bands, tiff_bands, write_exr
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.base.bands import in_bands

# Display pictures put this quantile of a bright photograph at white.
_WHITE_QUANTILE = 0.995


@dataclass(frozen=True)
class Export:
    """How linear files are written. With `srgb` they are linear sRGB, exposed as the display picture is."""

    format: LinearFormat | str
    srgb: bool

    def __post_init__(self) -> None:
        check_choice(self.format, tuple(LinearFormat), "--format")


def exposed(to_srgb: Floats, pictures: Iterable[Image]) -> Floats:
    """`to_srgb`, scaled so that the brighter of these small pictures just reach white. NaN is left out."""
    seen = (picture[np.isfinite(picture[..., 0])] @ to_srgb.T for picture in pictures)
    peaks = [np.quantile(colours.max(axis=1), _WHITE_QUANTILE) for colours in seen if len(colours)]
    return np.asarray(to_srgb / max(np.quantile(peaks, 0.9), 1e-6))


def write_edited(
    stem: Path, picture: Callable[[slice], Image], shape: tuple[int, ...], to_srgb: Floats, export: Export
) -> None:
    """Write the picture that `picture(rows)` gives to `stem` with the format's suffix, and with `.jpg`."""
    linear_bands = tiff_bands if export.format == LinearFormat.TIFF else _exr_bands
    with (
        linear_bands(
            stem.with_suffix(f".{export.format}"), shape, np.eye(3) if export.srgb else to_srgb
        ) as write_linear,
        preview_bands(stem.with_suffix(".jpg"), shape, to_srgb) as write_display,
    ):

        def write(rows: slice) -> None:
            values = picture(rows)
            write_linear(rows, cv2.transform(values, to_srgb) if export.srgb else values)
            write_display(rows, values)

        in_bands(write, shape)


@contextmanager
def _exr_bands(path: Path, shape: tuple[int, ...], to_srgb: Floats) -> Iterator[BandWriter]:
    whole = np.empty(shape, np.float32)
    yield whole.__setitem__
    write_exr(path, whole, to_srgb=to_srgb)


def thinned(picture: Callable[[slice], Image], shape: tuple[int, ...], side_px: int) -> tuple[Image, int]:
    """A copy about `side_px` long, made from one row of each block, and the size of those blocks."""
    step = max(1, min(max(shape[:2]) // side_px, *shape[:2]))
    if step == 1:
        return picture(slice(0, shape[0])), step
    rows = (picture(slice(row, row + 1)) for row in range(step // 2, shape[0] // step * step, step))
    size = shape[1] // step, 1
    return np.vstack([cv2.resize(row, size, interpolation=cv2.INTER_AREA) for row in rows]), step


def show_figure(
    draft: Draft,
    name: str,
    caption: str,
    picture: Callable[[slice], Image],
    shape: tuple[int, ...],
    to_srgb: Floats,
) -> None:
    """Put the picture that `picture(rows)` gives in the report."""
    if draft.report:
        draft.show_figure(name, caption, display_bytes(thinned(picture, shape, PICTURE_PX)[0], to_srgb))
