"""Turn light into a Bayer sensor's counts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.simulated.dng import BAYER_PATTERN, BLACK_LEVEL, WHITE_LEVEL
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import row_bands

# Even, so that every band starts on the same row of the mosaic.
_BAND_ROWS = 128


@dataclass(frozen=True)
class Sensor:
    """Electrons at full scale at ISO 100, and of read noise. An infinite `full_well` has no noise."""

    full_well: float = 40_000.0
    read_noise: float = 3.0

    def noisy(self, linear: Image, random: np.random.Generator, iso: float = 100.0) -> Image:
        """Linear values of any shape with shot and read noise, clipped at full scale."""
        electron = iso / 100 / self.full_well
        sigma = np.sqrt(np.maximum(linear, 0) * electron + (self.read_noise * electron) ** 2)
        return np.minimum(linear + sigma * random.standard_normal(linear.shape, np.float32), 1)

    def counts(
        self, picture: Image, size: tuple[int, int], random: np.random.Generator, iso: float
    ) -> Iterator[NDArray[np.uint16]]:
        """Bands of the mosaic of a picture, which is stretched to `size`."""
        if picture.shape[1] > size[0]:
            picture = np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.float32)
        height = len(picture)
        for span in row_bands(size[::-1], _BAND_ROWS):
            rows = np.arange(span.start, span.stop)
            upper, blend = np.divmod(np.clip((rows + 0.5) * height / size[1] - 0.5, 0, height - 1), 1)
            above = picture[upper.astype(int)]
            below = picture[np.minimum(upper.astype(int) + 1, height - 1)]
            blended = above + (below - above) * blend.astype(np.float32)[:, None, None]
            band = cv2.resize(blended, (size[0], len(rows)), interpolation=cv2.INTER_LINEAR)
            mosaic = np.empty(band.shape[:2], np.float32)
            for row, column in np.ndindex(2, 2):
                mosaic[row::2, column::2] = band[row::2, column::2, BAYER_PATTERN[row][column]]
            counts = self.noisy(mosaic, random, iso) * (WHITE_LEVEL - BLACK_LEVEL) + BLACK_LEVEL
            yield np.rint(np.maximum(counts, 0)).astype(np.uint16)


NOISELESS = Sensor(full_well=math.inf)
