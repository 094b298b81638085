"""One pixel's normal from its brightness under many lights.

The robust model is matt shading plus one broad lobe of gloss about the half vector. Real paint has such
a lobe, and it is too wide to be discarded as an outlier. Shadows and the sharp core of a highlight are
discarded, by reweighting.
"""

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Floats32, Mask

_ROUNDS = 6
# Light bounces into shadows, so values fade out below this share of the pixel's typical one.
_DARK = 0.45
# The typical value is the one that this share of the lights exceed: above shadows, and below highlights.
_BRIGHTER_SHARE = 0.3
# The matt model fails under grazing light, so lights fade out below this cosine.
_GRAZING = 0.2
# Doubts in a shading, as shares of the albedo: at first, once settled, and at the centre of a highlight.
_FIRST_DOUBT, _DOUBT, _HIGHLIGHT_DOUBT = 0.2, 0.03, 0.4
# The lobe is (n·h) to this power, which halves it at 17°. The kernel squares four times to get it.
_LOBE_POWER = 16
# A lobe is expected to stay below about a third of the typical value, or all of it if glossy.
# These are one over the squares of that.
_MATT_RIDGE, _GLOSSY_RIDGE = 10.0, 1.0
# The second start: a glossy surface that mirrors its brightest lights. It must fit better by a margin.
_START_ALBEDO, _START_GLOSS, _MARGIN = 0.7, 0.3, 2.0
# A light that is left out keeps this weight, so that a pixel with two good lights still has a normal.
_TRACE = 1e-6

# Rows of a pixel's table, which has a column for each light. Directions take three rows each.
_LIGHT, _HALF, _POWER, _GREY, _USABLE, _WEIGHT, _MATT, _LOBE, _ROWS = 0, 3, 6, 7, 8, 9, 10, 11, 12

