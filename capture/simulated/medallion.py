"""The demo's object: a carved and painted medallion, with an ammonite inside a lettered band."""

import math

import cv2
import numpy as np

from twoshot.capture.simulated import pigments
from twoshot.capture.simulated.relief import relief_surface
from twoshot.capture.simulated.surface import Coat, Scene, VisibleSurface, smoothstep
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image

# Lengths here are in radii of the medallion, which fills this share of the picture's shorter side.
_FILL = 0.95
_FIELD_EDGE, _BAND_EDGE = 0.73, 0.895
_WHORL_GROWTH, _LAST_WHORL = 1.9, 0.213
_FINEST_CELLS = 400
_LEGEND = "TWO PHOTOGRAPHS  •  THREE LIGHTS  •  ONE SHAPE  •  "


def medallion(*, gloss: float = 0.0, texture: float = 0.0) -> Scene:
    """The medallion on a black cloth, sized to fill the picture. The mask is the medallion.

    With a `texture` of 1 its paint is worn, stained and speckled, so that colour and gloss change at every
    pixel. None of that is relief.
    """

    def trace(view: Viewpoint) -> VisibleSurface:
        radius_mm = _FILL * view.field_mm / 2
        x, y = (along / radius_mm for along in view.plane())
        pixel = view.pixel_mm / radius_mm
        radius, angle = np.hypot(x, y), np.arctan2(y, x)

        shell, stripes = _ammonite(x - 0.035, y - 0.11)
        letters = _letters(radius, angle, pixel)
        rope = _rope(radius, angle)
        band = smoothstep(radius, _FIELD_EDGE - 0.035, _FIELD_EDGE)
        ripples = 0.0022 * np.sin(70 * (y + 0.3 * x) + 2.2 * np.sin(13 * x - 4 * y))
        ripples *= (1 - band) * (1 - smoothstep(shell, 0, 0.02))
        height = shell + ripples + 0.028 * band + 0.007 * letters + rope + 0.0005 * _grain(x, y, 70, seed=1)
        height = (height + 0.03) * smoothstep(radius, 1.025, 0.985)
        # Detail finer than a pixel would be seen by the normals and by the shadows differently.
        height = _softened(height)

        def beyond(edge: float) -> Image:
            return smoothstep(radius, edge - pixel, edge + pixel)

        on_shell = smoothstep(shell, 0.004, 0.009)
        layers = (
            (pigments.AZURITE, np.ones_like(x)),
            (pigments.LIMESTONE, on_shell),
            (pigments.OCHRE, on_shell * smoothstep(stripes, -0.1, 0.1)),
            (pigments.MALACHITE, beyond(_FIELD_EDGE - 0.035)),
            (pigments.RED_EARTH, beyond(_FIELD_EDGE)),
            (pigments.LIMESTONE, smoothstep(letters, 0.35, 0.65)),
            (pigments.OCHRE, beyond(_BAND_EDGE)),
            *(
                (spectrum, texture * _softened(cover))
                for spectrum, cover in (_weathering(x, y) if texture else ())
            ),
            (pigments.grey(0.004), beyond(1.0)),
        )
        showing = 0.95 + 0.05 * _grain(x, y, 14, seed=2)
        coats = []
        for number, (_, cover) in reversed(list(enumerate(layers))):
            coats.append(Coat(number, showing * cover))
            showing = showing * (1 - cover)
        spectra = np.stack([spectrum for spectrum, _ in layers])
        polish = texture * _mottle(x, y, 5, seed=60)
        shine = gloss * (1 - beyond(1.0)) * np.exp(0.5 * polish)
        return relief_surface(
            view,
            height * radius_mm,
            radius < 1 - pixel,
            spectra,
            tuple(coats),
            shine,
            8 * np.exp(-0.3 * polish),
        )

    return trace


def _softened(plane: Image) -> Image:
    """A plane with no more detail than a sharp lens passes."""
    return np.asarray(cv2.GaussianBlur(plane, (0, 0), 0.7), np.float32)


