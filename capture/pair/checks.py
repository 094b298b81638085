"""Whether the flash fired, and at what exposure, judged on small copies of an aligned pair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twoshot.capture.pair.exposure import stated_gain, stated_ratio
from twoshot.capture.pair.shadows import Shadows, read_shadows
from twoshot.capture.photograph import Noise, Photograph
from twoshot.capture.resampling import shrunk
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.errors import InputError, Notice

# The longest sides at which brightness is compared, and shadows are read.
_COMPARED_PX = 128
_SHADOWS_PX = 400
# Lamps flicker and shutters vary by a few per cent. A change counts beyond that, and beyond the noise.
_DRIFT = 0.04
_SIGMAS = 5
# Shares of the picture: the least that a flash must light; and how much may be darker with the flash on,
# because something moved, before the exposures are taken to differ.
_LEAST_LIT = 0.002
_MOST_DARKER = 0.02
# Edges that read a ratio in this range show one exposure: what the flash adds makes them read high.
_ONE_EXPOSURE = (0.9, 1.25)
# On small objects they read up to 1.5 at one exposure. Past this, the flash frame likely had more.
_SUSPECT_RATIO = 1.75
# A ratio that leaves the flash less of the light than this does may have been read off the surface's gloss.
_MOST_AMBIENT = 0.8
# The flash's bounce makes its shadows read too high, but by no more than this.
_MOST_BOUNCE = 2.0
# Frames of different scenes share less detail than this.
_LEAST_AGREEMENT = 0.5
_UNSTATED = ("The files do not state their exposure, and were taken to share one.",)
_BY_HAND = "Shoot both frames in manual mode at one exposure, or give --exposure-ratio."
_NO_FLASH = (
    "so the flash probably did not fire. Raise it, let it charge and shoot again, or check that these are "
    "the right two files."
)
_IF_ALONE = "If the side lights were off in the flash frame of a stereo pair, give --flash-alone."
# Even on flat paper, light from another side changes many pixels by more than this share.
_SAME_SHADING = 0.002
# A lone flash that gives less than this share of the side lights' brightness has not fired.
_LEAST_ALONE = 0.02


@dataclass(frozen=True)
class Exposure:
    """The flash frame's exposure over the no-flash frame's, and what to tell the user of it."""

    ratio: float = 1.0
    assumptions: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    estimated: bool = False


class Comparison:
    """Two aligned frames, reduced. `noise` is that of one of their pixels."""

    def __init__(self, noflash: Photograph, flash: Photograph, noise: Noise, agreement: float) -> None:
        self._noflash, self._flash, self._noise, self._agreement = noflash, flash, noise, agreement

    def settle(self, given_ratio: float | None) -> Exposure:
        """The exposure ratio, from the flag, EXIF or the shadows. A pair that has no flash is refused."""
        known = given_ratio or stated_ratio(self._noflash, self._flash)
        if known is None:
            return self._from_pixels()
        if not given_ratio and (belied := self._belied(known)):
            return belied
        brighter, darker = self._changes(known)
        self._require_flash(brighter, darker)
        return self._known(known, given_ratio, self._darker_warning(darker))

    def settle_alone(self, given_ratio: float | None) -> Exposure:
        """The same for a flash frame that has no other light. It may be the darker, and shares no shadow."""
        self._require_order()
        known = given_ratio or stated_ratio(self._noflash, self._flash)
        before, after = (np.quantile(frame.pixels[::2, ::2], 0.99) for frame in (self._noflash, self._flash))
        if after < _LEAST_ALONE * before * min(known or 1, 1):
            raise InputError(f"{self._flash.path} is almost black, {_NO_FLASH}")
        if self._mere_gain():
            raise InputError(f"{self._flash.path} is lit just as {self._noflash.path} is, {_NO_FLASH}")
        return self._known(known, given_ratio) if known else Exposure(1.0, _UNSTATED)

    def _belied(self, stated: float) -> Exposure | None:
        """The exposure, if the shadows show that a change of ISO did not reach the raw values as stated."""
        dark, lit = self._noflash, self._flash
        settings = [(frame.metadata.iso, frame.metadata.baseline_exposure_ev) for frame in (dark, lit)]
        if not dark.raw or settings[0] == settings[1]:
            return None
        read = self._by_both_shadows() or self._shadows.by_ambient_edges
        if not read or not self._leaves_a_flash(read):
            return None
        too_dark = read < _ONE_EXPOSURE[0] * stated and self._changes(stated)[1] >= _LEAST_LIT
        if not too_dark and read < _SUSPECT_RATIO * stated:
            return None
        # Highlight modes and extended ISOs hold the gain back by whole stops, and some sensors fix it.
        likely = stated * 2.0 ** round(np.log2(read / stated)), stated / stated_gain(dark, lit)
        ratio = min(likely, key=lambda guess: abs(np.log(read / guess)))
        ratio = ratio if _ONE_EXPOSURE[0] < read / ratio < _ONE_EXPOSURE[1] else read
        self._require_flash(*self._changes(ratio))
        warning = Notice(
            f"By their EXIF, {lit.path.name} had {stated:.3g} times the exposure of {dark.path.name}, but "
            f"its shadows show {ratio:.3g}, which was used. The stated ISO may not be the raw gain.",
            "Shoot both frames at one ISO, with highlight modes off, or give --exposure-ratio.",
        )
        return Exposure(ratio, (self._scaled(ratio, "judged by the shadows"),), (warning,), estimated=True)

    def _leaves_a_flash(self, ratio: float) -> bool:
        """Whether a ratio is clearly under the frames' quotient, which is what edges of gloss read."""
        dark, lit, _ = self._compared
        usable = ~(dark.clipped | lit.clipped)
        return bool(ratio * dark.pixels[usable].sum() < _MOST_AMBIENT * lit.pixels[usable].sum())

    def _known(self, ratio: float, given: float | None, warnings: tuple[Notice, ...] = ()) -> Exposure:
        source = "as --exposure-ratio says" if given else "by the shutter, ISO and aperture in its EXIF"
        return Exposure(ratio, () if ratio == 1 else (self._scaled(ratio, source),), warnings)

    def _require_order(self) -> None:
        if self._noflash.metadata.flash_fired and self._flash.metadata.flash_fired is False:
            raise InputError(f"By their EXIF, {self._swap}")

    def _from_pixels(self) -> Exposure:
        self._require_order()
        brighter, darker = self._changes(1)
        if darker < _LEAST_LIT or max(brighter, darker) < _MOST_DARKER:
            self._require_flash(brighter, darker)
            return Exposure(1.0, _UNSTATED, self._overexposure_warning())
        by_edges = self._shadows.by_ambient_edges
        if brighter < _LEAST_LIT and not self._is_underexposed():
            raise self._swapped()
        if by_edges > _ONE_EXPOSURE[0] if by_edges else darker < _MOST_DARKER:
            self._require_flash(brighter, darker)
            return Exposure(1.0, _UNSTATED, self._darker_warning(darker))

        ratio, source = self._from_shadows(darker)
        self._require_flash(*self._changes(ratio))
        warning = Notice(
            f"{self._flash.path.name} and {self._noflash.path.name} are not at one exposure, and their ratio "
            f"could only be estimated. If {ratio:.3g} is wrong, so are the colours where the flash is weak.",
            f"Check that the no-flash file comes first. {_BY_HAND} {_IF_ALONE}",
        )
        return Exposure(ratio, (self._scaled(ratio, source),), (warning,), estimated=True)

    def _overexposure_warning(self) -> tuple[Notice, ...]:
        """A flash frame with more exposure looks much like one with a strong flash, so it is not scaled."""
        if self._changes(_SUSPECT_RATIO)[1] >= _LEAST_LIT:
            return ()
        dark, lit = self._noflash, self._flash
        if (ratio := self._by_both_shadows()) and ratio > _SUSPECT_RATIO and self._leaves_a_flash(ratio):
            problem = (
                f"Going by its shadows, {lit.path.name} may have had about {ratio:.1f} times "
                f"the exposure of {dark.path.name}. If so, the lights' colours are wrong."
            )
        elif gain := self._mere_gain():
            problem = (
                f"{lit.path.name} is {gain:.1f} times {dark.path.name} all over, as if it had more "
                "exposure and the flash did not fire."
            )
        else:
            return ()
        return (Notice(problem, _BY_HAND),)

    def _by_both_shadows(self) -> float | None:
        """The ratio, if the flash's shadows and the edges of other shadows agree on it."""
        bound, by_edges = self._shadows.by_flash_shadows, self._shadows.by_ambient_edges
        return min(bound, by_edges) if bound and by_edges and _consistent(by_edges, bound) else None

    def _mere_gain(self) -> float | None:
        """The one multiple of the no-flash frame that the flash frame is, if it is one."""
        dark, lit, factor = self._compared
        usable = ~(dark.clipped | lit.clipped)
        before, after = dark.pixels[usable], lit.pixels[usable]
        if before.sum() <= 0 or after.sum() <= 0:
            return None
        gain = float(after.sum() / before.sum())
        variance = (self._noise.shot * before.clip(0) + self._noise.read) * (1 + 1 / gain**2) / factor**2
        # A tone curve bends a gain, so rendered pictures get only the looser test.
        alike = np.abs(after / gain - before) < _SAME_SHADING * before + 2 * np.sqrt(variance)
        return (
            gain if (dark.rendered or alike.mean() > 0.9) and max(self._changes(gain)) < _LEAST_LIT else None
        )

    def _is_underexposed(self) -> bool:
        """Whether a flash frame that is darker all over still shows a flash. A swap is likelier."""
        forward, backward = self._shadows, self._read(self._flash, self._noflash)
        if not forward.by_flash_shadows or not forward.by_ambient_edges:
            return False
        return _consistent(forward.by_ambient_edges, forward.by_flash_shadows) and (
            forward.edge_share > 2 * backward.edge_share
        )

    def _from_shadows(self, darker: float) -> tuple[float, str]:
        bound, by_edges = self._shadows.by_flash_shadows, self._shadows.by_ambient_edges
        found = f"{self._flash.path} is darker than {self._noflash.path} over {darker:.0%} of the picture"
        if self._agreement < _LEAST_AGREEMENT:
            raise InputError(
                f"{found}, and their details do not match. Check that they show one view, from one place. "
                f"{_IF_ALONE}"
            )
        if by_edges and (not bound or _consistent(by_edges, bound)):
            if not bound:
                return by_edges, "judged by the edges of shadows"
            return min(by_edges, bound), "judged by the flash's shadows and the edges of other shadows"
        if bound and bound < 1:
            return bound, "judged by the flash's shadows"
        raise InputError(
            f"{found}, so they are not at one exposure. Their EXIF does not give the ratio, and the flash "
            f"casts no shadow to read it from. {_BY_HAND} {_IF_ALONE}"
        )

    @cached_property
    def _shadows(self) -> Shadows:
        return self._read(self._noflash, self._flash)

    @staticmethod
    def _read(noflash: Photograph, flash: Photograph) -> Shadows:
        factor = max(1, round(max(noflash.clipped.shape) / _SHADOWS_PX))
        dark, lit = shrunk(noflash, factor), shrunk(flash, factor)
        return read_shadows(dark.pixels, lit.pixels, ~(dark.clipped | lit.clipped))

    @cached_property
    def _compared(self) -> tuple[Photograph, Photograph, int]:
        factor = max(1, max(self._noflash.clipped.shape) // _COMPARED_PX)
        return shrunk(self._noflash, factor), shrunk(self._flash, factor), factor

    def _changes(self, ratio: float) -> tuple[float, float]:
        """The shares of the picture that are clearly brighter, and clearly darker, in the flash frame."""
        dark, lit, factor = self._compared
        if dark.clipped.mean() > 1 - _LEAST_LIT:
            raise InputError(
                f"{dark.path} is overexposed or transparent all over. Shoot at a lower exposure."
            )
        before, after = dark.pixels.sum(axis=2), lit.pixels.sum(axis=2) / ratio
        variance = self._noise.shot.mean() * before.clip(0) + self._noise.read.sum()
        deviation = np.sqrt(variance * (1 + 1 / min(ratio, 1) ** 2)) / factor
        # The last term covers what does not average out: rounding, compression, a drifting black level.
        margin = _DRIFT * np.abs(before) + _SIGMAS * deviation + _DRIFT**2 * np.quantile(np.abs(before), 0.95)

        def share(changed: Mask) -> float:
            return float(changed.mean())

        return share((after - before > margin) & ~dark.clipped), share(
            (before - after > margin) & ~lit.clipped
        )

    def _require_flash(self, brighter: float, darker: float) -> None:
        if darker > _MOST_DARKER and darker > 4 * brighter:
            raise self._swapped()
        # A shift makes as many edges darker as brighter.
        if brighter < _LEAST_LIT or (brighter < 2 * darker and brighter < 10 * _MOST_DARKER):
            hint = "" if self._mere_gain() else f" {_IF_ALONE}"
            raise InputError(
                f"{self._flash.path} is no brighter than {self._noflash.path}, {_NO_FLASH}{hint}"
            )

    @property
    def _swap(self) -> str:
        return (
            f"{self._noflash.path} looks like the flash frame, and {self._flash.path} like the one without, "
            "so the files are probably swapped. Give the no-flash file first."
        )

    def _swapped(self) -> InputError:
        return InputError(
            f"{self._swap} If the order is right and the flash frame had less exposure, give "
            f"--exposure-ratio. {_IF_ALONE}"
        )

    def _darker_warning(self, darker: float) -> tuple[Notice, ...]:
        if darker < _MOST_DARKER:
            return ()
        problem = (
            f"{darker:.0%} of {self._flash.path.name} is darker than {self._noflash.path.name}, which a "
            "flash cannot cause. Something moved, or the light or the exposure changed."
        )
        remedy = "Keep the scene, the lamps and the camera's settings still between the shots."
        return (Notice(problem, f"{remedy} {_IF_ALONE}"),)

    def _scaled(self, ratio: float, source: str) -> str:
        return (
            f"{self._flash.path.name} had {ratio:.3g} times the exposure of {self._noflash.path.name}, "
            f"{source}, and was scaled to match."
        )


def _consistent(by_edges: float, by_flash_shadows: float) -> bool:
    return 1 / _MOST_BOUNCE < by_edges / by_flash_shadows < _ONE_EXPOSURE[1]
