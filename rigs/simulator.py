"""The rig's `[simulator]` table."""

from typing import Annotated, Literal

from pydantic import Field

from twoshot.rigs.keys import Table

SceneName = Literal["medallion", "room", "chart", "card", "matt-ball", "mirror-ball", "mirror-balls"]
# Raw decoders refuse pictures under 22 pixels, and the square of the largest side is within MAX_PIXELS.
Side = Annotated[int, Field(ge=32, le=15_000)]


class SimulatorKeys(Table):
    """What the simulated camera sees. `room_light` is the power of a lamp that cannot be switched off."""

    scene: SceneName = "medallion"
    size_px: tuple[Side, Side] = (320, 240)
    room_light: Annotated[float, Field(ge=0)] = 0.0
    vignetting: Annotated[float, Field(ge=0, lt=1)] = 0.0
    beam_deg: Annotated[float, Field(ge=1, lt=90)] | None = None
    gloss: Annotated[float, Field(ge=0)] = 0.0
