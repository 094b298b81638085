"""The simulated bench: a stage, its lights and their switches, and the photographs that result."""

import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import BinaryIO

import cv2
import numpy as np

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.calibration.spectra.library import chart_reflectances, named_lamp, observer, typical_flash
from twoshot.capture.devices.protocols import Settings
from twoshot.capture.photograph import Metadata
from twoshot.capture.simulated.dng import write_dng
from twoshot.capture.simulated.lights import SimulatedLight, coloured_leds
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.sensor import Sensor
from twoshot.capture.simulated.stage import Stage
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.devices import FlashWay

CAMERA_NAME = "twoshot Simulated camera"
REFERENCE = Settings(shutter_s=1 / 15, iso=100.0, f_number=8.0)

_SENSOR_SHORT_SIDE_MM = 24.0
_LIVE_VIEW_PX = 960


def camera_flash() -> SimulatedLight:
    """A distant xenon flash just above the lens."""
    return SimulatedLight(typical_flash(), 0.45, (0.0, 0.05, 1.0), name="flash")


class SimulatedBench:
    """A stage under LEDs, a flash and ambient lights. By default: the medallion, and three coloured LEDs.

    Each light has its `power` at the `reference` exposure. One with no channel is always on. A test may
    set any attribute between shots: `flash_gain` is 0 for a misfire, and `shift_px` (right, down) and
    `turn_deg` are a bumped tripod. `stage` may be swapped for another scene.
    """

    def __init__(
        self,
        stage: Stage | None = None,
        lights: Sequence[SimulatedLight] | None = None,
        flash: SimulatedLight | None = None,
        *,
        ambient: Sequence[SimulatedLight] = (),
        white_light: SimulatedLight | None = None,
        flash_way: FlashWay = "gate",
        sensor: Sensor | None = None,
        reference: Settings = REFERENCE,
        seed: int = 0,
    ) -> None:
        self.stage = stage or Stage(medallion())
        self.lights = coloured_leds() if lights is None else tuple(lights)
        self.flash = flash or camera_flash()
        self.ambient = tuple(ambient)
        self.white_light = white_light
        self.flash_way = flash_way
        self.sensor = sensor or Sensor()
        self.reference = self.settings = updated(REFERENCE, reference)
        self.levels: dict[int, float] = {}
        self.flash_on = False
        self.flash_gain = 1.0
        self.shift_px = (0.0, 0.0)
        self.turn_deg = 0.0
        self.shots = 0
        self.random = np.random.default_rng(seed)
        self._traces: list[tuple[Stage, SimulatedLight, Image]] = []

    @property
    def channels(self) -> set[int]:
        """The controller's outputs that are wired to something."""
        lamps = filter(None, (*self.lights, self.flash, self.white_light))
        return {channel for lamp in lamps for channel in lamp.channels}

    def switch(self, *, lights: bool = True, flash: bool = False) -> None:
        """Turn all the LEDs, and the flash, fully on or off by hand."""
        self.flash_on = flash
        lit = [*(self.lights if lights else ()), *([self.flash] if flash else [])]
        self.levels = {channel: 1.0 for light in lit for channel in light.channels}

    def shoot(self, time: datetime | None = None) -> bytes:
        """Expose once, and return a DNG file."""
        file = io.BytesIO()
        self.shoot_into(file, time)
        return file.getvalue()

    def shoot_into(self, file: BinaryIO, time: datetime | None = None) -> None:
        """Expose once, and write a DNG file band by band."""
        self.shots += 1
        view = self.stage.view
        pitch_mm = _SENSOR_SHORT_SIDE_MM / min(view.size)
        thin_lens_mm = 1 / (1 / (view.focal_px * pitch_mm) + 1 / view.distance_mm)
        metadata = Metadata(
            camera=CAMERA_NAME,
            serial="0001",
            iso=self.settings.iso,
            shutter_s=self.settings.shutter_s,
            f_number=self.settings.f_number,
            focal_length_mm=thin_lens_mm if view.perspective else None,
            # A body knows only that it sent the signal, and nothing of a gate.
            flash_fired=self.flash_on and self.flash_way in ("camera", "prompt"),
            time=time,
        )
        bands = self.sensor.counts(
            self._exposed(flash=True), view.size, self.random, self.settings.iso or 100
        )
        write_dng(
            file, bands, view.size, metadata, self._xyz_to_camera(), self.stage.white(self.flash), pitch_mm
        )

    def live_view(self) -> bytes:
        """A JPEG under the continuous lights, balanced for the LEDs. It clips where the raw file does."""
        picture = self._exposed(flash=False)
        view = self.stage.view.scaled(min(1, _LIVE_VIEW_PX / max(self.stage.view.size)))
        small = np.asarray(cv2.resize(picture, view.size, interpolation=cv2.INTER_AREA), np.float32)
        white = sum((self.stage.white(light) for light in self.lights), np.full(3, 1e-6))
        raw = self.sensor.noisy(small, self.random)
        display = encode_srgb(np.where(raw < 1, raw * (white.min() / white), 1).astype(np.float32))
        return cv2.imencode(".jpg", np.rint(255 * display[..., ::-1]).astype(np.uint8))[1].tobytes()

    def _exposed(self, *, flash: bool) -> Image:
        now, then = self.settings, self.reference
        gain = _ratio(now.iso, then.iso) / _ratio(now.f_number, then.f_number) ** 2
        steady = gain * _ratio(now.shutter_s, then.shutter_s)
        lit = filter(None, (*self.lights, self.white_light, *self.ambient))
        gains = [(light, steady * self._level(light)) for light in lit]
        if self.flash_way == "led":
            gains.append((self.flash, steady * self._level(self.flash) * self.flash_gain))
        elif flash and self.flash_on:
            gains.append((self.flash, gain * self.flash_gain))
        picture = self.stage.darkness()
        for light, share in gains:
            if share > 0:
                picture += share * self._trace(light)
        return self._bumped(picture)

    def _level(self, light: SimulatedLight) -> float:
        levels = [self.levels.get(channel, 0.0) for channel in light.channels]
        return sum(levels) / len(levels) if levels else 1.0

    def _trace(self, light: SimulatedLight) -> Image:
        self._traces = [kept for kept in self._traces if kept[0] is self.stage]
        for _, traced, picture in self._traces:
            if traced is light:
                return picture
        self._traces.append((self.stage, light, self.stage.trace(light)))
        return self._traces[-1][2]

    def _bumped(self, picture: Image) -> Image:
        if not any(self.shift_px) and not self.turn_deg:
            return picture
        height, width = picture.shape[:2]
        motion = np.array(cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), self.turn_deg, 1))
        motion[:, 2] += np.multiply(self.shift_px, width / self.stage.view.size[0])
        moved = cv2.warpAffine(
            picture, motion, (width, height), flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE
        )
        return np.asarray(moved, np.float32)

    def _xyz_to_camera(self) -> Floats:
        """The matrix that a maker would fit to a chart in daylight, with white at full scale."""
        daylight = named_lamp("D65")
        lit = chart_reflectances() * daylight
        matrix = np.linalg.lstsq(lit @ observer(), lit @ self.stage.curves)[0].T
        white_xyz, white = daylight @ observer(), daylight @ self.stage.curves
        return np.asarray(matrix * (white / white.max() / (matrix @ white_xyz / white_xyz[1]))[:, None])


def updated(settings: Settings, wanted: Settings) -> Settings:
    """`settings`, with each value that `wanted` gives."""
    return replace(settings, **{name: value for name, value in vars(wanted).items() if value is not None})


def _ratio(now: float | None, then: float | None) -> float:
    return now / then if now and then else 1.0
