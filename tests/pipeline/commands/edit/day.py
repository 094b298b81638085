"""A simulated day, shared by the tests and the benchmark."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import tifffile

from tests.pipeline.commands.edit.scores import developed, snr_db
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, blackbody
from twoshot.calibration.spectra.library import named_lamp
from twoshot.capture.files.folders import list_photographs
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.lights import SimulatedLight, direction_at
from twoshot.pipeline.commands.edit.timelapse import timelapse
from twoshot.pipeline.editing.daylight import measure_daylight, under_overcast
from twoshot.pipeline.editing.overcast import thumbnail
from twoshot.pipeline.editing.sunlight import sun_layer
from twoshot.rigs.schema import Rig


@dataclass(frozen=True)
class Hour:
    sun: list[SimulatedLight]
    sky: list[SimulatedLight]


def simulated_day(count, overcast_at):
    """The sun crosses and reddens at both ends. The sky turns bluer, and is brighter toward the sun.

    Part of the sky comes from one wide patch that casts soft shadows, so it never shades the scene quite
    as the overcast light does.
    """
    up = np.array([0.0, 0.88, 0.47])
    day = []
    for time in np.linspace(-1, 1, count):
        air = 1 + 4 * time**2
        sunlight = blackbody(5900) * np.exp(-air * 0.16 * (550 / WAVELENGTHS_NM) ** 3)
        skylight = named_lamp("D65") * (550 / WAVELENGTHS_NM) ** (1.5 + 0.9 * time)
        toward = direction_at(90 + 65 * time, 50)
        level = 1 - 0.5 * time**2
        sky = [
            SimulatedLight(skylight, 0.16 * level, tuple(up + 0.3 * np.array(toward)), diffuse=True),
            SimulatedLight(skylight, 0.03 * level, toward, radius_deg=30),
        ]
        day.append(Hour([SimulatedLight(sunlight, 0.7 * level, toward, radius_deg=0.5)], sky))
    if overcast_at is not None:
        day[overcast_at] = Hour([], [SimulatedLight(named_lamp("D75"), 0.35, tuple(up), diffuse=True)])
    return day


def shoot_day(stage, day, folder):
    """Write the day as raw files, whose names sort rightly only in natural order."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, hour in enumerate(day, 1):
        bench = SimulatedBench(stage, [*hour.sun, *hour.sky], seed=number)
        time = datetime(2026, 6, 1, 6) + timedelta(minutes=30 * number)
        (folder / f"day{number}.dng").write_bytes(bench.shoot(time))
    return folder


def with_fixed_colours(frames, overcast, optics):
    """The sun's layers if both lights kept their mean colour all day. Their brightness is still followed."""
    small = [thumbnail(frame, np.zeros(frame.shape[:2], bool)) for frame in (overcast, *frames)]
    day = [measure_daylight(frame, small[0], optics) for frame in small[1:]]
    sun = np.mean([light.sun for light in day if light.sun_presence], axis=0)
    sky = np.mean([light.sky / light.sky.mean() for light in day], axis=0)
    return [
        sun_layer(
            frame, overcast, (little, small[0]), replace(light, sun=sun, sky=sky * light.sky.mean()), optics
        )
        for frame, little, light in zip(frames, small[1:], day, strict=True)
    ]


def score_day(stage, day, folder):
    """Shoot and split a day: the result, the SNR of sun and sky (N, 2), and that with fixed colours."""
    result = timelapse(shoot_day(stage, day, folder / "frames"), out=folder / "layers", report=False)
    shots = [read_photograph(path) for path in list_photographs(folder / "frames")]
    frames = [shot.pixels for shot in shots]
    suns = [tifffile.imread(path) for path in sorted(result.folder.glob("sun/*.tiff"))]
    optics = under_overcast(resolve_optics(Rig(), xyz_to_camera=shots[0].raw.xyz_to_camera))
    fixed = with_fixed_colours(frames, frames[result.findings["overcast"] - 1], optics)
    scores = []
    for hour, frame, *layers in zip(day, frames, suns, fixed, strict=True):
        if hour.sun:
            sun, sky = developed(stage, hour.sun, folder), developed(stage, hour.sky, folder)
            scores.append([(snr_db(layer, sun), snr_db(frame - layer, sky)) for layer in layers])
    return result, *np.moveaxis(scores, 1, 0)
