import numpy as np
import pytest

from tests.stereo.surfaces import angles, centred, dome, hills, seen, unit
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light
from twoshot.stereo.multilight.pixel_fit import MultilightTuning
from twoshot.stereo.multilight.stack import Stack, fit_stack

SHAPE = (30, 40)
VIEW = centred(SHAPE)
NORMALS = seen(hills, SHAPE, VIEW)[0]
ALBEDO = np.array([0.5, 0.3, 0.2])
DIRECTIONS = dome(24)
WHOLE = np.ones(SHAPE, bool)


def stack_of(colours, lights=None, whites=None, view=VIEW):
    lights = lights or [Light(tuple(direction)) for direction in DIRECTIONS]
    whites = np.ones((len(lights), 3)) if whites is None else whites
    colours = (colours * whites[:, None, None]).astype(np.float32)
    return Stack(lambda rows: colours[:, rows], colours.shape[1:3], lights, whites.astype(np.float32), view)


def matt(directions=DIRECTIONS):
    return np.maximum(np.einsum("hwk,nk->nhw", NORMALS, directions), 0)[..., None] * ALBEDO


def test_least_squares_is_numpys():
    colours = matt() + np.random.default_rng(0).normal(0, 0.02, matt().shape)
    scaled = np.linalg.lstsq(DIRECTIONS, colours.mean(axis=-1).reshape(24, -1))[0]
    fit = fit_stack(stack_of(colours), WHOLE, robust=False)
    assert fit.normals.reshape(-1, 3) == pytest.approx(unit(scaled.T), abs=1e-4)


def test_the_robust_model_is_recovered_under_lights_of_unequal_power_and_tint():
    halves = unit(DIRECTIONS + np.array([0, 0, 1]))
    lobe = np.einsum("hwk,nk->nhw", NORMALS, halves)[..., None] ** 16 * np.minimum(4 * matt() / ALBEDO, 1)
    whites = np.random.default_rng(0).uniform(0.9, 1.1, (24, 3)) * np.linspace(0.5, 2, 24)[:, None]
    fit = fit_stack(stack_of(matt() + 0.1 * lobe, whites=whites), WHOLE)
    assert angles(fit.normals, NORMALS).mean() < 0.35
    assert np.abs(fit.albedo - ALBEDO).mean() < 0.005


def test_shadows_highlights_and_clipping_are_withstood():
    halves = unit(DIRECTIONS + np.array([0, 0, 1]))
    colours = matt() + np.einsum("hwk,nk->nhw", NORMALS, halves)[..., None] ** 150
    colours[DIRECTIONS[:, 0] > 0.3, :, :20] = 0.01
    colours[(colours > 1).any(axis=-1)] = np.nan
    robust, plain = (fit_stack(stack_of(colours), WHOLE, robust=choice) for choice in (True, False))
    assert angles(robust.normals, NORMALS).mean() < 1 < 10 < angles(plain.normals, NORMALS).mean()


def test_a_specular_lobe_brighter_than_the_albedo_does_not_trap_the_fit():
    directions = dome(12)
    lobe = np.einsum("hwk,nk->nhw", NORMALS, unit(directions + np.array([0, 0, 1])))[..., None] ** 24
    stack = stack_of(matt(directions) + 0.8 * lobe, [Light(tuple(direction)) for direction in directions])
    robust, plain = (fit_stack(stack, WHOLE, robust=choice) for choice in (True, False))
    assert angles(robust.normals, NORMALS).mean() < 3 < 15 < angles(plain.normals, NORMALS).mean()


def test_tuned_values_reach_the_compiled_kernel(monkeypatch):
    usual = fit_stack(stack_of(matt()), WHOLE)
    monkeypatch.setattr("twoshot.stereo.multilight.stack.TUNING", MultilightTuning(sigma=0.15))
    assert (fit_stack(stack_of(matt()), WHOLE).confidence < usual.confidence).all()


def test_confidence_ranks_the_errors():
    noise = np.random.default_rng(0).normal(size=matt().shape) * np.linspace(0.002, 0.1, SHAPE[1])[:, None]
    fit = fit_stack(stack_of(matt() + noise), WHOLE)
    errors, trusted = angles(fit.normals, NORMALS), fit.confidence > np.median(fit.confidence)
    assert errors[~trusted].mean() > 1.7 * errors[trusted].mean()


def test_near_lights_with_depth_found_in_turn():
    shape = (120, 150)
    view = centred(shape, focal_px=(300, 300), distance_mm=200)
    normals, depth = seen(lambda x, y: 25 * np.exp(-(x**2 + y**2) / 600), shape, view, 200)
    view = centred(shape, focal_px=(300, 300), distance_mm=float(np.median(depth)))
    lights = [Light.near(tuple(150 * d - [0, 0, 200]), view.distance_mm, beam_deg=70) for d in dome(8)]
    shadings = np.array([(light.at(view.points(depth)) * normals).sum(axis=-1) for light in lights])
    colours, whole = np.maximum(shadings, 0)[..., None] * ALBEDO, np.ones(shape, bool)
    near = fit_stack(stack_of(colours, lights, view=view), whole)
    distant = fit_stack(stack_of(colours, [Light(light.direction) for light in lights], view=view), whole)
    assert angles(near.normals, normals).mean() < 0.3 < 10 < angles(distant.normals, normals).mean()


def test_with_no_mask_the_dark_background_is_left_out():
    colours = matt()
    colours[:, :, 25:] = np.random.default_rng(0).normal(0, 0.002, colours[:, :, 25:].shape)
    assert (fit_stack(stack_of(colours), None).mask == (np.arange(SHAPE[1]) < 25)).all()


@pytest.mark.parametrize("value", [0, np.nan])
def test_black_or_clipped_photographs_are_refused(value):
    with pytest.raises(ShapeError, match="No pixel is lit"):
        fit_stack(stack_of(np.full(matt().shape, value)), WHOLE)
