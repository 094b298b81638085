"""The numbers in the example rigs of every release. Entries are only ever added."""

from twoshot.rigs.keys import Table
from twoshot.rigs.schema import CameraKeys, LightKeys

STARTER_NAMES = ("Three-LED bench", "Near-light bench", "Simulated bench", "Ring bench")

_DIRECTIONS = ((-0.497, 0.287, 0.819), (0.497, 0.287, 0.819), (0, -0.574, 0.819), (0, 0.05, 1), (0, 0.1, 1))
_POSITIONS_MM = ((-199, 115, -272), (199, 115, -272), (0, -229, -272), (0, 60, -50))
_WHITES = (
    *((0.4, 0.06, 0.01), (0.05, 0.4, 0.09), (0.01, 0.1, 0.4), (0.23, 0.45, 0.36), (0.23, 0.45, 0.33)),
    *((0.4, 0.0571, 0.0059), (0.0498, 0.4, 0.0853), (0.0144, 0.099, 0.4), (0.2277, 0.45, 0.3635)),
    *((0.46, 0.56, 0.5), (0.79, 0.95, 0.86), (0.53, 0.95, 0.62)),
    *((0.8, 0.114, 0.012), (0.1, 0.8, 0.171), (0.029, 0.198, 0.8)),
)


def starter_tables() -> list[Table]:
    """Tables that hold each of those numbers, as a rig reads them."""
    return [
        *(LightKeys(direction=direction) for direction in _DIRECTIONS),
        *(LightKeys(position_mm=position) for position in _POSITIONS_MM),
        *(LightKeys(white=white) for white in _WHITES),
        *(CameraKeys(focal_px=(focal, focal), distance_mm=600) for focal in (10000, 1080)),
    ]
