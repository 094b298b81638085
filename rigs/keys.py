"""The kinds of value that rig keys take."""

import math
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

Key = tuple[str | int, ...]
"""`("camera", "pixel_mm")`, or `("lights", 0, "white")` for the first light."""


class Table(BaseModel):
    """A table of the rig file. Unknown keys are refused, so that a misspelling is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class BeamTable(Table):
    """A table that takes a beam's full width at half strength, or else its own older `beam_deg`.

    Code reads `beam_deg`, which is filled in as `BEAM_SHARE` of the full width.
    """

    BEAM_SHARE: ClassVar[float] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _fill_beam(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not isinstance(
            width := keys.get("beam_full_width_deg"), int | float
        ):
            return keys
        if keys.get("beam_deg") is not None:
            raise ValueError("`beam_deg` and `beam_full_width_deg` both give the beam, so delete `beam_deg`")
        return {**keys, "beam_deg": cls.BEAM_SHARE * width}

    @model_serializer(mode="wrap")
    def _one_beam(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        if keys.get("beam_full_width_deg"):
            keys.pop("beam_deg", None)
        return keys


def _beside_the_rig(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    if not value.strip() or "\x00" in value:
        raise ValueError("it must name a file")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / Path(value.strip().replace("\\", "/"))


def _unit(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    length = math.hypot(*vector)
    if length == 0:
        raise ValueError("a direction cannot be all zeros")
    return vector[0] / length, vector[1] / length, vector[2] / length


def _some_light(colour: tuple[float, float, float]) -> tuple[float, float, float]:
    if min(colour) < 0 or max(colour) == 0:
        raise ValueError("a colour needs a value above zero and none below")
    return colour


def _outputs(value: object) -> object:
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed or not all(str(number).removesuffix(".0").isdecimal() for number in listed):
        raise ValueError("give a whole number from 0, or a list of them")
    return value


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Vector = tuple[Number, Number, Number]
Direction = Annotated[Vector, AfterValidator(_unit)]
Colour = Annotated[Vector, AfterValidator(_some_light)]
Channel = Annotated[int | tuple[int, ...], BeforeValidator(_outputs)]
RigPath = Annotated[Path, BeforeValidator(_beside_the_rig)]
