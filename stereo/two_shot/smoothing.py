"""Denoise normals by their own noise, and make them the slopes of one surface.

The result minimises three squares: its distance from each pixel's fit, by that fit's precision; its
Laplacian, by the inverse of the relief found nearby; and its curl, which a surface has only where it breaks.
So a precise pixel is left alone, and one with a light in shadow takes just the missing tilt from around it.
"""

from typing import Any

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.stereo.two_shot.planes import blurred, enlarged, local_means
from twoshot.stereo.two_shot.problem import block_means, coverage

# Relief is first judged on tilts blurred this much, and averaged over this much.
_FIRST_BLUR_PX, _RELIEF_PX = 0.7, 1.5
# The weight of the Laplacian against the relief, which counts as no less than this share of the noise.
_STIFFNESS, _LEAST_RELIEF = 0.45, 0.15
# The variance of a tilt that its own pixel no longer settles: about 1°, squared.
_NOISY = 1e-4
# Finite differences of a true surface leave a squared curl of this share of the squared gradient.
_CURL_SHARE = 0.02
# Every pixel is held this much to its fit, which holds its prior where no light spoke.
_LEAST_PRECISION = 1.0
# The coarser grid's cell, in pixels. Demosaiced noise is nearly independent from one such cell to the next.
_COARSER = 3
_CROSS = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]], np.float32)

# The planes of the system: the precision; the Laplacian's weight; the curl's factors for the differences of
# u and v along a square's falling and rising diagonals, times the root of its weight; the preconditioner.
_UU, _UV, _VV, _BEND, _U_FALL, _V_FALL, _U_RISE, _V_RISE, _INVERSE_UU, _INVERSE_UV, _INVERSE_VV = range(11)
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
_real = np.float32


def tilt_variance(precision: Planes) -> Planes:
    """The mean variance of u and v."""
    uu, uv, vv = precision[0] + _LEAST_PRECISION, precision[1], precision[2] + _LEAST_PRECISION
    return np.asarray((uu + vv) / (2 * (uu * vv - uv * uv)))


def denoised_tilt(
    tilt: Planes, precision: Planes, mask: Mask, eye: Planes, *, rounds: int, sweeps: int
) -> Planes:
    """`smoothed_tilt`, after the same on a coarser grid has removed the noise that spans several pixels."""
    weight: Planes = np.divide(mask, tilt_variance(precision), dtype=np.float32)
    total, *sums = (block_means(plane, _COARSER) for plane in (weight, *(tilt * weight), *precision, *eye))
    means, whole = np.asarray(sums[:2] / (total + 1e-9), np.float32), coverage(mask, _COARSER) == 255
    pooled = np.array(sums[2:5]) * _COARSER**2
    change = smoothed_tilt(means, pooled, whole, np.array(sums[5:]), rounds=rounds, sweeps=sweeps) - means
    tilt = tilt + enlarged(change * whole, _COARSER, mask.shape)
    return smoothed_tilt(tilt, precision, mask, eye, rounds=rounds, sweeps=sweeps)


def smoothed_tilt(
    tilt: Planes, precision: Planes, mask: Mask, eye: Planes, *, rounds: int, sweeps: int
) -> Planes:
    """The tilt (2, H, W), denoised. `eye` (3, H, W) points to the camera. Each round judges relief afresh.

    The solver is Chebyshev's iteration, in which a pixel depends on its neighbourhood alone.
    """
    goal, eye, mask = _framed(tilt), _framed(eye), _framed(mask[None])[0]
    system = np.zeros((11, *mask.shape), np.float32)
    system[:3, 1:-1, 1:-1] = precision
    variance, inside = tilt_variance(system), mask.astype(np.float32)
    system[_UU] += _LEAST_PRECISION
    system[_VV] += _LEAST_PRECISION
    tilt = local_means(goal, inside / variance, _FIRST_BLUR_PX)
    whole = np.asarray(cv2.erode(inside, np.abs(_CROSS).astype(np.uint8)), np.float32)
    floor = _LEAST_RELIEF * np.minimum(blurred(variance * inside, _FIRST_BLUR_PX), _NOISY) + _real(1e-12)
    share = 6 * blurred(whole, _RELIEF_PX) + _real(1e-9)
    for _ in range(rounds):
        bend = cv2.filter2D(tilt[0], -1, _CROSS) ** 2 + cv2.filter2D(tilt[1], -1, _CROSS) ** 2
        system[_BEND] = whole * _STIFFNESS / (blurred(bend * whole, _RELIEF_PX) / share + floor)
        _weigh_curl(tilt, eye, inside, system)
        _precondition(system)
        _relax(
            tilt.reshape(2, -1),
            goal.reshape(2, -1),
            system.reshape(11, -1),
            np.zeros((5, mask.size), np.float32),
            mask.shape[1],
            sweeps,
        )
    tilt = tilt[:, 1:-1, 1:-1]
    return np.asarray(tilt / np.maximum(1, np.sqrt(tilt[0] ** 2 + tilt[1] ** 2)))


def _framed(planes: NDArray[Any]) -> NDArray[Any]:
    framed = np.zeros((len(planes), planes.shape[1] + 2, planes.shape[2] + 2), planes.dtype)
    framed[:, 1:-1, 1:-1] = planes
    return framed


