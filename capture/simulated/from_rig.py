"""Build the simulated bench that a rig describes. What the rig leaves out gets a plausible value."""

from dataclasses import replace

from twoshot.calibration.colour.optics import Lamp, resolve_optics
from twoshot.calibration.spectra.grid import blackbody
from twoshot.calibration.spectra.lamp_spectra import tint_to_white
from twoshot.calibration.spectra.library import white_led
from twoshot.capture.devices.protocols import Settings
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.lights import SimulatedLight, coloured_leds, direction_at, polarised
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.surface import Scene
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.devices import FlashWay, TetherKeys
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.rigs.simulator import SimulatorKeys

# Outlines and highlights are measured to a fraction of a pixel, so they must be smooth.
_SAMPLES = {"chart": 2, "matt-ball": 3, "mirror-ball": 3, "mirror-balls": 3, "black-ball": 3}
# A ball's diameter or the chart's pitch, as a share of the picture's shorter side.
_TARGET_SHARES = {
    "chart": 0.14,
    "matt-ball": 0.7,
    "mirror-ball": 0.5,
    "mirror-balls": 0.25,
    "black-ball": 0.4,
}


def bench_from_rig(rig: Rig) -> SimulatedBench:
    """The bench with this rig's camera, lights and wiring, looking at its `[simulator]` scene."""
    keys, tether, optics = rig.simulator or SimulatorKeys(), rig.tether or TetherKeys(), resolve_optics(rig)
    view = _viewpoint(rig, keys)
    leds, count = coloured_leds(), len(rig.lights)
    usual = [replace(leds[n % 3], direction=direction_at(150 - 360 * n / count, 35)) for n in range(count)]
    room_light = SimulatedLight(blackbody(3000), keys.room_light, (0.0, 1.0, 0.5), diffuse=True)

    def built(
        usual: SimulatedLight, own: LightKeys, lamp: Lamp, beam_deg: float | None = None
    ) -> SimulatedLight:
        light = _light(usual, own, lamp, optics.curves, beam_deg)
        return polarised(light, keys.uncrossed_deg) if rig.polarisers else light

    white_light = None
    if (own := rig.white_light) and own.channels:
        led = replace(camera_flash(), spectrum=white_led())
        white_light = built(led, own, optics.under_white_light(own).flash)
    wired: FlashWay = "camera" if rig.controller is None else "led" if rig.flash.channels else "gate"
    return SimulatedBench(
        Stage(_scene(keys, view), view, optics.curves, samples=_SAMPLES.get(keys.scene, 1)),
        [built(*parts, keys.beam_deg) for parts in zip(usual, rig.lights, optics.lights, strict=True)]
        or None,
        built(camera_flash(), rig.flash, optics.flash),
        ambient=[room_light] if keys.room_light else [],
        white_light=white_light,
        flash_way=tether.flash or wired,
        reference=Settings(tether.shutter_s, tether.iso, tether.f_number),
    )


def target_size_mm(rig: Rig) -> float | None:
    """The diameter of the ball on the simulated bench, or the pitch of its chart."""
    keys = rig.simulator or SimulatorKeys()
    return _target_mm(keys, _viewpoint(rig, keys)) if keys.scene in _TARGET_SHARES else None


def _target_mm(keys: SimulatorKeys, view: Viewpoint) -> float:
    return keys.target_mm or _TARGET_SHARES.get(keys.scene, 1.0) * view.field_mm


def _viewpoint(rig: Rig, keys: SimulatorKeys) -> Viewpoint:
    camera, view = rig.camera, Viewpoint(keys.size_px, vignetting=keys.vignetting)
    distance_mm = camera.distance_mm or view.distance_mm
    pixel_mm = distance_mm / camera.focal_px[0] if camera.focal_px else camera.pixel_mm or view.pixel_mm
    perspective = camera.focal_px is not None or camera.pixel_mm is None
    return replace(view, distance_mm=distance_mm, field_mm=pixel_mm * min(view.size), perspective=perspective)


def _scene(keys: SimulatorKeys, view: Viewpoint) -> Scene:
    field, size_mm = view.field_mm, _target_mm(keys, view)
    corners = [(x * field, y * field, -view.distance_mm) for x in (-0.3, 0.3) for y in (-0.3, 0.3)]
    return {
        "medallion": medallion(gloss=keys.gloss, texture=keys.texture),
        "room": scenes.room(gloss=keys.gloss),
        "chart": scenes.colour_chart(4, pitch_mm=size_mm),
        "card": scenes.white_card(),
        "matt-ball": scenes.matt_ball(radius_mm=size_mm / 2),
        "mirror-ball": scenes.mirror_balls(radius_mm=size_mm / 2),
        "mirror-balls": scenes.mirror_balls(corners, size_mm / 2),
        "black-ball": scenes.black_ball(size_mm / 2),
    }[keys.scene]


def _light(
    usual: SimulatedLight, keys: LightKeys, lamp: Lamp, curves: Floats, beam_deg: float | None
) -> SimulatedLight:
    spectrum = tint_to_white(curves, lamp.spectrum, lamp.white) if lamp.source == "white" else lamp.spectrum
    return replace(
        usual,
        spectrum=usual.spectrum if lamp.source == "typical" else spectrum,
        power=max(keys.white) / (1 if keys.channel is None else keys.level) if keys.white else usual.power,
        direction=keys.direction or usual.direction,
        position_mm=keys.position_mm,
        beam_deg=beam_deg,
        name=lamp.name,
        channel=keys.channel,
    )
