"""Where a photograph was taken. It is read only when asked for, and no record holds it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import exifread

from twoshot.capture.files.exif import exif_blocks
from twoshot.capture.files.labels import Location
from twoshot.capture.files.quiet import quietly


def read_location(path: Path) -> Location | None:
    """The GPS position in a file's EXIF. A file that is missing or damaged has none."""
    with suppress(Exception), path.open("rb") as file, quietly():  # exifread lets out whatever damage causes.
        for block in exif_blocks(file):
            block.seek(0)
            tags = exifread.process_file(block, details=False, extract_thumbnail=False)
            gps = {name.removeprefix("GPS GPS"): tag.values for name, tag in tags.items()}
            north, east = _degrees(gps, "Latitude", "S"), _degrees(gps, "Longitude", "W")
            sign = -1 if gps.get("AltitudeRef") == [1] else 1
            if abs(north) <= 90 and abs(east) <= 180:
                return Location(north, east, sign * float(gps["Altitude"][0]) if "Altitude" in gps else None)
    return None


def _degrees(gps: dict[str, Any], name: str, negative: str) -> float:
    degrees = sum(float(part) / 60.0**place for place, part in enumerate(gps[name]))
    return -degrees if gps.get(f"{name}Ref") == negative else degrees
