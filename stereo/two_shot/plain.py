"""Two-shot normals with nothing learned: each pixel alone, taken to be matt."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Mask, Plane, Planes
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.base.vector_fields import TINY, length
from twoshot.stereo.lights import Light
from twoshot.stereo.two_shot.gains import Gains
from twoshot.stereo.two_shot.illumination import Illumination, depth_for_lights, illumination
from twoshot.stereo.two_shot.lambert import lit_weights, null_vector, pseudo_inverse
from twoshot.stereo.two_shot.problem import Maps, ShadingSource
from twoshot.stereo.two_shot.tuning import TUNING, TwoShotTuning
from twoshot.stereo.two_shot.windows import Part, overview
from twoshot.stereo.view import View


def lambert_normals(
    source: ShadingSource, mask: Mask, lights: Sequence[Light], view: View, *, tuning: TwoShotTuning = TUNING
) -> Maps:
    """Least squares that passes over a light in shadow. It fits the flash's power, and depth if needed."""
    lighting = fit_lighting(overview(source, mask, 1, tuning), lights, view, source.shape, tuning)
    return _each_pixel(source, mask, lighting, tuning)


def paper_normals(source: ShadingSource, mask: Mask, lights: Sequence[Light]) -> Maps:
    """As Hui et al. 2018 give it: every light distant, and shadows taken for dark shading."""
    lighting = illumination([Light(light.direction) for light in lights], View((0, 0)), source.shape)
    return _each_pixel(source, mask, lighting, replace(TUNING, shadow_shares=(-1e3, -999)))


def fit_lighting(
    whole: Part,
    lights: Sequence[Light],
    view: View,
    shape: tuple[int, int],
    tuning: TwoShotTuning,
    gains: Gains | None = None,
) -> Illumination:
    """The lights over the object, with the flash at the power that it had. Near lights need its depth."""

    def with_power(lighting: Illumination) -> Illumination:
        return replace(lighting, flash_power=whole.cells(lighting).flash_power(tuning))

    lighting, factor = with_power(illumination(lights, view, shape)), whole.factor * whole.cell_px
    for _ in range(tuning.depth_rounds * any(light.position_mm for light in lights)):
        cells = whole.cells(lighting)
        values = cells.corrected(gains.at(cells.colours(tuning))[0])[0] if gains else cells.values
        local = pixel_solution(values, cells.directions, tuning)[0] * cells.inside
        normals = np.zeros((3, whole.window[0].stop, whole.window[1].stop), np.float32)
        normals[:, *whole.window] = lighting.to_camera(local, whole.window, factor)
        lighting = with_power(
            illumination(lights, view, shape, depth_for_lights(normals, factor, view, shape))
        )
    return lighting


def pixel_solution(values: Planes, lights: Planes, tuning: TwoShotTuning) -> tuple[Planes, Plane, Planes]:
    """Unit normals (3, H, W), albedo (H, W), and each light's term (4, 3, H, W) of the normal."""
    strengths = np.linalg.norm(lights, axis=1) + TINY
    shadings = values / strengths
    terms = pseudo_inverse(lights / strengths[:, None], lit_weights(shadings, tuning)) * shadings[:, None]
    scaled = terms.sum(axis=0)
    scaled[2] += TINY
    albedo = length(scaled)
    return scaled / albedo, albedo, terms / albedo


def _each_pixel(source: ShadingSource, mask: Mask, lighting: Illumination, tuning: TwoShotTuning) -> Maps:
    normals, albedo = (np.zeros((*mask.shape, 3), np.float32) for _ in range(2))
    error_deg = np.zeros(mask.shape, np.float32)
    gain_variance = float(source.prior.logs.var(axis=0).mean()) / 2 + tuning.light_spread**2

    def solve(rows: slice) -> None:
        window, inside = (rows, slice(0, mask.shape[1])), mask[rows]
        shadings, lights = source.read(1, window), lighting.lights_over(window, 1)
        local, brightness, terms = pixel_solution(shadings.values, lights, tuning)
        cv2.merge(list(lighting.to_camera(local, window, 1) * inside), normals[rows])
        cv2.merge(list(shadings.chromaticity * (3 * brightness * inside)), albedo[rows])
        # Each shading is taken to be off by its noise, its gain and the null-space residual.
        residual = (null_vector(lights) * shadings.values).sum(axis=0) / brightness
        variance = 3 * np.square(shadings.noise).sum(axis=0) + gain_variance + residual**2
        error = np.sqrt(np.square(terms).sum(axis=(0, 1)) * variance) + shadings.clipped
        error_deg[rows] = np.degrees(np.minimum(error, 1)) * inside

    in_bands(solve, mask.shape)
    return Maps(normals, albedo, error_deg, mask, lighting.flash_power)