@_compiled
def _weigh_curl(tilt: Planes, eye: Planes, inside: Planes, system: Planes) -> None:
    """Linearise the curl of each square of four pixels, which is stored at its upper left."""
    half, two = _real(0.5), _real(2)
    for y in range(inside.shape[0] - 1):
        for x in range(inside.shape[1] - 1):
            u_fall, u_rise = tilt[0, y + 1, x + 1] - tilt[0, y, x], tilt[0, y, x + 1] - tilt[0, y + 1, x]
            v_fall, v_rise = tilt[1, y + 1, x + 1] - tilt[1, y, x], tilt[1, y, x + 1] - tilt[1, y + 1, x]
            u = half * (tilt[0, y, x] + tilt[0, y + 1, x] + half * (u_fall + u_rise))
            v = half * (tilt[1, y, x] + tilt[1, y + 1, x] + half * (v_fall + v_rise))
            # The slopes are 2 (u, v) / facing. Their curl is scaled by facing², to stay finite at an outline.
            ex, ey, ez = eye[0, y, x], eye[1, y, x], eye[2, y, x]
            facing = (_real(1) - u * u - v * v) * ez + two * (u * ex + v * ey)
            by_u, by_v = two * (ex - u * ez), two * (ey - v * ez)
            u_along, u_down, v_along, v_down = -v * by_u, facing - u * by_u, facing - v * by_v, -u * by_v
            a, b, c, d = u_along + u_down, v_along + v_down, u_along - u_down, v_along - v_down
            curl = half * (a * u_fall + b * v_fall + c * u_rise + d * v_rise)
            gradient = half * (u_fall**2 + u_rise**2 + v_fall**2 + v_rise**2)
            root = half * inside[y, x] * inside[y, x + 1] * inside[y + 1, x] * inside[y + 1, x + 1]
            root /= np.sqrt(curl * curl + _real(_CURL_SHARE) * gradient + _real(1e-7))
            system[_U_FALL, y, x], system[_V_FALL, y, x] = a * root, b * root
            system[_U_RISE, y, x], system[_V_RISE, y, x] = c * root, d * root


def _precondition(system: Planes) -> None:
    """Invert 2 × 2 blocks that bound the system from above, so that no eigenvalue is left over 1."""
    falling, rising = (4 * (system[plane] ** 2 + system[plane + 1] ** 2) for plane in (_U_FALL, _U_RISE))
    bound = cv2.filter2D(system[_BEND], -1, 8 * np.abs(_CROSS)) + falling
    bound[1:, 1:] += falling[:-1, :-1] + rising[:-1, 1:] + rising[1:, :-1]
    uu, uv, vv = system[_UU] + bound, system[_UV], system[_VV] + bound
    scale = 1 / (uu * vv - uv * uv)
    system[_INVERSE_UU], system[_INVERSE_UV], system[_INVERSE_VV] = vv * scale, -uv * scale, uu * scale


@_compiled
def _relax(tilt: Planes, goal: Planes, system: Planes, room: Planes, width: int, sweeps: int) -> None:
    """Sweep over the image as one long row. Weights are 0 along its frame, so nothing wraps around."""
    u, v, bend_u, bend_v, curl, step_u, step_v = tilt[0], tilt[1], room[0], room[1], room[2], room[3], room[4]
    one, row, four, count = np.uintp(1), np.uintp(width), _real(4), len(u) - 2 * width - 2
    least = min(0.25, 3 / sweeps**2)  # The least eigenvalue that this many sweeps can still settle.
    centre, radius = (1 + least) / 2, (1 - least) / 2
    ratio = radius / centre
    for sweep in range(sweeps):
        # A plain step comes first, and settles at once the pixels that need no neighbours.
        keep, gain = _real(0), _real(1 if sweep == 0 else 1 / centre)
        if sweep > 1:
            previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
            keep, gain = _real(ratio * previous), _real(2 * ratio / radius)
        for place in range(count):
            i = row + one + np.uintp(place)
            bend_u[i] = system[_BEND, i] * (u[i - one] + u[i + one] + u[i - row] + u[i + row] - four * u[i])
            bend_v[i] = system[_BEND, i] * (v[i - one] + v[i + one] + v[i - row] + v[i + row] - four * v[i])
            curl[i] = (
                system[_U_FALL, i] * (u[i + row + one] - u[i])
                + system[_V_FALL, i] * (v[i + row + one] - v[i])
                + system[_U_RISE, i] * (u[i + one] - u[i + row])
                + system[_V_RISE, i] * (v[i + one] - v[i + row])
            )
        for place in range(count):
            i = row + one + np.uintp(place)
            left, above, corner = i - one, i - row, i - row - one
            du, dv = goal[0, i] - u[i], goal[1, i] - v[i]
            push_u = system[_UU, i] * du + system[_UV, i] * dv + four * bend_u[i]
            push_v = system[_UV, i] * du + system[_VV, i] * dv + four * bend_v[i]
            push_u -= bend_u[left] + bend_u[i + one] + bend_u[above] + bend_u[i + row]
            push_v -= bend_v[left] + bend_v[i + one] + bend_v[above] + bend_v[i + row]
            push_u += system[_U_FALL, i] * curl[i] - system[_U_FALL, corner] * curl[corner]
            push_v += system[_V_FALL, i] * curl[i] - system[_V_FALL, corner] * curl[corner]
            push_u += system[_U_RISE, above] * curl[above] - system[_U_RISE, left] * curl[left]
            push_v += system[_V_RISE, above] * curl[above] - system[_V_RISE, left] * curl[left]
            step_u[i] = keep * step_u[i] + gain * (
                system[_INVERSE_UU, i] * push_u + system[_INVERSE_UV, i] * push_v
            )
            step_v[i] = keep * step_v[i] + gain * (
                system[_INVERSE_UV, i] * push_u + system[_INVERSE_VV, i] * push_v
            )
        for place in range(len(u)):
            u[place] += step_u[place]
            v[place] += step_v[place]
