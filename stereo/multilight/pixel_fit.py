"""One pixel's normal from its brightness under many lights.

The robust BRDF is Lambertian plus one broad Blinn-Phong lobe, which is too wide to discard as an outlier.
With l toward the light and h the half vector, a value is albedo × n·l + specular × lobe, where
lobe = (n·h)¹⁶ × clip(4 n·l, 0, 1). Shadows and a highlight's sharp core are discarded by Cauchy weights:
w ∝ 1 / (sigma² + (highlight_sigma × lobe³)² + residual²).
"""

from dataclasses import asdict, astuple, dataclass
from typing import Self, cast

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Floats32, Mask


@dataclass(frozen=True)
class MultilightTuning:
    """Chosen on DiLiGenT's ball and cat, and on simulated glossy objects."""

    # A pixel's typical value is exceeded by this share of the lights: above shadows, below highlights.
    brighter_share: float = 0.3
    # Light bounces into shadows, so values fade out below this share of the typical one.
    shadow_share: float = 0.45
    # Lambert's law fails under grazing light, so lights fade out below this cosine.
    grazing_cosine: float = 0.2
    # A shading's standard deviation, as a share of the albedo: at first, at last, and in a highlight.
    first_sigma: float = 0.2
    sigma: float = 0.03
    highlight_sigma: float = 0.4
    # Rounds of reweighting, from each start.
    rounds: int = 6
    # 1 / variance of the specular lobe's height, from each start: it is a third of the typical value, or all.
    diffuse_ridge: float = 10.0
    specular_ridge: float = 1.0
    # The specular start's albedo and lobe, and the margin of cost by which it must beat the diffuse start.
    start_albedo: float = 0.7
    start_specular: float = 0.3
    margin: float = 2.0
    # Rounds of normals and depth under near lights. Each cuts the error of the last severalfold.
    depth_rounds: int = 3
    # Confidence is a half at this standard deviation of the normal (5°).
    half_confidence_rad: float = 0.087
    # With no mask, the object is what reaches this share of the brightest albedo. Black paint has 4%.
    darkest_albedo: float = 0.02

    def record(self) -> Self:
        """The same fields as a NumPy record, which a Numba kernel can take."""
        layout = [(name, type(value)) for name, value in asdict(self).items()]
        return cast(Self, np.array([astuple(self)], layout)[0])


TUNING = MultilightTuning()

# The lobe is (n·h) to this power, which halves it at 17°. The kernel squares four times to get it.
_LOBE_POWER = 16
# A light that is left out keeps this weight, so that a pixel with two good lights still has a normal.
_TRACE = 1e-6

# Rows of a pixel's table, which has a column for each light: l and h, three rows each; the light's strength;
# the value seen; its weight for shadow and clipping alone; its whole weight; n·l; and the lobe.
_LIGHT, _HALF, _POWER, _GREY, _USABLE, _WEIGHT, _DIFFUSE, _LOBE, _ROWS = 0, 3, 6, 7, 8, 9, 10, 11, 12

# Albedo × normal, the lobe's height, and the normal's standard deviation.
Estimate = tuple[float, float, float, float, float]