def _ammonite(x: Image, y: Image) -> tuple[Image, Image]:
    """The height of a ribbed logarithmic spiral, and a wave whose crests are its stripes."""
    radius = np.maximum(np.hypot(x, y), 1e-4)
    turn = (np.arctan2(y, x) / math.tau + 0.13) % 1
    rise = math.log(_WHORL_GROWTH)
    whorl, across = np.divmod(np.log(radius / _LAST_WHORL) / rise - turn, 1)
    along = whorl + turn
    width = _LAST_WHORL * (_WHORL_GROWTH - 1) * np.exp(rise * along)
    across = (np.exp(rise * across) - 1) / (_WHORL_GROWTH - 1)
    arch = np.sqrt(0.12 + 4 * across * (1 - across)) - math.sqrt(0.12)
    # The ribs sweep forward, and each forks on the way out.
    phase = math.tau * (along - 0.035 * across**2 + 0.008 * np.sin(math.tau * across))
    fork = smoothstep(across, 0.4, 0.7)
    ribs = (1 - 0.75 * fork) * np.cos(30 * phase) - 0.6 * fork * np.cos(60 * phase)
    mouth = smoothstep(phase / math.tau - 0.03 * arch, 0.905, 0.86)
    return width * arch * (0.42 + 0.034 * ribs) * mouth + 0.025 * smoothstep(radius, 0.36, 0), np.sin(
        6 * phase
    )


def _letters(radius: Image, angle: Image, pixel: float) -> Image:
    """The legend, 0 to 1, running clockwise round the band with bevelled edges."""
    font = cv2.FONT_HERSHEY_SIMPLEX
    (width, height), _ = cv2.getTextSize(_LEGEND, font, 3, 5)
    strip = np.zeros((2 * height, width), np.uint8)
    cv2.putText(strip, _LEGEND, (0, round(1.4 * height)), font, 3, (255,), 5, cv2.LINE_AA)
    rows_per_radius = 1.3 * height / (_BAND_EDGE - _FIELD_EDGE)
    bevelled = cv2.GaussianBlur(strip / np.float32(255), (0, 0), max(0.004, pixel / 2) * rows_per_radius)
    column = (0.4 - angle / math.tau) % 1 * width
    row = height + ((_FIELD_EDGE + _BAND_EDGE) / 2 - radius) * rows_per_radius
    return np.asarray(cv2.remap(bevelled, column, row, cv2.INTER_LINEAR), np.float32)


def _rope(radius: Image, angle: Image) -> Image:
    """The height of the twisted rim."""
    across = np.clip((radius - _BAND_EDGE) / (1.01 - _BAND_EDGE), 0, 1)
    strands = np.sqrt(0.15 + np.sin(28 * angle + 3.5 * across) ** 2)
    return np.asarray(np.sin(math.pi * across) * (0.012 + 0.016 * strands), np.float32)


def _weathering(x: Image, y: Image) -> list[tuple[Floats, Image]]:
    """What lies over the paint, and the share that each covers: stains, bare stone, and grains of pigment."""
    return [
        (pigments.UMBER, 0.6 * smoothstep(_mottle(x, y, 4, seed=10), -0.3, 1.8)),
        (pigments.CELADON, 0.6 * smoothstep(_mottle(x, y, 7, seed=20), 0.1, 1.6)),
        (pigments.LIMESTONE, 0.85 * smoothstep(_mottle(x, y, 11, seed=30), 0.7, 1.1)),
        (pigments.MADDER, 0.45 * smoothstep(_mottle(x, y, 60, seed=40), 0.0, 1.6)),
        (pigments.grey(0.05), 0.55 * smoothstep(_mottle(x, y, 110, seed=50), 0.1, 1.6)),
    ]


def _mottle(x: Image, y: Image, cells: int, *, seed: int) -> Image:
    """Noise of about unit size with detail at every scale, from `cells` bumps to a radius down to pixels."""
    octaves = range(max(1, math.ceil(math.log2(_FINEST_CELLS / cells))))
    total = sum(0.8**octave * _grain(x, y, cells << octave, seed=seed + octave) for octave in octaves)
    return np.asarray(total, np.float32)


def _grain(x: Image, y: Image, cells: int, *, seed: int) -> Image:
    """Smooth noise of about unit size, with `cells` bumps to a radius, the same at any picture size."""
    noise = np.random.default_rng(seed).uniform(-1, 1, (2 * cells, 2 * cells)).astype(np.float32)
    grain = cv2.remap(noise, x * cells, y * cells, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
    return np.asarray(grain, np.float32)
