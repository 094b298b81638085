"""Find each pixel's best fit among the several that shadows and highlights allow."""

import numpy as np

from twoshot.rigs.base.arrays import Floats, Mask, Planes
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.two_shot.pixel_fit import ESTIMATE, FIT_PLANES, TILT, TRUST, improve_fit
from twoshot.stereo.two_shot.planes import to_stereographic
from twoshot.stereo.two_shot.unmixing import SHADING

# A shading below this share of its pixel's mean may be a shadow.
DIM_SHARE = 0.25
# A first fit is also doubted if it kept less of some light than this, or lies this far (17°) from its prior.
_DOUBTED_TRUST, _DOUBTED_TILT = 0.2, 0.15
_FIRST_STEPS, _LATER_STEPS = 3, 5


def best_fit(
    shadings: Planes, directions: Planes, prior: Planes, mask: Mask, finish: Finish, central: Floats
) -> Planes:
    """The fit (9, H, W) of each pixel. `central` (4, 3) holds the lights' directions at the working point.

    Every pixel descends from its least-squares normal, and the doubtful ones from other starts too.
    """
    shadings, directions, prior = (
        planes.reshape(len(planes), -1) for planes in (shadings, directions, prior)
    )
    fit, seen = np.zeros((FIT_PLANES, mask.size), np.float32), shadings[SHADING]
    improve_fit(fit, matt_start(seen, central), shadings, directions, prior, finish, steps=_FIRST_STEPS)

    doubted = (fit[TRUST] < _DOUBTED_TRUST) | (seen.min(axis=0) < DIM_SHARE * seen.mean(axis=0))
    doubted |= ((fit[TILT] - prior[TILT]) ** 2).sum(axis=0) > _DOUBTED_TILT**2
    chosen = np.flatnonzero(doubted & mask.ravel())
    refit, shadings, directions, prior = (
        one.take(chosen, axis=1) for one in (fit, shadings, directions, prior)
    )
    seen = shadings[SHADING]
    starts = (
        refit[ESTIMATE].copy(),
        prior[ESTIMATE],
        _shadow_start(seen, central),
        mirror_start(seen, central),
    )
    for start in starts:
        improve_fit(refit, start, shadings, directions, prior, finish, steps=_LATER_STEPS)
    fit[:, chosen] = refit
    return fit.reshape(FIT_PLANES, *mask.shape)


def matt_start(seen: Planes, central: Floats) -> Planes:
    """Lambert's law on all four shadings (4, N)."""
    return to_stereographic(np.einsum("kl,ln->kn", np.linalg.pinv(central).astype(np.float32), seen))


def mirror_start(seen: Planes, central: Floats) -> Planes:
    """The normal that mirrors the brightest light, with the albedo that the darkest suggests."""
    halves = central + np.array([0, 0, 1])
    start: Planes = to_stereographic(halves.T.astype(np.float32)).take(seen.argmax(axis=0), axis=1)
    start[2] = np.maximum(seen.min(axis=0), 1e-3)
    return start


def _shadow_start(seen: Planes, central: Floats) -> Planes:
    """Lambert's law without the darkest light."""
    without = [matt_start(seen, central * (np.arange(4) != light)[:, None]) for light in range(3)]
    darkest = seen[:3].min(axis=0)
    return np.where(seen[0] == darkest, without[0], np.where(seen[1] == darkest, without[1], without[2]))
