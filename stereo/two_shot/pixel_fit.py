"""Fit each pixel's normal and albedo to its four shadings, by reweighted Gauss-Newton.

A shading is explained in one of three ways: by the finish, with Student's t noise; as a shadow, lit only
by bounced light; or as a glint that the finish lacks. Each counts in the fit as far as the first is likely.
"""

from typing import Any

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Planes
from twoshot.stereo.two_shot.finish import GLOSS_ERROR, Finish

# The planes of a fit. PRECISION is the (uu, uv, vv) of the tilt's inverse covariance. LIKELIHOOD is that of
# the shadings, and EVIDENCE weighs it by the priors. TRUST is the least weight that any light kept.
TILT, ALBEDO, ESTIMATE, PRECISION, LIKELIHOOD, EVIDENCE, TRUST = (
    slice(0, 2),
    2,
    slice(0, 3),
    slice(3, 6),
    6,
    7,
    8,
)
FIT_PLANES = 9

# The chance that a light which a pixel faces is blocked. The flash sits by the lens, and seldom is.
_CAST_SHADOW, _FLASH_SHADOW = 0.03, 0.0015
# A shadow's usual brightness, as a share of the pixel's mean shading.
_BOUNCE = 0.08
# The density of a glint where the pixel mirrors the light, and the roughness of the lobe that it falls by.
_GLINT, _GLINT_ROUGHNESS = 0.3, 0.12
# The longest step of the tilt: about 14°, the width of a narrow lobe.
_LONGEST_STEP = 0.12

# Pixels are fitted in chunks that stay in the first cache. As fields of one record, the arrays are known
# not to overlap, which lets the compiler vectorise.
_CHUNK = 128
_FIELDS = "u v albedo scale uu uv vv ua va aa push_u push_v push_a likelihood prior trust"
_WORK = np.dtype([(name, np.float32, _CHUNK) for name in _FIELDS.split()], align=True)
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
_real = np.float32


def improve_fit(
    fit: Planes,
    start: Planes,
    shadings: Planes,
    directions: Planes,
    prior: Planes,
    finish: Finish,
    *,
    steps: int,
    strict: bool = False,
) -> None:
    """Descend from `start` (3, N), and keep the outcome in `fit` (9, N) where it has more evidence.

    `directions` (15, N) are the unit vectors to the four lights and the eye. `prior` (5, N) is the expected
    u, v and albedo, then the precision of the tilt and of the albedo. `strict` makes no allowance for error
    in the gloss, so that the likelihoods of different finishes can be compared.
    """
    allowances = (0, _GLINT / 15) if strict else (GLOSS_ERROR, _GLINT)
    surface = finish.gloss, finish.sheen, finish.roughness, finish.coat_loss, finish.misfit, *allowances
    _descend(fit, start, shadings, directions, prior, tuple(map(_real, surface)), steps, np.empty(1, _WORK))


@_compiled
def _descend(
    fit: Planes,
    start: Planes,
    shadings: Planes,
    directions: Planes,
    prior: Planes,
    surface: Any,
    steps: int,
    room: Any,
) -> None:
    work = room[0]
    for offset in range(0, fit.shape[1], _CHUNK):
        count, first = min(_CHUNK, fit.shape[1] - offset), np.uintp(offset)
        for i in range(count):
            j = first + np.uintp(i)
            work.u[i], work.v[i], work.albedo[i] = start[0, j], start[1, j], start[2, j]
            total = shadings[0, j] + shadings[1, j] + shadings[2, j] + shadings[3, j]
            work.scale[i] = max(total * _real(0.25), _real(1e-4))
        for step in range(steps + 1):
            moving = _real(step < steps)
            _add_prior(work, first, count, prior, moving)
            for light in range(4):
                _add_light(work, first, count, light, shadings, directions, surface)
            _step(work, count, moving)
        _keep_better(work, first, count, fit)


