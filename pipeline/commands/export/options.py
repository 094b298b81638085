"""The kinds of export, and the options that each takes. Light enough for `--help`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.rigs.errors import InputError

Kind = Literal["layers", "dng", "pbr", "rti", "web"]

LEAST_SIDE_PX = 16
_MOST_STOPS = 16
_KINDS_THAT_TAKE = {
    "exposure": ("layers", "dng", "rti", "web"),
    "size": ("pbr",),
    "crop": ("pbr",),
    "tile": ("pbr",),
    "photographs": ("rti",),
}


@dataclass(frozen=True)
class ExportOptions:
    """`exposure` is in stops. `crop` is left, top, width and height, in the result's pixels."""

    to: Kind
    exposure: float = 0.0
    size: int | None = None
    crop: tuple[int, ...] | None = None
    tile: bool = False
    photographs: Path | None = None

    def __post_init__(self) -> None:
        check_choice(self.to, get_args(Kind), "--to")
        for name, kinds in _KINDS_THAT_TAKE.items():
            if getattr(self, name) and self.to not in kinds:
                raise InputError(f"--{name} is for {', '.join(kinds)}, and not for {self.to}. Leave it out.")
        if not abs(self.exposure) <= _MOST_STOPS:
            raise InputError(f"--exposure is in stops. Give a number from -{_MOST_STOPS} to {_MOST_STOPS}.")
        if self.size is not None and self.size < LEAST_SIDE_PX:
            raise InputError(f"--size {self.size} is too small. Give at least {LEAST_SIDE_PX} pixels.")

    @property
    def gain(self) -> float:
        """The exposure as a factor."""
        return float(2.0**self.exposure)


def read_crop(given: str | Sequence[int] | None) -> tuple[int, ...] | None:
    """A crop from its four numbers, or from their text."""
    if given is None:
        return None
    try:
        left, top, width, height = map(int, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"--crop is {given!r}. Give left, top, width and height in pixels, as in 200,100,1024,1024."
        ) from error
    return left, top, width, height
