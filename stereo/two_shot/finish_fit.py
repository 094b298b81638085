"""Find an object's finish: the one under which a sample of pixels best keeps the spare equation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from twoshot.rigs.base.arrays import Floats, Planes
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.two_shot.pixel_fit import ALBEDO, FIT_PLANES, LIKELIHOOD, improve_fit
from twoshot.stereo.two_shot.search import matt_start, mirror_start
from twoshot.stereo.two_shot.unmixing import GLOSS, SHADING

# Gloss must raise the mean log likelihood by this much, which noise alone does not.
_LEAST_EVIDENCE = 0.02
# A narrower lobe is a glint of a few pixels, and a wider one cannot be told from matt.
_ROUGHNESS = 0.05, 0.5
# The first guesses: roughnesses, and the lobe's peak times its roughness.
_TRIED_ROUGHNESS, _TRIED_STRENGTH = (0.08, 0.16, 0.32), (0.03, 0.12, 0.5)
_STEPS = 3


def fit_finish(
    shadings: Planes, directions: Planes, estimate: Planes, central: Floats, present: Finish, *, last: bool
) -> tuple[Finish, float]:
    """The best finish for N pixels that all four lights reach, and a further gain on the three LEDs.

    `estimate` (3, N) is their present tilt and albedo. A wide lobe and a weak flash look much alike, so
    the two are fitted together. Gloss in the paint's own colour, as of metal, is tried only in the `last`
    round: until colourless gloss has been taken out of the paint's colour, it too looks so.
    """
    starts = matt_start(shadings[SHADING], central), mirror_start(shadings[SHADING], central), estimate
    prior, scaled = np.zeros((5, estimate.shape[1]), np.float32), shadings.copy()
    albedo = float(np.median(estimate[ALBEDO] / shadings[GLOSS].mean(axis=0)))

    def cost(finish: Finish, log_gain: float) -> float:
        factors = np.exp([-log_gain] * 3 + [0])
        scaled[SHADING] = shadings[SHADING] * (factors / factors.mean())[:, None]
        fit = np.zeros((FIT_PLANES, estimate.shape[1]), np.float32)
        for start in starts:
            improve_fit(fit, start, scaled, directions, prior, finish, steps=_STEPS, strict=True)
        return -float(np.log(fit[LIKELIHOOD] + 1e-30).mean())

    matt = Finish(misfit=present.misfit)
    least, (log_gain,) = _descend(lambda x: cost(matt, x[0]), [0.0], [0.02], 5)
    found = [(least - _LEAST_EVIDENCE, matt, log_gain)]
    for tinted in (False, True) if present.glossy and last else (False,):

        def glossy(x: list[float], tinted: bool = tinted) -> Finish:
            peak, roughness = float(np.exp(x[0])), float(np.clip(np.exp(x[1]), *_ROUGHNESS))
            return replace(
                matt, gloss=0 if tinted else peak * albedo, sheen=peak * tinted, roughness=roughness
            )

        guesses = [
            [np.log(k / rough), np.log(rough), log_gain]
            for rough in _TRIED_ROUGHNESS
            for k in _TRIED_STRENGTH
        ]
        if present.gloss and not tinted:
            guesses.append([np.log(present.gloss / albedo), np.log(present.roughness), log_gain])
        guess = min(guesses, key=lambda x: cost(glossy(x), x[2]))
        least, x = _descend(lambda x: cost(glossy(x), x[2]), guess, [0.4, 0.25, 0.015], 8)
        found.append((least, glossy(x), x[2]))
    _, finish, log_gain = min(found, key=lambda one: one[0])
    return finish, float(np.exp(log_gain))


def _descend(
    cost: Callable[[list[float]], float], x: list[float], steps: list[float], rounds: int
) -> tuple[float, list[float]]:
    """A compass search: the least cost, and where it lies."""
    least = cost(x)
    for _ in range(rounds):
        for axis, step in enumerate(steps):
            steps[axis] = step / 2
            for move in (step, -step):
                tried = [value + move * (index == axis) for index, value in enumerate(x)]
                if (there := cost(tried)) < least:
                    x, least, steps[axis] = tried, there, 1.2 * move
                    break
    return least, x
