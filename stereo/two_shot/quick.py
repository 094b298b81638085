"""Rough normals in a few passes of NumPy, for a preview that has no time to load compiled kernels."""

import numpy as np

from twoshot.rigs.base.arrays import Mask
from twoshot.stereo.two_shot.paper import DARKEST
from twoshot.stereo.two_shot.planes import amounts
from twoshot.stereo.two_shot.problem import Maps, Shots

# A light that gives under this share of the mean shading may be in shadow, and counts for less.
_DIM_SHARE = 0.3
_LEAST_WEIGHT = 1e-3


def quick_normals(shots: Shots, mask: Mask) -> Maps:
    """Unmix each pixel alone, then least squares that passes over a light in shadow.

    Every pixel is taken to be matt and on the working plane, and no paint's gains are fitted.
    """
    lighting = shots.lighting
    noflash, flash = (np.moveaxis(frame.pixels, 2, 0).copy() for frame in (shots.noflash, shots.flash))
    pure_flash = np.maximum((flash - noflash) / lighting.whites[3, :, None, None].astype("f"), DARKEST)
    brightness = pure_flash.mean(axis=0)
    paint = pure_flash / brightness
    terms = np.concatenate([paint, np.sqrt(paint * np.roll(paint, -1, axis=0))])
    colours = np.tensordot(lighting.balanced_maps, terms, 1)
    shadings = np.concatenate([np.maximum(amounts(colours, noflash), 0), brightness[None]])

    plane = np.full(shots.shape, shots.view.distance_mm or 1, np.float32)
    toward = np.stack([np.moveaxis(light.over(shots.view, plane), 2, 0) for light in lighting.lights])
    weights = np.clip(shadings / (_DIM_SHARE * shadings.mean(axis=0)), 0, 1) ** 4 + _LEAST_WEIGHT
    weighted = toward * weights[:, None]
    scaled = amounts(
        np.einsum("lihw,ljhw->ijhw", weighted, toward), np.einsum("lihw,lhw->ihw", weighted, shadings)
    )
    length = np.maximum(np.sqrt((scaled**2).sum(axis=0)), DARKEST)
    misfit = np.abs(np.einsum("lihw,ihw->lhw", toward, scaled) - shadings).sum(axis=0) / length
    normals, albedo = (np.moveaxis(part * mask, 0, 2).copy() for part in (scaled / length, paint * length))
    return Maps(normals, albedo, mask / (1 + 10 * misfit), mask)
