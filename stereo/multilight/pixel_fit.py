"""One pixel's normal from its brightness under many lights.

The robust model is matt shading plus one broad lobe of gloss about the half vector. Real paint has such
a lobe, and it is too wide to be discarded as an outlier. Shadows and the sharp core of a highlight are
discarded, by reweighting.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float32]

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
# A lobe is expected to stay below about a third of the albedo; this is one over the square of that.
_LOBE_RIDGE = 10.0
# A light that is left out keeps this weight, so that a pixel with two good lights still has a normal.
_TRACE = 1e-6


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})
def fit_row(
    colours: Floats,
    inside: NDArray[np.bool_],
    whites: Floats,
    to_grey: Floats,
    lights: Floats,
    places: Floats,
    toward: Floats,
    robust: bool,
    normals: Floats,
    albedo: Floats,
    doubts: Floats,
) -> None:
    """Fill a row's unit `normals` (W, 3), `albedo` (W, 3) and the normals' `doubts` (W,), in radians.

    `colours` is (N, W, 3), NaN where clipped. `whites` is (N, 3), and `to_grey` (N, 3) takes each to 1.
    `lights` (G, 3, N) holds light vectors along the row, and `places` (W,) each pixel's place among
    them. `toward` (W, 3) points to the camera.
    """
    count = len(whites)
    one, zero = np.float32(1), np.float32(0)
    lx, ly, lz = np.zeros(count, np.float32), np.zeros(count, np.float32), np.zeros(count, np.float32)
    hx, hy, hz = np.zeros(count, np.float32), np.zeros(count, np.float32), np.zeros(count, np.float32)
    power, grey, usable = (
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
    )
    weights, matt, lobe = (
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
    )
    for pixel in range(len(inside)):
        if not inside[pixel]:
            continue
        left = int(places[pixel])
        share, before, after = np.float32(places[pixel] - left), lights[left], lights[left + 1]
        vx, vy, vz = toward[pixel, 0], toward[pixel, 1], toward[pixel, 2]
        for k in range(count):
            x = before[0, k] + share * (after[0, k] - before[0, k])
            y = before[1, k] + share * (after[1, k] - before[1, k])
            z = before[2, k] + share * (after[2, k] - before[2, k])
            power[k] = np.sqrt(x * x + y * y + z * z) + np.float32(1e-9)
            lx[k], ly[k], lz[k] = x / power[k], y / power[k], z / power[k]
        for k in range(count):
            x, y, z = lx[k] + vx, ly[k] + vy, lz[k] + vz
            length = np.sqrt(x * x + y * y + z * z) + np.float32(1e-9)
            hx[k], hy[k], hz[k] = x / length, y / length, z / length
        total = zero
        for k in range(count):
            colour = colours[k, pixel]
            value = (
                colour[0] * to_grey[k, 0] + colour[1] * to_grey[k, 1] + colour[2] * to_grey[k, 2]
            ) / power[k]
            known = abs(value) < np.inf and power[k] > 1e-3
            grey[k], usable[k] = (value, one) if known else (zero, zero)
            total += max(grey[k], zero)
        if total <= 0:
            continue

        # The typical value, by halving the range that the mean allows. From here on it is the unit.
        typical = step = np.float32(total / (2 * _BRIGHTER_SHARE * count))
        for _ in range(8):
            brighter = zero
            for k in range(count):
                brighter += one if grey[k] > typical else zero
            step *= np.float32(0.5)
            typical += step if brighter > _BRIGHTER_SHARE * count else -step
        for k in range(count):
            grey[k] /= typical
            lit = min(max(grey[k] * np.float32(1 / _DARK), zero), one) if robust else one
            usable[k] = usable[k] * (lit * lit) * (lit * lit) + np.float32(_TRACE)

        # Gauss-Newton on albedo × normal and the lobe's height. Round 0 has no normal to go by.
        nx, ny, nz, scale, gloss, doubt = zero, zero, one, one, zero, np.inf
        for turn in range(1 + _ROUNDS if robust else 1):
            spread = np.float32(max(_DOUBT, _FIRST_DOUBT * 0.5 ** (turn - 1)) ** 2)
            for k in range(count):
                matt[k] = nx * lx[k] + ny * ly[k] + nz * lz[k]
                peak = max(nx * hx[k] + ny * hy[k] + nz * hz[k], np.float32(0.3))
                peak *= peak
                peak *= peak
                peak *= peak
                lobe[k] = peak * peak * min(max(np.float32(4) * matt[k], zero), one)
            if turn == 0:
                for k in range(count):
                    bright = grey[k] * grey[k] * np.float32(0.5) if robust else zero
                    weights[k], lobe[k] = usable[k] / (one + bright * bright) * np.float32(_DOUBT**-2), zero
            else:
                for k in range(count):
                    misfit = (grey[k] - gloss * lobe[k]) / scale - matt[k]
                    core = max(lobe[k], np.float32(0.01))
                    core = np.float32(_HIGHLIGHT_DOUBT) * core * core * core
                    facing = min(max(matt[k] * np.float32(1 / _GRAZING), np.float32(0.01)), one)
                    weights[k] = usable[k] * facing * facing / (spread + core * core + misfit * misfit)
            xx = xy = xz = yy = yz = zz = xs = ys = zs = xg = yg = zg = sg = 0.0
            ss = _LOBE_RIDGE
            for k in range(count):
                turning = np.float32(_LOBE_POWER) * gloss / scale * lobe[k]
                along = nx * hx[k] + ny * hy[k] + nz * hz[k]
                jx = np.float64(lx[k] + turning * (hx[k] - along * nx))
                jy = np.float64(ly[k] + turning * (hy[k] - along * ny))
                jz = np.float64(lz[k] + turning * (hz[k] - along * nz))
                wx, wy, wz, ws = (
                    weights[k] * jx,
                    weights[k] * jy,
                    weights[k] * jz,
                    weights[k] * np.float64(lobe[k]),
                )
                xx, xy, xz = xx + wx * jx, xy + wx * jy, xz + wx * jz
                yy, yz, zz = yy + wy * jy, yz + wy * jz, zz + wz * jz
                xs, ys, zs, ss = xs + ws * jx, ys + ws * jy, zs + ws * jz, ss + ws * lobe[k]
                xg, yg, zg, sg = xg + wx * grey[k], yg + wy * grey[k], zg + wz * grey[k], sg + ws * grey[k]
            ax, ay, az, trace = _solve(xx, xy, xz, yy, yz, zz, xg, yg, zg)
            bx, by, bz, _ = _solve(xx, xy, xz, yy, yz, zz, xs, ys, zs)
            height = max((sg - xs * ax - ys * ay - zs * az) / (ss - xs * bx - ys * by - zs * bz), 0.0)
            ax, ay, az = ax - height * bx, ay - height * by, az - height * bz
            size = np.sqrt(ax * ax + ay * ay + az * az)
            if not 0 < size < np.inf:
                break
            nx, ny, nz = np.float32(ax / size), np.float32(ay / size), np.float32(az / size)
            scale, gloss, doubt = np.float32(size), np.float32(height), np.sqrt(abs(trace))
        normals[pixel, 0], normals[pixel, 1], normals[pixel, 2], doubts[pixel] = nx, ny, nz, doubt

        for channel in range(3):
            seen = expected = zero
            for k in range(count):
                white = whites[k, channel] * power[k]
                shading = white * (nx * lx[k] + ny * ly[k] + nz * lz[k])
                value = colours[k, pixel, channel] - white * typical * gloss * lobe[k]
                if abs(value) < np.inf and shading > 0:
                    seen, expected = (
                        seen + weights[k] * shading * value,
                        expected + weights[k] * shading * shading,
                    )
            albedo[pixel, channel] = max(seen / expected, zero) if expected > 0 else zero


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
