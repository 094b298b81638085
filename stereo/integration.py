"""Integrate normals into depth."""

from twoshot.stereo.surface.depth import Surface, integrate_normals

__all__ = ["Surface", "integrate_normals"]