@_compiled
def _add_prior(work: Any, first: Any, count: int, prior: Planes, moving: Any) -> None:
    """Begin the normal equations. The final precision leaves out the prior on the tilt."""
    one, third = _real(1), _real(1 / 3)
    for i in range(count):
        j = first + np.uintp(i)
        du, dv, da = prior[0, j] - work.u[i], prior[1, j] - work.v[i], prior[2, j] - work.albedo[i]
        near = one / (one + prior[3, j] * (du * du + dv * dv) * third)
        alike = one / (one + prior[4, j] * da * da * third)
        pull, hold = prior[3, j] * near * moving, prior[4, j] * alike
        work.uu[i], work.vv[i], work.aa[i] = pull, pull, hold + _real(1e-3)
        work.uv[i] = work.ua[i] = work.va[i] = 0
        work.push_u[i], work.push_v[i], work.push_a[i] = pull * du, pull * dv, hold * da
        work.prior[i], work.likelihood[i], work.trust[i] = near * near * alike, one, one


@_compiled
def _add_light(
    work: Any, first: Any, count: int, light: int, shadings: Planes, directions: Planes, surface: Any
) -> None:
    gloss, sheen, roughness, coat, misfit, gloss_error, glint = surface
    zero, one, two = _real(0), _real(1), _real(2)
    rough2, hidden, glint2 = roughness * roughness, roughness / two, _real(_GLINT_ROUGHNESS**2)
    blocked = _real(_CAST_SHADOW if light < 3 else _FLASH_SHADOW)
    for i in range(count):
        j = first + np.uintp(i)
        u, v, albedo, scale = work.u[i], work.v[i], work.albedo[i], work.scale[i]
        lx, ly, lz = directions[3 * light, j], directions[3 * light + 1, j], directions[3 * light + 2, j]
        ex, ey, ez = directions[12, j], directions[13, j], directions[14, j]

        # Cosines to the light, the eye and the half vector, with their derivatives by u and v.
        t = two / (one + u * u + v * v)
        to_light, to_eye = t * (u * lx + v * ly + lz), t * (u * ex + v * ey + ez)
        lit_u, lit_v = t * (lx - u * to_light), t * (ly - v * to_light)
        seen_u, seen_v = t * (ex - u * to_eye), t * (ey - v * to_eye)
        to_half = one / np.sqrt(two + two * (lx * ex + ly * ey + lz * ez))
        half = max((to_light - lz + to_eye - ez) * to_half, zero)
        lit, seen = max(to_light - lz, zero), max(to_eye - ez, zero)

        # `Finish.reflect`, and its derivatives but for that of the masking toward the eye.
        spread = one / (one + half * half * (rough2 - one))
        unmasked = one / (lit + hidden * (one - lit))
        facets = (rough2 * spread) ** 2 * unmasked / (seen + hidden * (one - seen))
        lobe, peak, grazing = facets * lit, gloss * shadings[8 + light, j] + sheen * albedo, one - lit
        through = one - coat * grazing**3
        by_lit = albedo * (through + _real(3) * coat * lit * grazing**2) + peak * facets * hidden * unmasked
        by_lit = by_lit if lit > zero else zero
        by_half = peak * _real(4) * lobe * spread * half * (one - rough2) * to_half
        ju, jv = by_lit * lit_u + by_half * (lit_u + seen_u), by_lit * lit_v + by_half * (lit_v + seen_v)
        ja = lit * through + sheen * lobe
        excess = shadings[light, j] - albedo * lit * through - peak * lobe

        # The three explanations, as densities of the shading over `scale`.
        precision = one / (shadings[4 + light, j] + (misfit * scale) ** 2 + (gloss_error * peak * lobe) ** 2)
        closeness = one / (one + excess * excess * precision * _real(1 / 3))
        modelled = _real(0.368) * closeness * closeness * np.sqrt(precision) * scale
        modelled = modelled if lit > zero else modelled / two
        chance = _real(0.5) if lit <= zero else blocked if excess < zero else zero
        shadow = chance * _real(_BOUNCE) / (_real(_BOUNCE) + max(shadings[light, j], zero) / scale) ** 2
        glinting = glint * (glint2 / (one + half * half * (glint2 - one))) ** 2 if excess > zero else zero
        density = modelled + shadow + glinting + _real(1e-7)
        trust = closeness * modelled / density
        weight = _real(4 / 3) * trust * precision

        work.likelihood[i] *= density
        work.trust[i] = min(work.trust[i], trust)
        work.uu[i] += weight * ju * ju
        work.uv[i] += weight * ju * jv
        work.vv[i] += weight * jv * jv
        work.ua[i] += weight * ju * ja
        work.va[i] += weight * jv * ja
        work.aa[i] += weight * ja * ja
        work.push_u[i] += weight * ju * excess
        work.push_v[i] += weight * jv * excess
        work.push_a[i] += weight * ja * excess


