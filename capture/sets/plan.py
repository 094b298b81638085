"""What a capture set is to hold: its sequence, and the shots that make it up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from twoshot.rigs.base.limits import MAX_FRAMES, MAX_TEXT_BYTES
from twoshot.rigs.errors import InputError

# What a RAW+JPEG frame takes in a manifest, and each light that is on in it. A manifest must stay readable.
_FRAME_BYTES, _LEVEL_BYTES = 600, 20


class Role(StrEnum):
    """What lit a frame."""

    NOFLASH = "noflash"
    FLASH = "flash"
    AMBIENT = "ambient"
    LIGHT = "light"
    INTERVAL = "interval"
    WHITE = "white"


class Sequence(StrEnum):
    """The pair; one light at a time; both of those; or a series of no-flash frames."""

    PAIR = "pair"
    LIGHTS = "lights"
    BOTH = "both"
    INTERVAL = "interval"


def sequence_named(name: str) -> Sequence:
    """The sequence of that name."""
    try:
        return Sequence(name)
    except ValueError:
        raise InputError(f"There is no sequence {name!r}. Choose from {', '.join(Sequence)}.") from None


@dataclass(frozen=True)
class Shot:
    """One exposure. `light` counts the rig's lights from 1, and is set for `Role.LIGHT` alone.

    The rig's lights are off in a flash frame that is `alone`.
    """

    role: Role
    light: int | None = None
    alone: bool = False


@dataclass(frozen=True)
class Plan:
    """A sequence and its options. `count` and `every_s` belong to an interval series.

    With `flash_alone`, the lights are off in the flash frame. A `white_frame` is one more, under the white
    light alone. Where either is None, the rig decides.
    """

    sequence: Sequence = Sequence.PAIR
    ambient: bool = False
    repeats: int = 1
    count: int = 1
    every_s: float = 0.0
    auto_exposure: bool = False
    checks: bool = True
    flash_alone: bool | None = None
    white_frame: bool | None = None

    @property
    def has_pair(self) -> bool:
        """Whether the sequence holds a pair."""
        return self.sequence in (Sequence.PAIR, Sequence.BOTH)

    @property
    def pair(self) -> tuple[Shot, Shot]:
        """The pair's two shots."""
        return Shot(Role.NOFLASH), Shot(Role.FLASH, alone=bool(self.flash_alone))

    def check(self, lights: int) -> None:
        """Refuse options that contradict each other, or that ask for too many frames."""
        series = self.sequence == Sequence.INTERVAL
        if self.repeats < 1 or self.count < 1:
            raise InputError("--repeats and --count must be 1 or more.")
        if not (math.isfinite(self.every_s) and self.every_s >= 0):
            raise InputError("--every must be a number of seconds, 0 or more.")
        if series and (self.ambient or self.repeats > 1):
            raise InputError("An interval series takes neither --ambient nor --repeats. Leave them out.")
        if not series and (self.count > 1 or self.every_s):
            raise InputError("--count and --every belong to an interval series. Add --sequence interval.")
        if not self.has_pair and (self.flash_alone or self.white_frame):
            raise InputError("--flash-alone and --white-frame belong to a pair. Use --sequence pair or both.")
        shots = [shot for take in self._round(lights) for shot in take]
        frames = self.count * self.repeats * len(shots)
        lit = sum(1 if shot.light else lights for shot in shots) / max(len(shots), 1)
        most = min(MAX_FRAMES, int(MAX_TEXT_BYTES / (_FRAME_BYTES + _LEVEL_BYTES * lit)))
        if frames > most:
            raise InputError(
                f"That is {frames:,} frames, and such a set holds at most {most:,}. Shoot several sets."
            )

    def takes(self, lights: int) -> Iterator[tuple[Shot, ...]]:
        """The shots in order, grouped into takes. A take is accepted or shot again as a whole."""
        for _ in range(self.count * self.repeats):
            yield from self._round(lights)

    def _round(self, lights: int) -> list[tuple[Shot, ...]]:
        if self.sequence == Sequence.INTERVAL:
            return [(Shot(Role.INTERVAL),)]
        takes: list[tuple[Shot, ...]] = []
        if self.has_pair:
            takes.append(self.pair)
        if self.ambient:
            takes.append((Shot(Role.AMBIENT),))
        if self.white_frame:
            takes.append((Shot(Role.WHITE),))
        if self.sequence != Sequence.PAIR:
            takes += [(Shot(Role.LIGHT, number),) for number in range(1, lights + 1)]
        return takes
