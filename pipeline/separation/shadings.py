"""A pair under three calibrated lights, as the shadings that stereo takes."""

from dataclasses import replace

import numpy as np

from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.pipeline.separation.frames import BLACK, BalancedPair, Frames
from twoshot.pipeline.separation.unmixing import chromaticity, unmix
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.stereo.two_shot.problem import GainPrior, Shadings, ShadingSource, Window

# No surface has less than this share of its colour in one channel.
_PUREST = np.float32(0.008)


def shading_source(pair: BalancedPair, colour_maps: Floats, prior: GainPrior) -> ShadingSource:
    """The shadings under lights with these colour maps (3, 3, 6)."""
    maps = balanced_maps(pair, colour_maps)

    def read(factor: int, window: Window) -> Shadings:
        rows, columns = window
        part = np.s_[:, columns.start * factor : columns.stop * factor]
        names = "noflash", "flash", "noflash_clipped", "flash_clipped"
        cut = replace(pair, **{name: getattr(pair, name)[part] for name in names})
        return _shadings(cut.frames(factor, rows), maps, 3 * float(pair.flash_white.mean()))

    height, width = pair.noflash_clipped.shape
    demosaiced = bool(pair.noflash_noise.grain_px.max() > 1)
    return ShadingSource((height, width), read, demosaiced, prior)


def layers_of(pair: BalancedPair, colour_maps: Floats, rows: slice) -> list[Image]:
    """These rows of the no-flash photograph, shared out among the lights as their shadings are."""
    from twoshot.pipeline.separation.layers import channel_shares, share_out  # Numba is slow to load.

    maps = balanced_maps(pair, colour_maps)
    shadings = _shadings(pair.frames(1, rows), maps, 1.0)
    parts = channel_shares(shadings.chromaticity, np.maximum(shadings.values[:3], np.float32(BLACK)), maps)
    return list(share_out(pair.noflash[rows], parts))


def balanced_maps(pair: BalancedPair, colour_maps: Floats) -> Floats:
    """Colour maps between the camera's colours, as maps between the colours of `Frames`."""
    return np.asarray(colour_maps * colour_terms(pair.balance) / pair.balance[:, None])


def gain_prior(colour_maps: Floats, responses: Floats, reflectances: Floats) -> GainPrior:
    """How far the colour maps miss the brightness of surfaces with these reflectances (N, 81).

    `responses` (4, 81, 3) are the camera's curves times the spectrum of each light, and last the flash's.
    """
    colours = reflectances @ responses
    mapped = colour_terms(colours[3]) @ colour_maps.mT
    gains = (colours[:3] * mapped).sum(axis=2) / np.maximum(np.square(mapped).sum(axis=2), 1e-30)
    balanced = colours[3] / responses[3].sum(axis=0)
    return GainPrior(balanced / balanced.sum(axis=1, keepdims=True), np.log(gains.clip(1 / 3, 3)).T)


def _shadings(frames: Frames, maps: Floats, white_level: float) -> Shadings:
    colour = np.maximum(chromaticity(frames.pure_flash, frames.flash_level), _PUREST)
    colour /= colour[0] + colour[1] + colour[2]
    unmixed = unmix(frames.noflash / frames.noflash_level, colour, maps)
    values = np.concatenate([unmixed.shadings * frames.noflash_level, frames.flash_level[None]])
    values *= np.float32(1 / white_level)
    noise = np.sqrt(3 * np.stack([frames.noflash_variance, frames.pure_flash_variance]))
    noise[0] /= frames.noflash_level
    noise[1] /= frames.flash_level
    return Shadings(values, colour, noise, frames.noflash_clipped | frames.flash_clipped)
