"""Pairs of known shape, rendered from full spectra and taken in as the workflow takes them."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.capture.simulated.relief import height_field
from twoshot.capture.simulated.saving import save_rig
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.inputs.geometry import view_of
from twoshot.pipeline.commands.inputs.lighting import lighting_of
from twoshot.rigs.rigfile import load_rig
from twoshot.stereo.two_shot.problem import Frame, Shots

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


def shoot(stage, *, lights=None, noise=NOISY, flash_power=1.0, exposure=1.0):
    lights, random = lights or coloured_leds(), np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        rig = load_rig(save_rig(SimulatedBench(stage, lights), Path(folder)))
        lighting = lighting_of(rig, resolve_optics(rig))

    def frame(linear):
        noisy = exposure * linear + random.normal(size=linear.shape) * np.sqrt(
            noise * exposure * linear + noise / 1e4
        )
        shot = np.full(3, noise)
        return Frame(np.minimum(noisy, 1).astype(np.float32), (noisy >= 1).any(axis=2), shot, shot / 1e4)

    noflash = stage.render(lights)
    flash = noflash + flash_power * stage.render([camera_flash()])
    return Shots(frame(noflash), frame(flash), lighting, view_of(rig, noflash.shape))


def angles(normals, truth):
    """In degrees, and exact for small ones."""
    return np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(normals - truth, axis=-1) / 2, 1)))
