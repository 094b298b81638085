"""The rig's `[simulator]` table."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from twoshot.rigs.keys import BeamTable

SceneName = Literal[
    "medallion", "room", "chart", "card", "matt-ball", "mirror-ball", "mirror-balls", "black-ball"
]
# Raw decoders refuse pictures under 22 pixels, and the square of the largest side is within MAX_PIXELS.
Side = Annotated[int, Field(ge=32, le=15_000)]


class SimulatorKeys(BeamTable):
    """What the simulated camera sees. `room_light` is the power of a lamp that cannot be switched off.

    `target_mm` is the diameter of a ball, or the pitch of the chart.
    """

    BEAM_SHARE: ClassVar[float] = 0.5

    scene: SceneName = "medallion"
    target_mm: Annotated[float, Field(ge=1e-3, le=1e7)] | None = None
    size_px: tuple[Side, Side] = (320, 240)
    room_light: Annotated[float, Field(ge=0)] = 0.0
    vignetting: Annotated[float, Field(ge=0, lt=1)] = 0.0
    beam_full_width_deg: Annotated[float, Field(ge=2, lt=180)] | None = None
    beam_deg: Annotated[float, Field(ge=1, lt=90)] | None = None
    gloss: Annotated[float, Field(ge=0)] = 0.0
    texture: Annotated[float, Field(ge=0, le=1)] = 0.0
    uncrossed_deg: Annotated[float, Field(ge=-90, le=90)] = 0.0