_FAST = {"reassoc", "contract", "arcp"}


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def fit_row(
    colours: Floats32,
    inside: Mask,
    whites: Floats32,
    to_grey: Floats32,
    lights: Floats32,
    places: Floats32,
    toward: Floats32,
    robust: bool,
    tuning: MultilightTuning,
    normals: Floats32,
    albedo: Floats32,
    sigmas: Floats32,
) -> None:
    """Fill a row's unit `normals` (W, 3), `albedo` (W, 3) and the normals' `sigmas` (W,), in radians.

    `colours` is (N, W, 3), NaN where clipped. `whites` is (N, 3), and `to_grey` (N, 3) takes each to 1.
    `lights` (G, 3, N) holds light vectors along the row, and `places` (W,) each pixel's place among
    them. `toward` (W, 3) points to the camera.
    """
    table = np.zeros((_ROWS, len(whites)), np.float32)
    for pixel in range(len(inside)):
        if not inside[pixel]:
            continue
        typical = _tabulate(table, colours, to_grey, lights, places, toward, pixel, robust, tuning)
        if typical <= 0:
            continue
        best = _step(table, (0.0, 0.0, 1.0, 0.0, np.inf), tuning.diffuse_ridge)
        if robust:
            # A strong lobe tilts a diffuse fit far past the true normal, into a minimum of its own.
            best, least = _irls(table, best, tuning.diffuse_ridge, tuning)
            other, cost = _irls(table, _specular_start(table, tuning), tuning.specular_ridge, tuning)
            best = other if cost < least - tuning.margin else best
            _weigh(table, best, tuning.sigma, tuning)
        x, y, z, specular, sigmas[pixel] = best
        size = np.sqrt(x * x + y * y + z * z)
        x, y, z = x / size, y / size, z / size
        normals[pixel, 0], normals[pixel, 1], normals[pixel, 2] = x, y, z
        for channel in range(3):
            seen = expected = 0.0
            for k in range(len(whites)):
                white = whites[k, channel] * table[_POWER, k]
                shading = white * (x * table[_LIGHT, k] + y * table[_LIGHT + 1, k] + z * table[_LIGHT + 2, k])
                value = colours[k, pixel, channel] - white * typical * specular * table[_LOBE, k]
                if abs(value) < np.inf and shading > 0:
                    seen += table[_WEIGHT, k] * shading * value
                    expected += table[_WEIGHT, k] * shading * shading
            albedo[pixel, channel] = max(seen / expected, 0.0) if expected > 0 else 0.0


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _tabulate(
    table: Floats32,
    colours: Floats32,
    to_grey: Floats32,
    lights: Floats32,
    places: Floats32,
    toward: Floats32,
    pixel: int,
    robust: bool,
    tuning: MultilightTuning,
) -> float:
    """Fill a pixel's table, weighted for a first diffuse fit. Returns its typical value, the table's unit."""
    count, one, zero, tiny = table.shape[1], np.float32(1), np.float32(0), np.float32(1e-9)
    left = int(places[pixel])
    share, total = np.float32(places[pixel] - left), zero
    for k in range(count):
        x = lights[left, 0, k] + share * (lights[left + 1, 0, k] - lights[left, 0, k])
        y = lights[left, 1, k] + share * (lights[left + 1, 1, k] - lights[left, 1, k])
        z = lights[left, 2, k] + share * (lights[left + 1, 2, k] - lights[left, 2, k])
        power = np.sqrt(x * x + y * y + z * z) + tiny
        x, y, z = x / power, y / power, z / power
        table[_LIGHT, k], table[_LIGHT + 1, k], table[_LIGHT + 2, k], table[_POWER, k] = x, y, z, power
        x, y, z = x + toward[pixel, 0], y + toward[pixel, 1], z + toward[pixel, 2]
        length = np.sqrt(x * x + y * y + z * z) + tiny
        table[_HALF, k], table[_HALF + 1, k], table[_HALF + 2, k] = x / length, y / length, z / length
        value = zero
        for channel in range(3):
            value += colours[k, pixel, channel] * to_grey[k, channel] / power
        known = abs(value) < np.inf and power > 1e-3
        table[_GREY, k], table[_USABLE, k] = (value, one) if known else (zero, zero)
        total += max(table[_GREY, k], zero)
    # Found by bisection of the range that the mean allows.
    typical = step = np.float32(total / (2 * tuning.brighter_share * count))
    for _ in range(8):
        brighter = zero
        for k in range(count):
            brighter += one if table[_GREY, k] > typical else zero
        step *= np.float32(0.5)
        typical += step if brighter > tuning.brighter_share * count else -step
    fade, precision = np.float32(1 / tuning.shadow_share), np.float32(tuning.sigma**-2.0)
    for k in range(count):
        grey = table[_GREY, k] / typical
        lit = min(max(grey * fade, zero), one) if robust else one
        bright = grey * grey * np.float32(0.5) if robust else zero
        usable = table[_USABLE, k] * (lit * lit) * (lit * lit) + np.float32(_TRACE)
        table[_GREY, k], table[_USABLE, k], table[_LOBE, k] = grey, usable, zero
        table[_WEIGHT, k] = usable / (one + bright * bright) * precision
    return float(typical)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _specular_start(table: Floats32, tuning: MultilightTuning) -> Estimate:
    """A surface that mirrors its brightest lights: n ∝ Σ value⁴ h."""
    x = y = z = 0.0
    for k in range(table.shape[1]):
        weight = max(np.float64(table[_GREY, k]), 0.0) ** 4
        x += weight * table[_HALF, k]
        y += weight * table[_HALF + 1, k]
        z += weight * table[_HALF + 2, k]
    scale = tuning.start_albedo / np.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale, tuning.start_specular, np.inf


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _irls(
    table: Floats32, estimate: Estimate, ridge: float, tuning: MultilightTuning
) -> tuple[Estimate, float]:
    """Iteratively reweighted least squares. Returns the estimate, and its cost under Cauchy errors."""
    for turn in range(tuning.rounds):
        _weigh(table, estimate, max(tuning.sigma, tuning.first_sigma / (1 << turn)), tuning)
        estimate = _step(table, estimate, ridge)
    _weigh(table, estimate, tuning.sigma, tuning)
    x, y, z, specular, _ = estimate
    size, cost = np.sqrt(x * x + y * y + z * z), 0.0
    for k in range(table.shape[1]):
        residual = table[_GREY, k] - specular * table[_LOBE, k] - size * max(table[_DIFFUSE, k], 0.0)
        core = tuning.highlight_sigma * table[_LOBE, k] ** 3
        cost += table[_USABLE, k] * np.log(np.float32(tuning.sigma**2 + core * core + residual * residual))
    return estimate, cost


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _weigh(table: Floats32, estimate: Estimate, sigma: float, tuning: MultilightTuning) -> None:
    """Fill in each light's diffuse shading, lobe and weight under an estimate."""
    one, zero = np.float32(1), np.float32(0)
    size = np.float32(np.sqrt(estimate[0] ** 2 + estimate[1] ** 2 + estimate[2] ** 2))
    x, y, z = np.float32(estimate[0] / size), np.float32(estimate[1] / size), np.float32(estimate[2] / size)
    specular, variance = np.float32(estimate[3]), np.float32(sigma * sigma)
    highlight_sigma, fade = np.float32(tuning.highlight_sigma), np.float32(1 / tuning.grazing_cosine)
    for k in range(table.shape[1]):
        diffuse = x * table[_LIGHT, k] + y * table[_LIGHT + 1, k] + z * table[_LIGHT + 2, k]
        # The floors keep high powers clear of subnormal numbers, which are slow.
        peak = max(x * table[_HALF, k] + y * table[_HALF + 1, k] + z * table[_HALF + 2, k], np.float32(0.3))
        for _ in range(4):
            peak *= peak
        lobe = peak * min(max(np.float32(4) * diffuse, zero), one)
        core = max(lobe, np.float32(0.01))
        core *= highlight_sigma * core * core
        residual = (table[_GREY, k] - specular * lobe) / size - diffuse
        facing = min(max(diffuse * fade, np.float32(0.01)), one)
        table[_DIFFUSE, k], table[_LOBE, k] = diffuse, lobe
        table[_WEIGHT, k] = table[_USABLE, k] * facing * facing / (variance + core * core + residual**2)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _step(table: Floats32, estimate: Estimate, ridge: float) -> Estimate:
    """One Gauss-Newton step under the table's weights. The lobe's height stays at 0 or above."""
    size = np.sqrt(estimate[0] ** 2 + estimate[1] ** 2 + estimate[2] ** 2)
    x, y, z = estimate[0] / size, estimate[1] / size, estimate[2] / size
    steepness = _LOBE_POWER * estimate[3] / size
    # The normal equations, in which x, y and z stand for albedo × normal, s for the lobe and g for the value.
    xx = xy = xz = yy = yz = zz = xs = ys = zs = xg = yg = zg = sg = 0.0
    ss = ridge
    for k in range(table.shape[1]):
        hx, hy, hz = table[_HALF, k], table[_HALF + 1, k], table[_HALF + 2, k]
        weight, grey, lobe = np.float64(table[_WEIGHT, k]), table[_GREY, k], table[_LOBE, k]
        along = x * hx + y * hy + z * hz
        jx = table[_LIGHT, k] + steepness * lobe * (hx - along * x)
        jy = table[_LIGHT + 1, k] + steepness * lobe * (hy - along * y)
        jz = table[_LIGHT + 2, k] + steepness * lobe * (hz - along * z)
        wx, wy, wz, ws = weight * jx, weight * jy, weight * jz, weight * lobe
        xx, xy, xz = xx + wx * jx, xy + wx * jy, xz + wx * jz
        yy, yz, zz = yy + wy * jy, yz + wy * jz, zz + wz * jz
        xs, ys, zs, ss = xs + ws * jx, ys + ws * jy, zs + ws * jz, ss + ws * lobe
        xg, yg, zg, sg = xg + wx * grey, yg + wy * grey, zg + wz * grey, sg + ws * grey
    x, y, z, trace = _solve(xx, xy, xz, yy, yz, zz, xg, yg, zg)
    bx, by, bz, _ = _solve(xx, xy, xz, yy, yz, zz, xs, ys, zs)
    specular = max((sg - xs * x - ys * y - zs * z) / (ss - xs * bx - ys * by - zs * bz), 0.0)
    x, y, z = x - specular * bx, y - specular * by, z - specular * bz
    return (x, y, z, specular, np.sqrt(abs(trace))) if 1e-12 < x * x + y * y + z * z < 1e12 else estimate


@njit(cache=True, nogil=True, error_model="numpy")
def _solve(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The solution of a symmetric 3 × 3 system, and the trace of its inverse."""
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    scale = 1 / (xx * a + xy * b + xz * c)
    return (
        (a * x + b * y + c * z) * scale,
        (b * x + d * y + e * z) * scale,
        (c * x + e * y + f * z) * scale,
        (a + d + f) * scale,
    )
