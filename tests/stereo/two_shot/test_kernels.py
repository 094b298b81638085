"""Each compiled kernel against the same maths in NumPy."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.stereo.two_shot.scenes import CLEAN, hills, patchwork, shoot, stage_of
from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.stereo.two_shot import paint, phases, smoothing
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.two_shot.patches import Patches, patch_cores
from twoshot.stereo.two_shot.pixel_fit import ALBEDO, FIT_PLANES, PRECISION, TILT, improve_fit
from twoshot.stereo.two_shot.planes import enlarged, to_normals, to_stereographic
from twoshot.stereo.two_shot.spare import reflected, spare_equation
from twoshot.stereo.two_shot.unmixing import GLOSS, SHADING, paint_colour, unmix

LIGHTS = np.array([[0.57, 0, 0.82], [-0.29, 0.5, 0.82], [-0.29, -0.5, 0.82], [0, 0.05, 1], [0.1, 0, 1]])
LIGHTS /= np.linalg.norm(LIGHTS, axis=1, keepdims=True)


def uniform(low, high, *shape):
    return np.random.default_rng(len(shape) + sum(shape)).uniform(low, high, shape).astype(np.float32)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=0)


@given(st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.01, 1)))
def test_the_stereographic_projection_is_undone(vector):
    vector = np.array(vector, np.float32)
    tilt = to_stereographic(vector)
    assert np.allclose(to_normals(tilt) * tilt[2], vector, atol=1e-5)


def test_pooling_is_a_mean_by_likeness_and_precision():
    pure = np.concatenate([uniform(0.3, 0.33, 3, 9, 11), uniform(1e-5, 1e-4, 3, 9, 11)])
    own, pooled = np.empty((2, 4, 9, 11), np.float32)
    paint._own_paint(pure.reshape(6, -1), np.zeros(99, np.float32), np.ones(99, bool), own.reshape(4, -1))
    total = pure[:3].sum(axis=0)
    assert np.allclose(
        own, [pure[0] / total, pure[2] / total, pure[3:].sum(axis=0) * 2 / 9 / total**2, total], rtol=1e-3
    )

    paint._pool(own, 3, pooled)
    around, centre = own[:, 1:8:3, 2:9:3].reshape(4, 9), own[:, 4, 5]
    red, blue = around[:2] - centre[:2, None]
    allowed, contrast = 12 * (around[2] + centre[2]), 2 * (around[3] - centre[3]) / (around[3] + centre[3])
    distance = (red**2 + blue**2 + red * blue) / allowed + contrast**2 / (0.25**2 + allowed)
    weights = np.maximum(1 - distance, 0) ** 2 / around[2]
    assert np.allclose(pooled[:2, 4, 5], around[:2] @ weights / weights.sum(), atol=1e-6)


def test_unmixing_inverts_the_colour_maps():
    stage = stage_of(hills, size=(40, 32), reflectances=PIGMENTS, paints=patchwork)
    shots = shoot(stage, noise=CLEAN)
    unmixed, whites = unmix(shots, stage.mask, np.zeros((32, 40), np.float32)), shots.lighting.whites
    colour = np.moveaxis(paint_colour(unmixed.paint), 0, -1) * whites[3]
    inverse = np.linalg.inv(np.einsum("ikt,hwt->hwki", shots.lighting.colour_maps, colour_terms(colour)))
    assert np.allclose(
        unmixed.shadings[:3], np.einsum("hwik,hwk->ihw", inverse, shots.noflash.pixels), atol=1e-4
    )
    assert np.allclose(unmixed.shadings[GLOSS][:3], np.einsum("hwik,ik->ihw", inverse, whites[:3]), rtol=1e-3)
    pure_flash = shots.flash.pixels - shots.noflash.pixels
    assert np.allclose(unmixed.shadings[3, ..., None] * colour, pure_flash, atol=5e-4)


@pytest.mark.parametrize("finish", [Finish(misfit=0), Finish(0.1, 0, 0.3, 0), Finish(0, 0.3, 0.4, 0)])
def test_the_fit_inverts_the_finish_and_knows_its_precision(finish):
    tilt, directions = uniform(-0.2, 0.2, 2, 300), np.tile(LIGHTS.reshape(15, 1), 300).astype(np.float32)

    def seen(tilt, albedo=0.5):
        matt, gloss = reflected(tilt, directions, finish)
        return albedo * matt + gloss

    shadings = np.concatenate([seen(tilt), np.full((4, 300), 1e-5), np.ones((4, 300))]).astype(np.float32)
    fit, start = (
        np.zeros((FIT_PLANES, 300), np.float32),
        np.r_[tilt + 0.01, np.full((1, 300), 0.49, np.float32)],
    )
    improve_fit(
        fit, start, shadings, directions, np.zeros((5, 300), np.float32), finish, steps=8, strict=True
    )
    assert np.allclose(fit[TILT], tilt, atol=1e-3)
    assert np.allclose(fit[ALBEDO], 0.5, atol=1e-3)

    moved = [seen(tilt + step[:, None]) for step in 1e-4 * np.eye(2)] + [seen(tilt, 0.5001)]
    jacobian = (np.array(moved) - seen(tilt)).T / 1e-4
    precision = np.linalg.inv(np.linalg.inv(4 / 3 * jacobian.mT @ jacobian / 1e-5)[:, :2, :2])
    assert np.median(fit[PRECISION][0] / precision[:, 0, 0]) == pytest.approx(1, abs=0.1)

    assert np.abs(spare_equation(shadings, directions, tilt, finish).residual).max() < 1e-4
    shadings[SHADING][3] *= 1.05
    assert (spare_equation(shadings, directions, tilt, finish).residual > 0.01).all()


def test_a_true_surface_has_no_curl_under_perspective():
    stage = stage_of(hills, size=(120, 120))
    tilt, inside = to_stereographic(np.moveaxis(stage.normals, -1, 0))[:2], np.ones((120, 120), np.float32)
    eye = np.ascontiguousarray(unit(np.moveaxis(-shoot(stage).view.points(stage.depth), -1, 0)))

    def weighted_curl(tilt):
        system = np.zeros((11, 120, 120), np.float32)
        smoothing._weigh_curl(np.ascontiguousarray(tilt), eye, inside, system)
        steps = np.r_[tilt[:, 1:, 1:] - tilt[:, :-1, :-1], tilt[:, :-1, 1:] - tilt[:, 1:, :-1]]
        return np.median(np.abs((system[4:8, :-1, :-1] * steps).sum(axis=0)))

    assert weighted_curl(tilt) < 0.02
    assert weighted_curl(tilt * np.float32([1, -1])[:, None, None]) > 0.5


def test_relaxing_solves_the_least_squares_problem():
    system, goal, (rows, columns) = np.zeros((11, 8, 9), np.float32), uniform(-1, 1, 2, 8, 9), (8, 9)
    system[[0, 2]], system[1] = 3, 1
    system[3, 2:-2, 2:-2], system[4:8, 1:-2, 1:-2] = uniform(0, 1, 4, 5), uniform(-1, 1, 4, 5, 6)
    smoothing._precondition(system)
    tilt = goal.copy()
    flat = (planes.reshape(len(planes), -1) for planes in (tilt, goal, system))
    smoothing._relax(*flat, np.zeros((5, rows * columns), np.float32), columns, 80)

    def energy(x):
        du, dv = x - goal
        bend = sum(cv2.filter2D(plane, -1, smoothing._CROSS) ** 2 for plane in x)
        steps = np.r_[x[:, 1:, 1:] - x[:, :-1, :-1], x[:, :-1, 1:] - x[:, 1:, :-1]]
        curl = (system[4:8, :-1, :-1] * steps).sum(axis=0)
        return (3 * du**2 + 2 * du * dv + 3 * dv**2 + system[3] * bend).sum() + (curl**2).sum()

    step = uniform(-1, 1, 2, 8, 9)[::-1].astype(np.float64) * 1e-3
    slope, first_slope = (energy(x + step) - energy(x - step) for x in (tilt, goal))
    assert abs(slope) < 0.06 * abs(first_slope)
    assert energy(tilt) < energy(goal) / 2


def test_patches_part_at_a_change_of_colour_or_albedo_and_hand_on_their_gains():
    planes = np.tile(np.float32([0.33, 0.33, 1e-7, 1])[:, None, None], (1, 12, 36))
    planes[0, :, 12:] = 0.4
    planes[3, :, 24:] = 0.5
    cores = patch_cores(planes, np.ones((12, 36), np.float32), np.ones((12, 36), bool))
    assert (cores == np.repeat([0, -1, 1, -1, 2], [11, 2, 10, 2, 11])).all()

    table, fine = uniform(0.8, 1.2, 4, 3), planes.repeat(2, axis=1).repeat(2, axis=2)
    fine[1, 5, 5] = 0.6
    expected = table[np.repeat([0, 1, 2], 24)].T[:, None].repeat(24, axis=1)
    expected[:, 5, 5] = table[3]
    assert np.allclose(Patches(cores, planes, table).gains_of(fine, 2), expected, atol=0.01)


@pytest.mark.parametrize("factor", [2, 3])
def test_the_phase_kernels_add_what_interpolation_lost(factor):
    shape, matrix = (5 * factor - 1, 6 * factor - 1), np.eye(3, dtype=np.float32) + uniform(0, 0.2, 3, 3)
    noflash, flash = uniform(0.2, 0.4, *shape, 4)[..., :3], uniform(0.6, 0.8, *shape, 5)[..., :3]
    sharp, energy = np.empty((factor, factor, 6, 5, 6), np.float32), np.zeros((5, 6), np.float32)
    soft, base, lamp = (
        uniform(0.3, 0.5, 7, 5, 6),
        uniform(0.3, 0.5, 9, 5, 6),
        np.float32([[1, 2, 3], [0, 0, 1]]),
    )
    framed = [np.pad(planes, ((0, 0), (1, 1), (1, 1)), mode="edge") for planes in (soft, base)]
    normals, albedo = np.empty((2, *shape, 4), np.float32)[..., :3]
    mask, confidence = np.ones((shape[0], 99), bool)[:, : shape[1]], np.empty((*shape, 2), np.float32)[..., 0]
    phases.split_phases(noflash, flash, sharp)
    phases.lost_tilt(sharp, framed[0], np.tile(matrix.reshape(9, 1, 1), (1, 5, 6)), energy)
    phases.combine(sharp, framed[1], lamp, mask, normals, albedo, confidence)

    soft, base = enlarged(soft, factor, shape), enlarged(base, factor, shape)
    colour, pure = np.moveaxis(noflash, -1, 0), np.moveaxis(flash - noflash, -1, 0)
    repainted = soft[:3] * (1 + soft[6] * (pure / soft[3:6] - 1))
    lost = unit(np.tensordot(matrix, colour, 1)) - unit(np.tensordot(matrix, repainted, 1))
    expected = unit(unit(base[:3]) + base[7] * lost)
    gain = base[8] * unit(base[:3])[2] / np.maximum(expected[2], 0.2)
    assert np.allclose(np.moveaxis(normals, -1, 0), expected, atol=1e-4)
    assert np.allclose(
        np.moveaxis(albedo, -1, 0), base[3:6] + gain * pure * lamp[0][:, None, None], atol=1e-4
    )
    assert np.allclose(confidence, base[6], atol=1e-5)
    assert energy[0, 0] == pytest.approx((lost[:, :factor, :factor] ** 2).sum(), rel=1e-3)
