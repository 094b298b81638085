"""Simulated rooms, and how well each edit of them matches a direct render. Shared with the benchmark."""

from dataclasses import replace

import numpy as np
import tifffile

from tests.pipeline.commands.edit.scores import developed, snr_db
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.library import observer
from twoshot.calibration.spectra.spectrum_files import spectra_csv
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.lights import SimulatedLight, direction_at
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.capture.simulated.stage import Stage
from twoshot.pipeline.commands.edit.recamera import recamera
from twoshot.pipeline.commands.edit.relight import relight
from twoshot.pipeline.commands.edit.whitebalance import whitebalance
from twoshot.pipeline.commands.separate.workflow import separate


class Room:
    """A stage under some lamps, shot as raw files. The solver knows the camera and flash only."""

    def __init__(self, stage, spectra, folder):
        self.stage, self.folder = stage, folder
        azimuths = np.linspace(160, 20, len(spectra))
        self.lights = [
            SimulatedLight(spectrum, 0.9 / len(spectra), direction_at(azimuth, 48), radius_deg=4)
            for spectrum, azimuth in zip(spectra, azimuths, strict=True)
        ]
        self.bench = SimulatedBench(stage, self.lights, replace(camera_flash(), position_mm=(0, 40, 0)))
        self.pair = save_pair(self.bench, folder)
        self.rig = save_rig(SimulatedBench(stage, [], self.bench.flash), folder)
        self.photograph = read_photograph(self.pair[0]).pixels

    def separate(self):
        """Solve, and put `lights` in the order of the layers."""
        result = separate(
            *self.pair, rig=self.rig, lights=len(self.lights), out=self.folder / "lights", report=False
        )
        whites = np.array([self.stage.white(light) for light in self.lights])
        nearest = [
            angle_deg(whites, np.array(found["white"])).argmin() for found in result.findings["lights"]
        ]
        self.lights = [self.lights[index] for index in nearest]
        return result.folder

    def edit(self, workflow, *source, **options):
        """The linear picture that a workflow writes."""
        result = workflow(*source, out=self.folder / "edit", overwrite=True, report=False, **options)
        return tifffile.imread(next(result.folder.glob("*.tiff")))

    def relight_db(self, gain, colour, spectra):
        """The SNR of an edit, and of the unedited photograph. `spectra` are what `colour` stands for."""
        lights = []
        for number, light in enumerate(self.lights, 1):
            new = replace(light, spectrum=spectra.get(number, light.spectrum))
            power = light.power * self._luminance(light) / self._luminance(new)
            lights.append(replace(new, power=power * gain.get(number, 1)))
        truth = developed(self.stage, lights, self.folder)
        found = self.edit(relight, self.folder / "lights", gain=gain, colour=colour)
        return snr_db(found, truth), snr_db(self.photograph, truth)

    def recamera_db(self, curves):
        """The SNR for other curves, and that of the photograph with gains that match the flash's white."""
        (self.folder / "other.csv").write_bytes(spectra_csv(dict(zip("RGB", curves.T, strict=True))))
        flash = self.bench.flash.spectrum
        curves = curves * (flash @ self.stage.curves)[1] / (flash @ curves)[1]
        other = Stage(self.stage.scene, self.stage.view, curves, samples=self.stage.samples)
        lights = [replace(light, power=(self._emitted(light) @ curves).max()) for light in self.lights]
        truth = developed(other, lights, self.folder)
        found = self.edit(recamera, self.folder / "lights", camera=self.folder / "other.csv")
        return snr_db(found, truth), snr_db(
            self.photograph * (flash @ curves) / (flash @ self.stage.curves), truth
        )

    def whitebalance_deg(self, *source, **options):
        """The mean colour error over the lit pixels, and that of the best single gain for each channel."""
        from scipy.optimize import minimize

        neutral = [replace(light, spectrum=self.bench.flash.spectrum) for light in self.lights]
        truth = developed(self.stage, neutral, self.folder) / self.stage.white(self.bench.flash)
        lit = truth.mean(axis=-1) > 0.02 * truth.max()
        truth, seen = truth[lit], self.photograph[lit]
        found = self.edit(whitebalance, *source, **options)[lit]
        start = np.log(truth.mean(axis=0) / seen.mean(axis=0))
        best = minimize(
            lambda gains: angle_deg(seen[::7] * np.exp(gains), truth[::7].astype(float)).mean(), start
        )
        return float(angle_deg(found, truth).mean()), float(best.fun)

    def _emitted(self, light):
        return light.spectrum * light.power / (light.spectrum @ self.stage.curves).max()

    def _luminance(self, light):
        return self._emitted(light) @ observer()[:, 1]
