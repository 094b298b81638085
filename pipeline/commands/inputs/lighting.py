"""A loaded pair and its rig, as the two-shot solvers take them."""

from dataclasses import replace

import numpy as np

from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.calibration.colour.optics import Optics
from twoshot.capture.photograph import Noise, Photograph
from twoshot.pipeline.commands.inputs.geometry import light_of, lights_of, view_of, with_flat
from twoshot.pipeline.commands.inputs.pair import PairInput
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light
from twoshot.stereo.two_shot.problem import Frame, Lighting, Shots, check_lighting

# With no spectra to learn from, a surface's brightness under each light is trusted to this share.
_RATIO_MAP_ERROR = 0.01


def stereo_lights(rig: Rig) -> tuple[Light, ...]:
    """The three lights and then the flash, or a refusal that names what the rig lacks."""
    if not rig.lights:
        raise InputError(
            f"{rig.label} has no `[[lights]]`, and stereo needs the direction and colour of three. "
            "Give a --rig: `twoshot rig init` writes one, and `twoshot calibrate lights` measures it."
        )
    if len(rig.lights) != 3:
        raise InputError(
            f"{rig.label} has {len(rig.lights)} `[[lights]]`, but stereo takes three, one for each of "
            "the camera's channels. List the three that were on, or use `twoshot multilight`."
        )
    placed = rig.flash.direction is not None or rig.flash.position_mm is not None
    lights = (*lights_of(rig), light_of(rig, rig.flash, "the flash") if placed else Light((0.0, 0.0, 1.0)))
    for keys, name in zip(rig.lights, rig.light_names, strict=True):
        if keys.white is None and keys.colour_map is None:
            raise InputError(
                f"{rig.label} gives no `white` for {name}, so its colour and power are unknown. "
                "Measure it with `twoshot calibrate chart`."
            )
    return lights


def lighting_of(rig: Rig, optics: Optics) -> Lighting:
    """The rig's lighting, without flat fields, or a refusal if no normal could be told under it."""
    lights = stereo_lights(rig)
    whites = np.array([lamp.white for lamp in (*optics.lights, optics.flash)])
    colour_maps = np.array([lamp.colour_map for lamp in optics.lights])
    try:
        check_lighting(np.array([light.direction for light in lights]), whites)
    except ShapeError as error:
        raise InputError(f"{rig.label}: {error}") from error
    return Lighting(lights, whites, colour_maps, _gain_covariance(optics, colour_maps))


def shots_of(given: PairInput, *, half_size: bool = False) -> Shots:
    """The pair, with its lighting and view. `half_size` says that it was loaded so."""
    rig, pair, lighting = given.rig, given.pair, lighting_of(given.rig, given.optics)
    rows, columns = pair.noflash.clipped.shape
    scale = 2 if half_size else 1
    view = view_of(rig, (rows * scale, columns * scale)).shrunk(scale)
    tables = zip(lighting.lights, (*rig.lights, rig.flash), strict=True)
    lighting = replace(lighting, lights=tuple(with_flat(*table, (rows, columns), view) for table in tables))

    def frame(photograph: Photograph, noise: Noise) -> Frame:
        return Frame(
            photograph.pixels, photograph.clipped, noise.shot, noise.read, float(noise.grain_px.mean())
        )

    return Shots(frame(pair.noflash, pair.noflash_noise), frame(pair.flash, pair.flash_noise), lighting, view)


def with_paper_colours(shots: Shots, optics: Optics) -> Shots:
    """The shots with the colour maps of the paper's three-term bases, which know a light by its white."""
    bases = optics.bases()
    terms = np.linalg.solve(optics.curves.T @ bases.illuminant, shots.lighting.whites.T)
    responses = np.einsum("kij,jl->lki", bases.tensor(optics.curves), terms)
    linear = responses[:3] @ np.linalg.inv(responses[3])
    return replace(shots, lighting=replace(shots.lighting, colour_maps=np.dstack([linear, 0 * linear])))


def _gain_covariance(optics: Optics, colour_maps: Floats) -> Floats:
    """How the colour maps miss the brightness of the library's reflectances under each light."""
    least = _RATIO_MAP_ERROR**2 * np.eye(3)
    if any(lamp.source == "ratio" for lamp in optics.lights):
        return least
    reflectances = optics.reflectances
    mapped = np.einsum("ikt,nt->nik", colour_maps, colour_terms(reflectances @ optics.flash_response))
    true = np.stack([reflectances * lamp.spectrum @ optics.curves for lamp in optics.lights], axis=1)
    gains = (true * mapped).sum(axis=2) / np.maximum((mapped**2).sum(axis=2), 1e-30)
    return np.asarray(np.cov(np.log(gains.clip(1 / 3, 3)).T) + least)