@_compiled
def _step(work: Any, count: int, moving: Any) -> None:
    """Eliminate the albedo from the normal equations, and take a damped step if `moving` is 1."""
    zero, one = _real(0), _real(1)
    for i in range(count):
        ua, va = work.ua[i] / work.aa[i], work.va[i] / work.aa[i]
        uu, vv = max(work.uu[i] - ua * work.ua[i], zero), max(work.vv[i] - va * work.va[i], zero)
        bound = _real(0.999) * np.sqrt(uu * vv)  # Rounding must not leave the matrix indefinite.
        uv = min(max(work.uv[i] - ua * work.va[i], -bound), bound)
        work.uu[i], work.uv[i], work.vv[i] = uu, uv, vv
        push_u, push_v = work.push_u[i] - ua * work.push_a[i], work.push_v[i] - va * work.push_a[i]
        damping = _real(2) + _real(1e-3) * (uu + vv)
        uu, vv = uu + damping, vv + damping
        du, dv = (
            (vv * push_u - uv * push_v) / (uu * vv - uv * uv),
            (uu * push_v - uv * push_u) / (uu * vv - uv * uv),
        )
        share = moving / max(one, np.sqrt(du * du + dv * dv) / _real(_LONGEST_STEP))
        u, v = work.u[i] + share * du, work.v[i] + share * dv
        beyond = max(one, np.sqrt(u * u + v * v))
        work.u[i], work.v[i] = u / beyond, v / beyond
        change = moving * work.push_a[i] / work.aa[i] - share * (ua * du + va * dv)
        work.albedo[i] = max(work.albedo[i] + change, _real(0.3) * work.albedo[i])


@_compiled
def _keep_better(work: Any, first: Any, count: int, fit: Planes) -> None:
    one = _real(1)
    for i in range(count):
        # A normal is seen as often as its area is not foreshortened, and a wide basin outweighs a narrow one.
        radius2 = work.u[i] ** 2 + work.v[i] ** 2
        frequency = ((one - radius2) / (one + radius2) + _real(0.02)) / (one + radius2) ** 2
        narrowness = np.sqrt(max((work.uu[i] + _real(10)) * (work.vv[i] + _real(10)) - work.uv[i] ** 2, one))
        work.prior[i] *= work.likelihood[i] * frequency / np.sqrt(narrowness)
    for i in range(count):
        j = first + np.uintp(i)
        if work.prior[i] >= fit[EVIDENCE, j]:
            fit[0, j], fit[1, j], fit[ALBEDO, j] = work.u[i], work.v[i], work.albedo[i]
            fit[3, j], fit[4, j], fit[5, j] = work.uu[i], work.uv[i], work.vv[i]
            fit[LIKELIHOOD, j], fit[EVIDENCE, j], fit[TRUST, j] = (
                work.likelihood[i],
                work.prior[i],
                work.trust[i],
            )
