"""Normal-map files, which name their axes in their metadata."""

from pathlib import Path

import numpy as np

from twoshot.capture.files.reading import read_description
from twoshot.capture.files.writing import write_exr, write_png, write_tiff16
from twoshot.pipeline.commands.shape.options import Green
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import in_bands

_DESCRIPTIONS: dict[Green, str] = {
    "opengl": "Normal map, OpenGL: red is right, green is up, blue is toward the camera",
    "directx": "Normal map, DirectX: red is right, green is down, blue is toward the camera",
}


def write_normal_map(path: Path, normals: Image, green: Green) -> None:
    """Write (n + 1) / 2 as a 16-bit PNG or TIFF, or n itself as a float EXR, by the path's suffix."""
    signs = np.array([1, 1 if green == "opengl" else -1, 1], np.float32)
    if path.suffix == ".exr":
        write_exr(path, normals if green == "opengl" else normals * signs, _DESCRIPTIONS[green])
        return
    scale = np.tile(signs * np.float32(65535 / 2), (normals.shape[1], 1))
    codes = np.empty(normals.shape, np.uint16)
    in_bands(lambda rows: np.copyto(codes[rows], normals[rows] * scale + 32768, "unsafe"), normals.shape)
    (write_png if path.suffix == ".png" else write_tiff16)(path, codes, _DESCRIPTIONS[green])


def stated_green(path: Path) -> Green | None:
    """The green axis that a normal map's metadata names, if it names just one."""
    description = read_description(path).lower()
    named = [green for green in _DESCRIPTIONS if green in description]
    return named[0] if len(named) == 1 else None
