from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.stats import spearmanr

from tests.stereo.two_shot.scenes import (
    CLEAN,
    angles,
    disc,
    dome,
    hills,
    near,
    on_black,
    patchwork,
    shoot,
    stage_of,
)
from twoshot.capture.simulated.bench import camera_flash
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.stereo.lights import Light
from twoshot.stereo.two_shot import finish_fit, solve
from twoshot.stereo.two_shot.solve import Effort, two_shot_normals
from twoshot.stereo.two_shot.usable import usable_pixels

PAINTED = {"reflectances": PIGMENTS, "paints": patchwork}
# The ways in which a small, a middling and a large pair are solved, here on 120 × 120 pixels.
SIZES = {"small": Effort(), "halved": Effort(solved_pixels=4000), "thirded": Effort(solved_pixels=1000)}


def errors(stage, shots=None, **options):
    maps = two_shot_normals(shots or shoot(stage), stage.mask, **options)
    return angles(maps.normals, stage.normals), maps


@pytest.mark.parametrize("factor", [1, 2, 3])
def test_a_painted_surface_comes_back_with_its_albedo(factor):
    stage = stage_of(hills, size=(300, 300), **PAINTED)
    error, maps = errors(stage, effort=Effort(solved_pixels=90_000 // factor**2))
    assert error.mean() < 1.5
    assert np.allclose(np.linalg.norm(maps.normals, axis=2), 1, atol=1e-4)
    assert np.median(np.abs(maps.albedo / stage.albedo(camera_flash().spectrum) - 1)) < 0.04
    assert not maps.finish.glossy


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("centre_px", [0, 1, 2])
def test_a_groove_three_pixels_wide_keeps_its_slope(size, centre_px):
    def groove(x, y):
        return -0.8 * np.maximum(1 - np.abs(x * 1.2 - 0.5 - centre_px) / 1.5, 0)

    stage = stage_of(groove)
    _, maps = errors(stage, shoot(stage, noise=CLEAN), effort=SIZES[size])
    found, true = (normals[..., 0] / normals[..., 2] for normals in (maps.normals, stage.normals))
    steepest = np.abs(true) > 0.9 * np.abs(true).max()
    assert np.abs(true).max() > 0.3
    assert 0.95 < (found[steepest] / true[steepest]).mean() < 1.05


@pytest.mark.parametrize("factor", [1, 2])
def test_no_paint_edge_shows_as_relief(factor):
    stage = stage_of(lambda x, y: 0 * x, size=(240, 240), **PAINTED)
    _, maps = errors(stage, shoot(stage, noise=CLEAN), effort=Effort(solved_pixels=60_000 // factor**2))
    steps = angles(maps.normals[:, 3:], maps.normals[:, :-3])
    albedo = stage.albedo(camera_flash().spectrum)
    edges = np.abs(albedo[:, 3:] - albedo[:, :-3]).max(axis=2) > 0.02
    assert edges.mean() > 0.03
    assert steps[edges].mean() < 0.5


def test_a_crease_where_the_paint_changes_is_kept():
    stage = stage_of(lambda x, y: -0.4 * np.abs(x), reflectances=PIGMENTS[[0, 2]], paints=lambda x, y: x > 0)
    _, maps = errors(stage)
    fold = angles(maps.normals[:, 20:50].mean(axis=(0, 1)), maps.normals[:, 70:100].mean(axis=(0, 1)))
    assert fold == pytest.approx(2 * np.degrees(np.arctan(0.4)), abs=5)


def test_denoising_follows_the_noise_and_can_be_turned_off():
    stage, moved = stage_of(hills), {}
    for noise in (CLEAN, 2e-4):
        shots = shoot(stage, noise=noise)
        (error, maps), (raw_error, raw) = errors(stage, shots), errors(stage, shots, denoise=False)
        moved[noise] = angles(maps.normals, raw.normals).mean()
    assert moved[CLEAN] < 0.05
    assert error.mean() < raw_error.mean() / 2


def test_attached_and_cast_shadows_are_left_out():
    stage = stage_of(lambda x, y: 22 * np.exp(-(x**2 + y**2) / 130))
    shadowed = np.any([stage.render([light]).sum(axis=2) < 1e-3 for light in coloured_leds()], axis=0)
    assert shadowed.mean() > 0.01
    assert errors(stage)[0][shadowed].mean() < 3


def test_gloss_is_found_and_modelling_it_pays(monkeypatch):
    stage = stage_of(dome, mask=disc, reflectances=PIGMENTS[1], gloss=0.25, gloss_deg=9)
    error, maps = errors(stage)
    assert maps.finish.glossy
    facing, shots = stage.mask & (stage.normals[..., 2] > 0.85), shoot(stage)
    monkeypatch.setattr(finish_fit, "_LEAST_EVIDENCE", np.inf)
    as_matt, _ = errors(stage, shots)
    assert error[facing].mean() < 0.8 * as_matt[facing].mean()


def test_a_clipped_flash_frame_leaves_three_lights_to_go_by():
    stage = stage_of(dome, mask=disc)
    shots = shoot(stage, exposure=1.6)
    clipped = shots.flash.clipped & stage.mask
    assert 0.01 < clipped.mean() < 0.25
    assert errors(stage, shots)[0][clipped].mean() < 3


def test_a_spot_that_is_clipped_in_both_frames_is_bridged_and_distrusted():
    stage, spot = stage_of(dome, mask=disc), np.s_[40:52, 60:72]
    shots = shoot(stage)
    for frame in (shots.noflash, shots.flash):
        frame.pixels[spot], frame.clipped[spot] = 1, True
    error, maps = errors(stage, shots)
    assert error[spot].mean() < 4
    assert maps.confidence[spot].mean() < 0.5 < np.median(maps.confidence[stage.mask])


def test_near_lights_with_narrow_beams_are_modelled():
    stage = stage_of(lambda x, y: hills(x, y) + 0.3 * x)
    shots = shoot(stage, lights=near(coloured_leds(), beam_deg=30))
    assert errors(stage, shots)[0].mean() < 2
    distant = tuple(Light(light.direction) for light in shots.lighting.lights)
    assert errors(stage, replace(shots, lighting=replace(shots.lighting, lights=distant)))[0].mean() > 5


@pytest.mark.parametrize("power", [0.3, 1.3])
def test_the_flash_need_not_have_its_calibrated_power(power):
    stage = stage_of(hills)
    error, maps = errors(stage, shoot(stage, flash_power=power))
    assert error.mean() < 1.6
    assert maps.albedo.mean() == pytest.approx(0.7, rel=0.02)


def test_confidence_ranks_the_errors():
    stage = stage_of(lambda x, y: dome(x, y) + hills(x, y), size=(240, 240), mask=disc, **PAINTED)
    error, maps = errors(stage, shoot(stage, noise=1e-4))
    error, confidence = error[stage.mask], maps.confidence[stage.mask]
    quarters = [part.mean() for part in np.array_split(error[np.argsort(confidence)], 4)]
    assert quarters == sorted(quarters, reverse=True)
    assert quarters[0] > 2 * quarters[-1]
    assert spearmanr(confidence, error).statistic < -0.3
    assert not maps.confidence[~stage.mask].any()


@pytest.mark.parametrize("size", ["small", "halved"])
def test_tiles_leave_no_seams_and_may_reuse_the_photographs(size, monkeypatch):
    stage = stage_of(hills, size=(131, 119), **PAINTED)
    effort = replace(SIZES[size], survey_pixels=2000)
    error, whole = errors(stage, effort=effort)
    monkeypatch.setattr(solve, "_TILE_PX", 25)
    _, tiled = errors(stage, effort=effort, reuse=True)
    moved = angles(whole.normals, tiled.normals)
    assert 0 < moved.mean() < error.mean() / 8
    assert max(moved.mean(axis=0).max(), moved.mean(axis=1).max()) < error.mean() / 4


@pytest.mark.parametrize("window", [np.s_[60:61, 60:61], np.s_[60:61, :], np.s_[:, :2], np.s_[::2, ::2]])
def test_masks_too_thin_for_any_neighbourhood_still_give_normals(window):
    stage, mask = stage_of(hills), np.zeros((120, 120), bool)
    mask[window] = True
    maps = two_shot_normals(shoot(stage, noise=CLEAN), mask)
    assert angles(maps.normals, stage.normals)[mask].mean() < 2
    assert not maps.normals[~mask].any()


def test_a_mask_over_an_unlit_background_gives_finite_distrusted_normals():
    stage = stage_of(dome, **on_black())
    maps = two_shot_normals(shoot(stage), np.ones_like(stage.mask))
    assert all(np.isfinite(one).all() for one in (maps.normals, maps.albedo, maps.confidence))
    assert np.median(maps.confidence[~stage.mask]) < 0.5 < np.median(maps.confidence[stage.mask])


@pytest.mark.parametrize("enlarged", [1, 13])
def test_the_object_is_found_on_a_dark_background(enlarged):
    stage = stage_of(dome, **on_black())
    shots = shoot(stage)

    def larger(picture):
        return picture.repeat(enlarged, axis=0).repeat(enlarged, axis=1)

    noflash, flash = (
        replace(one, pixels=larger(one.pixels), clipped=larger(one.clipped))
        for one in (shots.noflash, shots.flash)
    )
    found, true = usable_pixels(replace(shots, noflash=noflash, flash=flash)), larger(stage.mask)
    assert found[true].all()
    assert not found[cv2.dilate(true.view(np.uint8), np.ones((5, 5))) == 0].any()
