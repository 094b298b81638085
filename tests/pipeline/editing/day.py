"""A simulated day, shared by the tests and the benchmark."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from twoshot.calibration.library import named_lamp
from twoshot.calibration.spectra import WAVELENGTHS_NM, blackbody
from twoshot.capture.reading import read_photograph
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.lights import Light, direction_at
from twoshot.capture.simulated.sensor import NOISELESS


@dataclass(frozen=True)
class Hour:
    sun: list[Light]
    sky: list[Light]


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
            Light(skylight, 0.16 * level, tuple(up + 0.3 * np.array(toward)), diffuse=True),
            Light(skylight, 0.03 * level, toward, radius_deg=30),
        ]
        day.append(Hour([Light(sunlight, 0.7 * level, toward, radius_deg=0.5)], sky))
    if overcast_at is not None:
        day[overcast_at] = Hour([], [Light(named_lamp("D75"), 0.35, tuple(up), diffuse=True)])
    return day


def shoot_day(stage, day, folder):
    """Write the day as raw files, whose names sort rightly only in natural order."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, hour in enumerate(day, 1):
        bench = SimulatedBench(stage, [*hour.sun, *hour.sky], seed=number)
        time = datetime(2026, 6, 1, 6) + timedelta(minutes=30 * number)
        (folder / f"day{number}.dng").write_bytes(bench.shoot(time))
    return folder


def developed(stage, lights, path):
    """What the camera would show under these lights alone, with no noise but with its demosaicing."""
    path.write_bytes(SimulatedBench(stage, lights, sensor=NOISELESS).shoot())
    return read_photograph(path).pixels