# Albedo × normal, the lobe's height, and the normal's doubt.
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
    normals: Floats32,
    albedo: Floats32,
    doubts: Floats32,
) -> None:
    """Fill a row's unit `normals` (W, 3), `albedo` (W, 3) and the normals' `doubts` (W,), in radians.

    `colours` is (N, W, 3), NaN where clipped. `whites` is (N, 3), and `to_grey` (N, 3) takes each to 1.
    `lights` (G, 3, N) holds light vectors along the row, and `places` (W,) each pixel's place among
    them. `toward` (W, 3) points to the camera.
    """
    table = np.zeros((_ROWS, len(whites)), np.float32)
    for pixel in range(len(inside)):
        if not inside[pixel]:
            continue
        typical = _tabulate(table, colours, to_grey, lights, places, toward, pixel, robust)
        if typical <= 0:
            continue
        best = _step(table, (0.0, 0.0, 1.0, 0.0, np.inf), _MATT_RIDGE)
        if robust:
            # Strong gloss tilts a matt fit far past the true normal, into a minimum of its own.
            best, least = _settle(table, best, _MATT_RIDGE)
            other, cost = _settle(table, _mirroring(table), _GLOSSY_RIDGE)
            best = other if cost < least - _MARGIN else best
            _weigh(table, best, _DOUBT)
        x, y, z, gloss, doubts[pixel] = best
        size = np.sqrt(x * x + y * y + z * z)
        x, y, z = x / size, y / size, z / size
        normals[pixel, 0], normals[pixel, 1], normals[pixel, 2] = x, y, z
        for channel in range(3):
            seen = expected = 0.0
            for k in range(len(whites)):
                white = whites[k, channel] * table[_POWER, k]
                shading = white * (x * table[_LIGHT, k] + y * table[_LIGHT + 1, k] + z * table[_LIGHT + 2, k])
                value = colours[k, pixel, channel] - white * typical * gloss * table[_LOBE, k]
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
) -> float:
    """Fill a pixel's table, weighted for a first matt fit. Returns its typical value, the table's unit."""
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
        table[_GREY, k], table[_USABLE, k] = (
            (value, one) if abs(value) < np.inf and power > 1e-3 else (zero, zero)
        )
        total += max(table[_GREY, k], zero)
    # Found by halving the range that the mean allows.
    typical = step = np.float32(total / (2 * _BRIGHTER_SHARE * count))
    for _ in range(8):
        brighter = zero
        for k in range(count):
            brighter += one if table[_GREY, k] > typical else zero
        step *= np.float32(0.5)
        typical += step if brighter > _BRIGHTER_SHARE * count else -step
    for k in range(count):
        grey = table[_GREY, k] / typical
        lit = min(max(grey * np.float32(1 / _DARK), zero), one) if robust else one
        bright = grey * grey * np.float32(0.5) if robust else zero
        usable = table[_USABLE, k] * (lit * lit) * (lit * lit) + np.float32(_TRACE)
        table[_GREY, k], table[_USABLE, k], table[_LOBE, k] = grey, usable, zero
        table[_WEIGHT, k] = usable / (one + bright * bright) * np.float32(_DOUBT**-2)
    return float(typical)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _mirroring(table: Floats32) -> Estimate:
    x = y = z = 0.0
    for k in range(table.shape[1]):
        weight = max(np.float64(table[_GREY, k]), 0.0) ** 4
        x, y, z = (
            x + weight * table[_HALF, k],
            y + weight * table[_HALF + 1, k],
            z + weight * table[_HALF + 2, k],
        )
    scale = _START_ALBEDO / np.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale, _START_GLOSS, np.inf


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _settle(table: Floats32, estimate: Estimate, ridge: float) -> tuple[Estimate, float]:
    """Reweight and fit in turn. Returns the estimate, and its cost under Cauchy errors."""
    for turn in range(_ROUNDS):
        _weigh(table, estimate, max(_DOUBT, _FIRST_DOUBT / (1 << turn)))
        estimate = _step(table, estimate, ridge)
    _weigh(table, estimate, _DOUBT)
    x, y, z, gloss, _ = estimate
    size, cost = np.sqrt(x * x + y * y + z * z), 0.0
    for k in range(table.shape[1]):
        misfit = table[_GREY, k] - gloss * table[_LOBE, k] - size * max(table[_MATT, k], 0.0)
        core = _HIGHLIGHT_DOUBT * table[_LOBE, k] ** 3
        cost += table[_USABLE, k] * np.log(np.float32(_DOUBT**2 + core * core + misfit * misfit))
    return estimate, cost


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _weigh(table: Floats32, estimate: Estimate, doubt: float) -> None:
    """Fill in each light's matt shading, lobe and weight under an estimate."""
    one, zero = np.float32(1), np.float32(0)
    size = np.float32(np.sqrt(estimate[0] ** 2 + estimate[1] ** 2 + estimate[2] ** 2))
    x, y, z = np.float32(estimate[0] / size), np.float32(estimate[1] / size), np.float32(estimate[2] / size)
    gloss, spread = np.float32(estimate[3]), np.float32(doubt * doubt)
    for k in range(table.shape[1]):
        matt = x * table[_LIGHT, k] + y * table[_LIGHT + 1, k] + z * table[_LIGHT + 2, k]
        # The floors keep high powers clear of subnormal numbers, which are slow.
        peak = max(x * table[_HALF, k] + y * table[_HALF + 1, k] + z * table[_HALF + 2, k], np.float32(0.3))
        for _ in range(4):
            peak *= peak
        lobe = peak * min(max(np.float32(4) * matt, zero), one)
        core = max(lobe, np.float32(0.01))
        core *= np.float32(_HIGHLIGHT_DOUBT) * core * core
        misfit = (table[_GREY, k] - gloss * lobe) / size - matt
        facing = min(max(matt * np.float32(1 / _GRAZING), np.float32(0.01)), one)
        table[_MATT, k], table[_LOBE, k] = matt, lobe
        table[_WEIGHT, k] = table[_USABLE, k] * facing * facing / (spread + core * core + misfit * misfit)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def _step(table: Floats32, estimate: Estimate, ridge: float) -> Estimate:
    """One Gauss-Newton step under the table's weights. The lobe's height stays at 0 or above."""
    size = np.sqrt(estimate[0] ** 2 + estimate[1] ** 2 + estimate[2] ** 2)
    x, y, z, steepness = (
        estimate[0] / size,
        estimate[1] / size,
        estimate[2] / size,
        _LOBE_POWER * estimate[3] / size,
    )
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
        xx, xy, xz, yy, yz, zz = (
            xx + wx * jx,
            xy + wx * jy,
            xz + wx * jz,
            yy + wy * jy,
            yz + wy * jz,
            zz + wz * jz,
        )
        xs, ys, zs, ss = xs + ws * jx, ys + ws * jy, zs + ws * jz, ss + ws * lobe
        xg, yg, zg, sg = xg + wx * grey, yg + wy * grey, zg + wz * grey, sg + ws * grey
    x, y, z, trace = _solve(xx, xy, xz, yy, yz, zz, xg, yg, zg)
    bx, by, bz, _ = _solve(xx, xy, xz, yy, yz, zz, xs, ys, zs)
    gloss = max((sg - xs * x - ys * y - zs * z) / (ss - xs * bx - ys * by - zs * bz), 0.0)
    x, y, z = x - gloss * bx, y - gloss * by, z - gloss * bz
    return (x, y, z, gloss, np.sqrt(abs(trace))) if 1e-12 < x * x + y * y + z * z < 1e12 else estimate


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
