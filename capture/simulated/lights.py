"""The simulated bench's lights."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twoshot.calibration.spectra.grid import led
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.base.vectors import dot, unit
from twoshot.rigs.keys import Vector

# What two sheets of ordinary film pass when they are exactly crossed.
_FILM_LEAK = 0.002


@dataclass(frozen=True)
class SimulatedLight:
    """A distant light along `direction`, or a near one at `position_mm` that is aimed at the working point.

    `power` is the largest channel of a perfect white card that faces it there, with the light fully on
    and the camera at the reference exposure. A near light's beam is half as bright `beam_deg` off its
    axis. `radius_deg` softens its shadows. A `diffuse` light is a whole hemisphere, and casts none.
    A polarised light has a `leak`: the share of its highlights that the lens's polariser passes.
    """

    spectrum: Floats
    power: float = 0.4
    direction: Vector = (0.0, 0.0, 1.0)
    position_mm: Vector | None = None
    beam_deg: float | None = None
    radius_deg: float = 1.5
    diffuse: bool = False
    name: str | None = None
    channel: int | tuple[int, ...] | None = None
    leak: float | None = None

    @property
    def channels(self) -> tuple[int, ...]:
        """The controller's outputs that switch it. Each gives an equal share of its light."""
        return (self.channel,) if isinstance(self.channel, int) else self.channel or ()

    def arriving(self, points: Image, distance_mm: float) -> tuple[Image, Image, Image]:
        """At points (H, W, 3): the unit vector to the light, its distance, and its relative strength."""
        if self.position_mm is None:
            toward = np.broadcast_to(unit(np.array(self.direction, np.float32)), points.shape)
            strength = np.ones(points.shape[:2], np.float32)
            return toward, strength * np.inf, strength
        position = np.array(self.position_mm, np.float32)
        axis = position - np.array([0, 0, -distance_mm], np.float32)
        offset = position - points
        reach = np.sqrt(dot(offset, offset))
        toward = offset / reach[..., None]
        strength = dot(axis, axis) / reach**2
        if self.beam_deg is not None:
            exponent = math.log(0.5) / math.log(math.cos(math.radians(self.beam_deg)))
            strength = strength * np.maximum(toward @ unit(axis), 0) ** exponent
        return toward, reach, strength


def polarised(light: SimulatedLight, uncrossed_deg: float = 0.0) -> SimulatedLight:
    """The light behind a film that is this far from crossed with the lens's (Malus's law), at its power."""
    passed = math.sin(math.radians(uncrossed_deg)) ** 2
    return replace(light, leak=_FILM_LEAK + (1 - 2 * _FILM_LEAK) * passed)


def direction_at(azimuth_deg: float, slant_deg: float) -> Vector:
    """The direction `slant_deg` off the lens axis, and `azimuth_deg` anticlockwise from the right."""
    azimuth, slant = math.radians(azimuth_deg), math.radians(slant_deg)
    return math.sin(slant) * math.cos(azimuth), math.sin(slant) * math.sin(azimuth), math.cos(slant)


def coloured_leds() -> tuple[SimulatedLight, ...]:
    """Distant red, green and blue LEDs round the lens, on channels 0, 1 and 2."""
    leds = (("red", 628, 20, -0.15, 150), ("green", 525, 34, 0.15, 30), ("blue", 455, 22, 0.1, 270))
    return tuple(
        SimulatedLight(
            led(peak_nm, width_nm, skew), direction=direction_at(azimuth, 35), name=name, channel=channel
        )
        for channel, (name, peak_nm, width_nm, skew, azimuth) in enumerate(leds)
    )
