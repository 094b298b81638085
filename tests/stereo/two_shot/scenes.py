"""Pairs of known shape, rendered from full spectra and taken in as the workflow takes them."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.capture.files.demosaic import MosaicTile, demosaic
from twoshot.capture.photograph import Noise
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.capture.simulated.relief import height_field
from twoshot.capture.simulated.saving import save_rig
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.inputs.lighting import lit_pair
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.rigs.rigfile import load_rig

# The shot noise of a full-frame camera at base ISO, and of an average of many frames.
NOISY, CLEAN = 2.5e-5, 1e-8


def hills(x, y):
    return 3 * np.sin(x / 9) * np.cos(y / 12) + 8 * np.exp(-((x + 15) ** 2 + (y - 10) ** 2) / 500)


def dome(x, y):
    return np.sqrt(np.maximum(48**2 - x**2 - y**2, 0))


def patchwork(x, y):
    return (np.floor((x + 0.3 * y) / 27) + 3 * np.floor(y / 31)) % len(PIGMENTS)


def disc(x, y):
    return np.hypot(x, y) < 46


def on_black(paints=PIGMENTS):
    """The keys of a painted disc on a background that returns no light."""
    return {
        "mask": disc,
        "reflectances": np.r_[paints, 0 * paints[:1]],
        "paints": lambda x, y: np.where(disc(x, y), patchwork(x, y), len(paints)),
    }


def stage_of(height, *, size=(120, 120), **surface):
    """A scene 100 mm high."""
    return Stage(height_field(height, **surface), Viewpoint(size=size, field_mm=100))


def near(lights, distance_mm=250, **keys):
    return tuple(
        replace(light, position_mm=tuple(np.multiply(light.direction, distance_mm) - [0, 0, 600]), **keys)
        for light in lights
    )


def shoot(stage, *, lights=None, noise=NOISY, flash_power=1.0, exposure=1.0, alone=False, bayer=False):
    """A `LitPair`. With `bayer`, it has been through a lens and a mosaic."""
    lights, random = lights or coloured_leds(), np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        rig = load_rig(save_rig(SimulatedBench(stage, lights), Path(folder)))
        optics = resolve_optics(rig)

    def frame(linear):
        linear = exposure * (through_lens(linear) if bayer else linear)
        noisy = np.minimum(linear + random.normal(size=linear.shape) * np.sqrt(noise * (linear + 1e-4)), 1)
        if not bayer:
            return noisy.astype(np.float32), (noisy >= 1).any(axis=2)
        colours, (rows, columns) = np.array([[0, 1], [1, 2]]), np.indices(noisy.shape[:2])
        counts = np.rint(512 + 60_000 * noisy[rows, columns, colours[rows % 2, columns % 2]]).astype(
            np.uint16
        )
        return demosaic(
            counts, MosaicTile(colours, np.full((2, 2), 512, "f"), np.full((2, 2), 60_512, "u2"), 60_512)
        )

    noflash = stage.render(lights)
    flash = noflash * (not alone) + flash_power * stage.render([camera_flash()])
    (dark, dark_clipped), (lit, lit_clipped) = frame(noflash), frame(flash)
    share, grain = (0.58, np.array([7.1, 3.2, 7.1])) if bayer else (1, np.ones(3))
    model = Noise(np.full(3, noise * share), np.full(3, noise * share / 1e4), grain)
    pair = BalancedPair(
        dark, lit, dark_clipped, lit_clipped, model, model, optics.flash.white, flash_alone=alone
    )
    return lit_pair(pair, rig, optics)


def through_lens(picture):
    return cv2.GaussianBlur(picture, (0, 0), 0.7)


def printed(x, y):
    """A picture whose colours change every few pixels."""
    return np.floor(2 * (np.sin(x / 3 + 2 * np.sin(y / 7)) + np.cos(y / 2.3 + x / 11))) % len(PIGMENTS)


def angles(normals, truth):
    """In degrees, and exact for small ones."""
    return np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(normals - truth, axis=-1) / 2, 1)))
