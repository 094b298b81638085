"""Two-shot normals, from a pair to finished maps."""

from twoshot.stereo.two_shot.paper import paper_normals
from twoshot.stereo.two_shot.problem import Maps, Mask, Shots


def two_shot_normals(shots: Shots, mask: Mask) -> Maps:
    """Normals, albedo and confidence."""
    return paper_normals(shots, mask)
