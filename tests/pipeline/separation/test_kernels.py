import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from twoshot.calibration.colour.colour_model import colour_terms, root_terms
from twoshot.pipeline.separation import filters
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.layers import _share_channels, channel_shares, share_out
from twoshot.pipeline.separation.paper import non_negative_shading
from twoshot.pipeline.separation.tuning import TUNING
from twoshot.pipeline.separation.unmixing import unmix
from twoshot.rigs.base.resampling import block_mean, enlarge


def noise(*shape, seed=0, low=0.0, high=1.0):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


@pytest.mark.parametrize("step", [1, 3, 20])
def test_denoising_is_a_mean_weighted_by_likeness_and_precision(step):
    values, guide = noise(2, 9, 13), noise(2, 9, 13, seed=1)
    variance, guide_variance = noise(2, 9, 13, seed=2, low=0.001, high=0.05)
    sums = np.zeros((4, 9, 13))
    rows, columns = np.indices((9, 13))
    for down, right in itertools.product((-1, 0, 1), repeat=2):
        y, x = rows + down * step, columns + right * step
        inside = (y >= 0) & (y < 9) & (x >= 0) & (x < 13)
        y, x = y % 9, x % 13
        unlike = ((values - values[:, y, x]) ** 2).sum(axis=0) / (variance + variance[y, x])
        unlike += ((guide - guide[:, y, x]) ** 2).sum(axis=0) / (guide_variance + guide_variance[y, x])
        weight = inside * (2 - abs(down)) * (2 - abs(right)) / (variance + variance[y, x])
        weight /= (1 + 0.19 * unlike / TUNING.denoise_tolerance) ** 4
        sums += [*(weight * values[:, y, x]), weight**2 * variance[y, x], weight]
    denoised, reduced = filters.denoise(values, variance, guide, guide_variance, (step,), TUNING)
    np.testing.assert_allclose(denoised, sums[:2] / sums[3], rtol=1e-4)
    np.testing.assert_allclose(reduced, sums[2] / sums[3] ** 2, rtol=1e-4)


def test_a_sweep_is_a_recursive_filter_down_and_up():
    sums, links = noise(2, 6, 5).astype(float), noise(5, 5, seed=1)
    expected = sums.copy()
    for row, source in [*itertools.pairwise(range(6)), *itertools.pairwise(range(5, -1, -1))]:
        expected[:, source] += links[min(row, source)] * (expected[:, row] - expected[:, source])
    filters._sweep(sums, links)
    np.testing.assert_allclose(sums, expected, rtol=1e-6)


def test_a_gap_is_inpainted_from_its_own_side_of_an_edge():
    left = np.broadcast_to(np.arange(60) < 20, (30, 60))
    confidence = np.ones((30, 60), np.float32)
    confidence[:, 20:45] = 0
    values = np.where(confidence > 0, left, 0.5).astype(np.float32)[None]
    inpainted = filters.inpaint(values, confidence, np.stack([left.astype(np.float32)] * 3), TUNING)
    np.testing.assert_allclose(inpainted[0], left, atol=0.01)


def test_upsampling_is_joint_bilateral():
    step, top = 3, 4
    values, coarse, edges = noise(4, 5, 6), noise(3, 5, 6, seed=1), noise(3, 12, 20, seed=2)
    y, x = np.indices((12, 20)) + np.array([top, 0])[:, None, None]
    sums = np.zeros((5, 12, 20))
    for down, right in itertools.product((-1, 0, 1), repeat=2):
        row, column = y // step + down, x // step + right
        tent = (1.5 - abs(row + 0.5 - (y + 0.5) / step)) * (1.5 - abs(column + 0.5 - (x + 0.5) / step))
        near = np.s_[:, row.clip(0, 4), column.clip(0, 5)]
        weight = tent / (1 + ((edges - coarse[near]) ** 2).mean(axis=0) / TUNING.alike**2) ** 2
        sums += [*(weight * values[near]), weight]
    np.testing.assert_allclose(
        filters.upsample(values, coarse, edges, step, top, TUNING), sums[:4] / sums[4], rtol=1e-4
    )


def colour_maps(count):
    whites = np.array([[0.6, 0.3, 0.1], [0.15, 0.3, 0.55], [0.2, 0.65, 0.15]])[:count]
    return np.array([np.c_[np.diag(white), np.zeros((3, 3))] for white in whites]) + 0.02 * noise(count, 3, 6)


