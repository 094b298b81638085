"""The numbers with which a report relights a separation as `twoshot relight` does."""

from collections.abc import Sequence
from dataclasses import dataclass

from twoshot.calibration.colour.optics import Lamp, Optics
from twoshot.calibration.spectra.grid import blackbody
from twoshot.pipeline.editing.recolouring import Recolouring, change_lamp

# About even steps to the eye, from a candle to a blue sky.
SLIDER_KELVINS = (
    *range(1800, 3400, 100),
    *range(3400, 5000, 200),
    *range(5000, 7000, 250),
    *range(7000, 10_000, 500),
    *(10_000, 11_000, 12_000, 15_000, 20_000),
)


@dataclass(frozen=True)
class Stop:
    """One position of a light's colour slider: what a black body in its place does to its layer."""

    kelvin: int
    change: Recolouring


def colour_sliders(optics: Optics, lights: Sequence[Lamp]) -> list[list[Stop]]:
    """For each light, the stops of its colour slider."""
    return [
        [Stop(kelvin, change_lamp(optics, light, blackbody(kelvin))) for kelvin in SLIDER_KELVINS]
        for light in lights
    ]
