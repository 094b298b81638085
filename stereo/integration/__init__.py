"""Integrate normals into depth."""

from twoshot.stereo.integration.surface import Surface, integrate_normals

__all__ = ["Surface", "integrate_normals"]