@pytest.mark.parametrize("count", [2, 3])
def test_unmixing_is_weighted_least_squares(count):
    maps, reflectance, variance = colour_maps(count), noise(3, 4, 11, low=0.2, high=0.5), noise(4, 11, seed=1)
    noflash = noise(3, 4, 11, seed=2, low=0.25, high=0.4)
    colours = np.einsum("nkj,yxj->yxkn", maps, colour_terms(np.moveaxis(reflectance, 0, -1)))
    seen = np.moveaxis(noflash, 0, -1)[..., None]
    weights = (seen + 0.05) ** -0.75
    inverse = np.linalg.pinv(colours * weights) * weights.mT
    total = (inverse @ seen).sum(axis=2, keepdims=True)
    parts = inverse @ seen / total
    slopes = (inverse - parts * inverse.sum(axis=2, keepdims=True)) / total
    out = unmix(noflash, reflectance, maps)
    shares, found = out.shares(variance)
    np.testing.assert_allclose(np.moveaxis(shares, 0, -1), parts[..., :2, 0], atol=1e-4)
    np.testing.assert_allclose(found, variance * (slopes[:, :, :2] ** 2).sum(axis=(2, 3)) / 2, rtol=1e-3)
    np.testing.assert_allclose(out.total, total[..., 0, 0], rtol=1e-4)


@pytest.mark.parametrize("count", [2, 3])
def test_channels_are_shared_by_the_model_and_alike_as_far_as_it_misfits(count):
    maps, (reflectance, parts, seen) = colour_maps(count), noise(3, 3, 4, 11, low=0.2, high=0.5)
    excused, least = noise(2, 4, 11, seed=1, high=0.4)
    lit = np.einsum("nkj,yxj,nyx->nyxk", maps, colour_terms(np.moveaxis(reflectance, 0, -1)), parts[:count])
    total = lit.sum(axis=0)
    level = total.sum(axis=-1, keepdims=True)
    misfit = np.abs(np.moveaxis(seen, 0, -1) - total / level).sum(axis=-1) - excused
    alike = np.maximum(np.interp(misfit, TUNING.misfit, (0, 1)), least)[..., None]
    expected = (1 - alike) * lit / total + alike * lit.sum(axis=-1, keepdims=True) / level
    terms = reflectance, root_terms(reflectance, axis=0)
    out = _share_channels(terms, parts, maps.astype(np.float32), (seen, excused, least), TUNING.misfit)
    np.testing.assert_allclose(out, expected[:-1], atol=1e-5)


@given(st.integers(1, 3), st.integers(0, 999))
def test_layers_are_not_negative_and_sum_to_the_photograph(count, seed):
    noflash = noise(5, 7, 3, seed=seed)
    reflectance, parts = noise(2, 3, 5, 7, seed=seed + 1) ** 8 + np.float32(1e-4)
    layers = share_out(noflash, channel_shares(reflectance, parts, colour_maps(count) - 0.03))
    np.testing.assert_allclose(layers.sum(axis=0), noflash, atol=1e-6)
    assert len(layers) == count
    assert layers.min() > -1e-6


@given(st.integers(1, 3), st.integers(0, 999))
def test_the_papers_shading_is_non_negative_least_squares(count, seed):
    lights, beta = (
        noise(count, 3, seed=seed).astype(float),
        noise(6, 3, seed=seed + 1, low=-0.3).astype(float),
    )
    expected = [nnls(lights.T, pixel)[0] for pixel in beta]
    np.testing.assert_allclose(non_negative_shading(beta, lights), expected, atol=1e-6)


@given(st.integers(2, 5), st.integers(0, 10), st.integers(1, 12))
def test_enlarging_any_rows_puts_a_slope_back_in_place(step, start, height):
    slope = np.add.outer(np.arange(33), 2 * np.arange(37)).astype(np.float32)
    rows = slice(start + step, start + step + height)
    large = enlarge(block_mean(slope, step), step, rows, 37)
    assert large.shape == (height, 37)
    np.testing.assert_allclose(large[:, step : -2 * step], slope[rows, step : -2 * step], atol=1e-3)


def test_a_changed_tuned_value_reaches_a_kernel_that_is_already_compiled():
    reflectance, parts, seen = noise(3, 3, 4, 11, low=0.2, high=0.5)
    unused = np.zeros((4, 11), np.float32)
    frames = Frames(seen, reflectance, unused, unused, unused > 0, unused > 0, False, False, unused, TUNING)
    usual, changed = (
        channel_shares(reflectance, parts[:2], colour_maps(2), replace(frames, tuning=tuning))[0]
        for tuning in (TUNING, replace(TUNING, misfit=(5.0, 9.0)))
    )
    assert np.abs(usual - changed).max() > 0.01


def test_the_colour_terms_are_the_same_along_any_axis():
    np.testing.assert_array_equal(colour_terms(np.array([1, 4, 9])), [1, 4, 9, 2, 6, 3])
    np.testing.assert_array_equal(colour_terms(np.array([[-1.0], [4], [9]]), axis=0).T, [[-1, 4, 9, 0, 6, 0]])
