"""The corrections of brightness that a DNG asks for in its opcode lists (DNG 1.7, chapter 7)."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Image, Indices
from twoshot.rigs.base.bands import row_bands

_VIGNETTE, _POLYNOMIAL, _GAIN_MAP = 3, 8, 9
# The others move pixels or mend single ones, and leave the picture as bright as it was.
_OF_BRIGHTNESS = {
    _VIGNETTE: "FixVignetteRadial",
    7: "MapTable",
    _POLYNOMIAL: "MapPolynomial",
    _GAIN_MAP: "GainMap",
    10: "DeltaPerRow",
    11: "DeltaPerColumn",
    12: "ScalePerRow",
    13: "ScalePerColumn",
}
# Lens shading is smooth, so it is worked out on a grid of this side.
_GRID = 256
# A few for each site of the largest mosaic.
_MOST_OPCODES = 256


@dataclass(frozen=True)
class Opcode:
    """`stage` is its list: 1 for stored values, 2 for linear ones, and 3 after the demosaic."""

    number: int
    stage: int
    data: bytes

    @property
    def name(self) -> str:
        """What the standard calls it."""
        return _OF_BRIGHTNESS[self.number]

    @property
    def is_shading(self) -> bool:
        """Whether `lens_gains` heeds it."""
        return self.number in (_VIGNETTE, _GAIN_MAP) and self.stage > 1

    @property
    def is_curve(self) -> bool:
        """Whether `apply_curve` heeds it."""
        return self.number == _POLYNOMIAL and self.stage > 1


def parse_opcodes(data: bytes, stage: int) -> list[Opcode]:
    """A list's opcodes that change brightness. Raises ValueError if it is damaged."""
    opcodes: list[Opcode] = []
    start = 4
    for _ in range(int.from_bytes(data[:4])):
        number, size = (int.from_bytes(data[at : at + 4]) for at in (start, start + 12))
        start += 16 + size
        if start > len(data) or len(opcodes) > _MOST_OPCODES:
            raise ValueError("the list is cut short, or too long")
        if number in _OF_BRIGHTNESS:
            opcodes.append(Opcode(number, stage, data[start - size : start]))
    return opcodes


def lens_gains(opcodes: Sequence[Opcode], shape: tuple[int, int], colours: Indices | None) -> Image:
    """Each colour's gain on a grid over the sensor, shape (G, G, 3). `colours` is its mosaic's tile, if any.

    Raises ValueError or struct.error if an opcode is damaged.
    """
    # One gain for each kind of sample: a site of the tile, or a plane of a file with no mosaic.
    kinds = np.arange(3) if colours is None else colours.ravel()
    places = (np.arange(_GRID) + 0.5) / _GRID
    gains = np.ones((_GRID, _GRID, len(kinds)))
    for opcode in opcodes:
        if opcode.number == _VIGNETTE:
            gains *= _vignette(opcode.data, shape, places)[..., None]
            continue
        top, left, bottom, right, plane, planes, down, across = struct.unpack_from(">8I", opcode.data)
        rows, columns = places * shape[0], places * shape[1]
        inside = np.outer(
            (rows >= top - down) & (rows < bottom), (columns >= left - across) & (columns < right)
        )
        inside |= bottom <= top  # An empty area stands for the whole picture.
        maps = np.where(inside[..., None], _gain_map(opcode.data, places), 1)
        for kind, colour in enumerate(kinds):
            if colours is not None and opcode.stage == 2:
                row, column = divmod(kind, len(colours))
                if not ((row - top) % max(down, 1) or (column - left) % max(across, 1)):
                    gains[..., kind] *= maps[..., 0]
            elif plane <= colour < plane + planes:
                gains[..., kind] *= maps[..., min(colour, maps.shape[2] - 1)]
    if not ((gains > 0) & (gains < 1e3)).all():
        raise ValueError("the gains are not those of a lens")
    return np.dstack([gains[..., kinds == colour].mean(axis=2) for colour in range(3)]).astype(np.float32)


def apply_gains(pixels: Image, gains: Image) -> None:
    """Multiply a picture, in place, by a grid of gains that covers it."""
    height, width = pixels.shape[:2]
    wide = cv2.resize(gains, (width, len(gains)), interpolation=cv2.INTER_LINEAR)
    places = np.clip((np.arange(height) + 0.5) / height * len(gains) - 0.5, 0, len(gains) - 1.001)
    for rows in row_bands(pixels.shape):
        above, share = places[rows].astype(int), (places[rows] % 1).astype(np.float32)[:, None, None]
        pixels[rows] *= wide[above] + share * (wide[above + 1] - wide[above])


def apply_curve(pixels: Image, opcode: Opcode) -> None:
    """Put the planes of a picture with no mosaic through a polynomial, in place."""
    plane, planes, _, _, degree = struct.unpack_from(">5I", opcode.data, 16)
    terms = np.frombuffer(opcode.data, ">f8", min(degree, 8) + 1, 36).astype(np.float32)
    for rows in row_bands(pixels.shape):
        band = pixels[rows, :, plane : plane + planes]
        band[...] = np.polynomial.polynomial.polyval(band, terms)


def _gain_map(data: bytes, places: Floats) -> Floats:
    rows, columns, down, across, top, left, planes = struct.unpack_from(">2I4dI", data, 32)
    if not 0 < 4 * rows * columns * planes <= len(data):
        raise ValueError("the map is not of its stated size")
    gains = np.frombuffer(data, ">f4", rows * columns * planes, 76).reshape(rows, columns, planes)[..., :3]
    for origin, spacing in ((top, down), (left, across)):
        knots = origin + spacing * np.arange(len(gains))
        gains = np.apply_along_axis(lambda line, knots=knots: np.interp(places, knots, line), 0, gains)
        gains = gains.swapaxes(0, 1)
    return np.asarray(gains, np.float64)


def _vignette(data: bytes, shape: tuple[int, int], places: Floats) -> Floats:
    """1 + k₀r² + … + k₄r¹⁰, where r is 1 at the corner that is farthest from the centre."""
    *terms, x, y = struct.unpack_from(">7d", data)
    squares = np.add.outer(((places - y) * shape[0]) ** 2, ((places - x) * shape[1]) ** 2)
    farthest = (max(y, 1 - y) * shape[0]) ** 2 + (max(x, 1 - x) * shape[1]) ** 2
    return np.asarray(np.polynomial.polynomial.polyval(squares / farthest, [1, *terms]))
