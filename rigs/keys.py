"""The kinds of value that rig keys take."""

import math
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Table(BaseModel):
    """A table of the rig file. Unknown keys are refused, so that a misspelling is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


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


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Vector = tuple[Number, Number, Number]
Direction = Annotated[Vector, AfterValidator(_unit)]
Colour = Annotated[Vector, AfterValidator(_some_light)]
RigPath = Annotated[Path, BeforeValidator(_beside_the_rig)]
