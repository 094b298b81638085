"""The two usual formats of reflectance transformation imaging, each a sum of terms in the light's direction.

PTM: Malzbender, Gelb and Wolters 2001, in HP's format 1.2. HSH: the hemispherical harmonics of Gautron et al.
2004, in the format and with the signs of Cultural Heritage Imaging's fitter. Viewers show the sum as it
is, so the coefficients (terms, rows, W, 3) are those of display values from 0 to 1.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from twoshot.capture.files.writing import BandWriter, stored_bands
from twoshot.rigs.base.arrays import Bytes, Floats, Floats32


def ptm_terms(directions: Floats) -> Floats:
    """The six terms at each unit direction (N, 3), with x right and y up."""
    u, v, _ = directions.T
    return np.stack([u * u, v * v, u * v, u, v, np.ones_like(u)], axis=1)


def hsh_terms(directions: Floats) -> Floats:
    """As `ptm_terms`, for the nine harmonics of the first three bands."""
    z, azimuth = directions[:, 2].clip(0, 1), np.arctan2(directions[:, 1], directions[:, 0])
    rise, ring = 2 * z - 1, np.sqrt(z - z * z)
    across, up = ring * np.cos(azimuth), ring * np.sin(azimuth)
    terms = [
        *(np.ones_like(z), across, rise, up),
        *(up**2 - across**2, rise * across, 1 - 6 * ring**2, rise * up, -2 * across * up),
    ]
    return np.asarray(
        np.stack(terms, axis=1) * np.sqrt(np.array([0.5, 6, 1.5, 6, 30, 30, 2.5, 30, 30]) / np.pi)
    )


@contextmanager
def ptm_bands(path: Path, shape: tuple[int, ...], low: Floats, high: Floats) -> Iterator[BandWriter]:
    """An RGB PTM, for coefficients within these bounds. It holds each channel apart, from the bottom row."""
    height, width = shape[:2]
    # A bias is a whole number from 0 to 255, so each range must hold zero.
    low, high = np.minimum(low, 0), np.maximum(high, 0)
    scales = np.maximum(high - low, 1e-2).round(6)
    biases = np.rint(-255 * low / scales)
    lines = [
        "PTM_1.2",
        "PTM_FORMAT_RGB",
        width,
        height,
        *(" ".join(f"{n:.9g}" for n in row) for row in (scales, biases)),
    ]
    header, lock = "".join(f"{line}\n" for line in lines).encode(), threading.Lock()
    with path.open("wb") as file:
        file.write(header)

        def write(rows: slice, coefficients: Floats32) -> None:
            codes = _coded(coefficients, -biases * scales / 255, scales)[::-1]
            for channel in range(3):
                data = codes[:, :, channel].tobytes()
                with lock:
                    file.seek(len(header) + ((channel + 1) * height - rows.stop) * width * len(scales))
                    file.write(data)

        yield write


@contextmanager
def hsh_bands(path: Path, shape: tuple[int, ...], low: Floats, high: Floats) -> Iterator[BandWriter]:
    """As `ptm_bands`, for an `.rti` file, which holds whole pixels from the top row."""
    scales = np.maximum(high - low, 1e-2)
    header = f"#HSH1.2\r\n3\r\n{shape[1]} {shape[0]} 3\r\n{len(scales)} 2 1\r\n".encode()
    with stored_bands(path, header + np.r_[scales, low].astype("<f4").tobytes(), np.uint8) as write:
        yield lambda rows, coefficients: write(rows, _coded(coefficients, low, scales))


def _coded(coefficients: Floats32, low: Floats, scales: Floats) -> Bytes:
    """Each term over its range, as bytes (rows, W, 3, terms)."""
    codes = np.empty((*coefficients.shape[1:], len(scales)), np.uint8)
    for term, (least, scale) in enumerate(zip(low.tolist(), scales.tolist(), strict=True)):
        codes[..., term] = ((coefficients[term] - least) * (255 / scale) + 0.5).clip(0, 255)
    return codes
