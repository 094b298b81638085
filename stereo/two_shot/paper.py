"""Two-shot stereo as Hui et al. 2018 give it: unmix each pixel alone, then least squares."""

import numpy as np

from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.stereo.two_shot.planes import amounts
from twoshot.stereo.two_shot.problem import Maps, Shots

# The pure flash, as a share of white's, is held above this, so that every pixel has a colour.
DARKEST = 1e-5
# The misfit, as a share of the albedo, at which confidence is one half.
_HALF_MISFIT = 0.1


def paper_normals(shots: Shots, mask: Mask) -> Maps:
    """Normals from the linear part of the colour maps, with every light distant and every pixel matt.

    Confidence falls with the misfit of the four shadings.
    """
    lighting, shape = shots.lighting, shots.shape
    flash_white, solver = lighting.whites[3], np.linalg.pinv(lighting.directions)
    normals, albedo, confidence = (np.zeros(size, np.float32) for size in ((*shape, 3), (*shape, 3), shape))
    maps = Maps(normals, albedo, confidence, mask)

    def solve(rows: slice) -> None:
        inside = mask[rows]
        noflash = shots.noflash.pixels[rows][inside]
        pure_flash = np.maximum(shots.flash.pixels[rows][inside] - noflash, DARKEST * flash_white)
        brightness = (pure_flash / flash_white).mean(axis=1, keepdims=True)
        paint = pure_flash / brightness
        colours = np.einsum("ikt,nt->ikn", lighting.colour_maps[..., :3], paint)
        shadings = np.c_[np.maximum(amounts(colours, noflash.T).T, 0), brightness]
        scaled = shadings @ solver.T
        length = np.linalg.norm(scaled, axis=1, keepdims=True)
        misfit = np.linalg.norm(shadings - scaled @ lighting.directions.T, axis=1) / length[:, 0]
        maps.normals[rows][inside], maps.albedo[rows][inside] = scaled / length, paint / flash_white * length
        maps.confidence[rows][inside] = 1 / (1 + misfit / _HALF_MISFIT)

    in_bands(solve, shape)
    return maps
