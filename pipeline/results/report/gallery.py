"""The pictures that a report lets its reader compare."""

from concurrent.futures import Executor

import cv2
import numpy as np

from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.results.report.content import ReportContent
from twoshot.pipeline.results.report.pictures import Picture, as_bytes, picture
from twoshot.rigs.base.arrays import Bytes, Floats, Image

# The viewers light the normals, which shows up JPEG's blocks, so they get the room for a PNG.
_NORMALS_BYTES = 3_500_000

_SHOWN = {
    "noflash": ("No flash", "The photograph without the flash."),
    "flash": ("Flash", "The photograph with the flash."),
    "pure_flash": ("Pure flash", "The difference of the two: the scene lit by the flash alone."),
    "reflectance": ("Reflectance", "The colour of each surface, with its brightness taken out."),
    "illumination": ("Illumination", "The light that falls on each surface."),
    **{f"light_{n}": (f"Light {n}", "The photograph as this light alone would give it.") for n in (1, 2, 3)},
    "albedo": ("Albedo", "The surface's own colour, free of shading."),
    "normals": ("Normals", "Which way the surface faces: red is right, green is up, blue is to the camera."),
    "confidence": ("Confidence", "White where the result can be trusted, and dark where it cannot."),
}
# The light of still pictures of a shape.
UPPER_LEFT = np.array([-0.58, 0.58, 0.57], np.float32)
_OPENING_PAIRS = (("light_1", "light_2"), ("albedo", "normals"), ("noflash", "light_1"))


def gallery(content: ReportContent, pool: Executor) -> list[Picture]:
    """The result's pictures that have a place in the gallery, in the order of the work."""
    pictures, to_srgb = content.pictures, np.eye(3) if content.to_srgb is None else content.to_srgb

    def compressed(name: str) -> Picture:
        if name in content.maps:
            title = name.replace("_", " ").capitalize()
            return picture(as_bytes(pictures[name]), name, title, f"{title}, from 0 in black to 1 in white.")
        pixels = _shown(name, pictures[name], to_srgb)
        if name == "normals":
            return picture(pixels, name, *_SHOWN[name], most_bytes=_NORMALS_BYTES, exact=True)
        return picture(pixels, name, *_SHOWN[name])

    return list(pool.map(compressed, [name for name in (*_SHOWN, *content.maps) if name in pictures]))


def opening_pair(shown: list[Picture]) -> tuple[str, str]:
    """The two pictures that the wipe starts with."""
    names = [each.name for each in shown]
    return next((pair for pair in _OPENING_PAIRS if set(pair) <= set(names)), (names[0], names[-1]))


def unit_normals(normals: Image) -> Image:
    """Reduced normals at unit length again, and NaN off the object, where they have shrunk to little."""
    squared = cv2.transform(normals * normals, np.ones((1, 3)))
    length = np.where(squared > 0.25, np.sqrt(squared), np.float32(np.nan))
    return np.asarray(normals / cv2.merge([length] * 3), np.float32)


def _shown(name: str, values: Image, to_srgb: Floats) -> Bytes:
    if name == "normals":
        return as_bytes(0.5 * unit_normals(values) + 0.5)
    if name == "confidence":
        return as_bytes(values)
    if name == "albedo":
        return display_bytes(values)
    # These have no scale in common with the no-flash photograph, or would clip on its scale.
    if name in ("flash", "pure_flash", "reflectance", "illumination"):
        brightest = np.percentile((values[::12, ::12] @ to_srgb.T).max(axis=-1), 99)
        return display_bytes(values, to_srgb * 0.9 / max(brightest, 1e-9))
    return display_bytes(values, to_srgb)
