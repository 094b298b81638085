"""Kinds of raw file whose values are not what the sensor saw, or that LibRaw cannot decode."""

from pathlib import Path

from twoshot.rigs.errors import InputError

# A JPEG XS stream starts with these two markers.
_JPEG_XS = b"\xff\x10\xff\x50"
# Where these makes store three values at each pixel, they have multiplied them by the white balance.
_BALANCED = {".nef": "Nikon's small raw", ".arw": "Sony's M or S lossless raw"}


def refuse_high_efficiency(path: Path) -> None:
    """LibRaw calls such a NEF unsupported, or on newer bodies makes noise of it."""
    if path.suffix.lower() == ".nef" and _holds_jpeg_xs(path):
        raise InputError(
            f"{path} has Nikon's High Efficiency compression, which LibRaw cannot decode. Set the camera's "
            "RAW recording to lossless compression. Adobe's DNG Converter reads those already shot."
        )


def refuse_balanced(path: Path) -> None:
    """For a file that has no mosaic."""
    if kind := _BALANCED.get(path.suffix.lower()):
        raise InputError(
            f"{path} is {kind}, which has the white balance baked in. Set the camera's raw size to L."
        )


def is_phase_one(path: Path) -> bool:
    """Whether a file is an IIQ, whose black level and sensor corrections only LibRaw's own path applies."""
    with path.open("rb") as file:
        head = file.read(32)
    return b"IIII" in head or b"MMMM" in head


def _holds_jpeg_xs(path: Path) -> bool:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            first = tiff.pages.first
            for start in [
                offset for page in (first, *(first.pages or ())) for offset in page.dataoffsets[:1]
            ]:
                tiff.filehandle.seek(start)
                if tiff.filehandle.read(len(_JPEG_XS)) == _JPEG_XS:
                    return True
    except Exception:  # LibRaw meets the same fault, and reports it.
        pass
    return False
