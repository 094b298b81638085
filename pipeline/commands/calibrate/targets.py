"""Put a calibration's target on the simulated bench, as a person does on a real one."""

from twoshot.rigs.schema import Rig
from twoshot.rigs.simulator import SceneName, SimulatorKeys

# The scenes that each calibration can use. The first is taken unless the rig names another of them.
_SCENES: dict[str, tuple[SceneName, ...]] = {
    "lights": ("mirror-ball", "mirror-balls", "matt-ball"),
    "polarisers": ("black-ball",),
    "flat": ("card",),
    "chart": ("chart",),
    "flash": ("chart", "card"),
    "camera": ("chart",),
}


def with_target(rig: Rig, calibration: str, size_mm: float | None = None) -> Rig:
    """The rig with that calibration's ball, card or chart in view. A real bench's is left as it is."""
    if not rig.is_simulated or calibration not in _SCENES:
        return rig
    keys, scenes = rig.simulator or SimulatorKeys(), _SCENES[calibration]
    changes: dict[str, object] = {}
    if keys.scene not in scenes:
        is_near = calibration == "lights" and any(light.position_mm for light in rig.lights)
        changes = {"scene": "mirror-balls" if is_near else scenes[0], "target_mm": size_mm}
    if calibration == "lights":
        changes["uncrossed_deg"] = 90.0
    return rig.model_copy(update={"simulator": keys.model_copy(update=changes)})
