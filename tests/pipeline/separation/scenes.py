"""Simulated rooms with known layers, as arrays."""

import functools
from dataclasses import dataclass

import numpy as np

from tests.pipeline.commands.edit.scores import snr_db
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.calibration.spectra.library import chart_reflectances, typical_flash
from twoshot.capture.photograph import Noise
from twoshot.capture.simulated.lights import SimulatedLight, direction_at
from twoshot.capture.simulated.scenes import room
from twoshot.capture.simulated.sensor import Sensor
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.separation.coarse_pass import run_coarse_pass
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.pipeline.separation.solve import solve
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.schema import Rig

WARM, COOL, GREEN = blackbody(2800), blackbody(9000), led(525, 40)
FLASH = SimulatedLight(typical_flash(), 0.35, position_mm=(0, 25, 0))


@functools.cache
def optics():
    return resolve_optics(Rig())


@functools.cache
def stage(size=(240, 180), seed=1, gloss=0.0):
    # Paler than the chart, as the surfaces of a room are.
    return Stage(room(0.6 * chart_reflectances() + 0.2, seed=seed, gloss=gloss), Viewpoint(size))


def lamps(*spectra):
    """Lamps to the right, to the left and above."""
    return [
        SimulatedLight(spectrum, 0.22, direction_at(azimuth, 48), radius_deg=3)
        for spectrum, azimuth in zip(spectra, (20, 160, 95), strict=False)
    ]


def layers_of(scene, lights, bounce=0.15):
    """Each lamp's picture, with a share of its light coming from all round."""
    return np.array(
        [
            scene.render([light, SimulatedLight(light.spectrum, bounce * light.power, diffuse=True)])
            for light in lights
        ]
    )


@dataclass
class Scene:
    truth: np.ndarray
    pure_flash: np.ndarray
    full_well: float = 40_000
    tuning: Tuning = TUNING

    @classmethod
    def lit_by(cls, *spectra, on=None, flash=FLASH, **keys):
        return cls(layers_of(on or stage(), lamps(*spectra)), (on or stage()).render([flash]), **keys)

    @functools.cached_property
    def pair(self):
        sensor, random, noflash = Sensor(self.full_well), np.random.default_rng(0), self.truth.sum(axis=0)
        dark, lit = (
            sensor.noisy(frame, random).astype(np.float32) for frame in (noflash, noflash + self.pure_flash)
        )
        noise = Noise(np.full(3, 1 / self.full_well), np.full(3, (sensor.read_noise / self.full_well) ** 2))
        return BalancedPair(
            dark,
            lit,
            dark.max(axis=2) >= 1,
            lit.max(axis=2) >= 1,
            noise,
            noise,
            optics().flash.white,
            tuning=self.tuning,
        )

    @functools.cached_property
    def coarse(self):
        return run_coarse_pass(self.pair)

    def solved(self, **keys):
        return solve(self.coarse, optics(), **keys)


def mean_snr_db(truth, layers, where=np.s_[:]):
    """The mean signal-to-noise ratio of layers that are in the order of the truth."""
    return np.mean([snr_db(found[where], true[where]) for true, found in zip(truth, layers, strict=True)])
