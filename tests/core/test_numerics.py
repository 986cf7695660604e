"""The shared numerics against plain NumPy."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import pegleg
from pegleg._backend.memory import PIECE
from pegleg._core.blocks import blockwise, spans
from pegleg._core.filtering import sinc_table
from pegleg._core.medians import running_median
from pegleg._core.mutes import complete_equations, live_samples
from pegleg._core.patches.convolution import PatchFilter, convolve_blended, convolve_flat
from pegleg._core.patches.grid import PatchGrid, box_lags
from pegleg._core.patches.normal_equations import NormalEquations
from pegleg._core.smoothing import local_mean
from pegleg._core.solvers import conjugate_gradients
from pegleg._core.statistics import dominant_period, mean_product
from support import noise, ricker, snr


def shifted(array, lag):
    return ndimage.shift(array, lag[::-1], order=0)


def spread(values, grid):
    """One value for each sample, from one for each patch."""
    return values[np.ix_(*[np.arange(n) // w for n, w in zip(grid.sizes, grid.patch, strict=True)][::-1])]


@st.composite
def geometries(draw):
    rank = draw(st.integers(1, 4))
    sizes = [draw(st.integers(1, most)) for most in (70, 21, 5, 3)[:rank]]
    patch = [draw(st.integers(1, n + 2)) for n in sizes]
    box = [draw(st.integers(1, most)) for most in (9, 5, 3, 2)[:rank]]
    return sizes, patch, box_lags(box, [draw(st.integers(0, n - 1)) for n in box])


@given(geometries())
def test_patch_convolution_and_its_adjoint(geometry):
    sizes, patch, lags = geometry
    grid = PatchGrid(sizes, patch, lags)
    x, taps = noise(*sizes[::-1]), noise(*grid.counts[::-1], len(lags), seed=1)
    operator, each = PatchFilter.of(grid, lags, grid.to_patches(taps)), spread(taps, grid)
    forward = sum(each[..., k] * shifted(x, lag) for k, lag in enumerate(lags))
    adjoint = sum(shifted(each[..., k] * x, -lag) for k, lag in enumerate(lags))
    np.testing.assert_allclose(grid.unfold(operator.forward(grid.fold(x), grid.zeros())), forward, atol=2e-4)
    np.testing.assert_allclose(
        grid.unfold(operator.forward(grid.fold(x), grid.zeros(), grid.fold(x))), x * forward, atol=5e-4
    )
    np.testing.assert_allclose(grid.unfold(operator.add_adjoint(grid.fold(x), grid.zeros())), adjoint, atol=2e-4)


@given(geometries())
def test_blended_convolution_interpolates_between_patch_centres(geometry):
    sizes, patch, lags = geometry
    grid, lags = PatchGrid(sizes, patch, lags), lags[:4]
    x, taps = noise(*sizes[::-1]), noise(*grid.counts[::-1], len(lags), seed=1)
    places = np.meshgrid(
        *[(np.arange(n) + 0.5) / w - 0.5 for n, w in zip(sizes, grid.patch, strict=True)][::-1], indexing="ij"
    )
    expected = sum(
        ndimage.map_coordinates(taps[..., k], places, order=1, mode="nearest") * shifted(x, lag)
        for k, lag in enumerate(lags)
    )
    np.testing.assert_allclose(
        grid.unfold(convolve_blended(grid, lags, grid.to_patches(taps), grid.fold(x))), expected, atol=1e-4
    )


@given(geometries())
def test_folding_clears_all_but_the_data(geometry):
    grid, x = PatchGrid(*geometry), noise(*geometry[0][::-1])
    folded = grid.fold(x, np.full(grid.size, np.nan, np.float32))
    assert np.array_equal(grid.unfold(folded), x) and np.count_nonzero(folded) == x.size


@given(geometries())
def test_complete_equations_lie_wholly_on_known_samples(geometry):
    known, lags = noise(*geometry[0][::-1]) > -2, geometry[2]
    expected = np.logical_and.reduce([shifted(known * 1.0, lag) > 0 for lag in lags])
    assert np.array_equal(complete_equations(known, lags), expected)


@pytest.mark.parametrize("box", [(15, 3, 3), (5, 7, 1)])
def test_threads_do_not_change_the_adjoint(box):
    lags, x = box_lags(box), noise(24, 50, 256)
    grid = PatchGrid(x.shape[::-1], (16, 8, 2), lags)
    operator = PatchFilter.of(grid, lags, grid.to_patches(noise(*grid.counts[::-1], len(lags))))
    results = []
    for threads in (1, 2, 5, 5):
        pegleg.set_threads(threads)
        results.append(grid.unfold(operator.add_adjoint(grid.fold(x), grid.zeros())))
    assert all(np.array_equal(results[0], other) for other in results)


def test_flat_convolution():
    x, lags, taps = noise(7, 33), np.array([0, 3, 34, -2, 900]), noise(5)
    expected = sum(tap * shifted(x.ravel(), np.array([lag])) for tap, lag in zip(taps, lags, strict=True))
    np.testing.assert_allclose(convolve_flat(x, lags, taps).ravel(), expected, atol=1e-5)


@pytest.mark.parametrize(("order", "overlap"), list(itertools.product((1, 2), (False, True))))
def test_tied_least_squares_equal_the_dense_solution(order, overlap):
    x, target, weight, lags = noise(11, 45), noise(11, 45, seed=1), 1 + noise(11, 45, seed=2) ** 2, box_lags((3, 2))
    grid = PatchGrid((45, 11), (5, 4), lags)
    equations = NormalEquations(grid, np.stack([grid.fold(x), grid.fold(target)]), [lags], 1, grid.fold(weight))
    equations.overlap([0, 1] if overlap else [])
    found = grid.from_patches(equations.solve(0.5, 0.1, 3.0, order, 300))

    count, columns = np.prod(grid.counts), np.stack([(weight * shifted(x, lag)).ravel() for lag in lags], axis=1)
    matrix, right = np.zeros((count, 6, count, 6)), np.zeros((count, 6))
    for patch, own in enumerate(np.eye(count).reshape(count, *grid.counts[::-1])):
        window = spread(
            ndimage.convolve(own, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]), mode="constant") if overlap else own, grid
        ).ravel()
        matrix[patch, :, patch], right[patch] = (
            0.5 * (columns.T * window) @ columns,
            0.5 * (columns.T * window) @ (weight * target).ravel(),
        )
    laplacian = np.array(
        [-ndimage.laplace(own, mode="nearest").ravel() for own in np.eye(count).reshape(count, *grid.counts[::-1])]
    )
    penalty = np.kron(3 * np.linalg.matrix_power(laplacian, order) + 0.1 * np.eye(count), np.eye(6))
    assert snr(np.linalg.solve(matrix.reshape(penalty.shape) + penalty, right.ravel()), found.ravel()) > 55


@given(st.lists(st.sampled_from([1, 3, 5, 41]), min_size=3, max_size=3), st.integers(1, 2))
def test_local_mean(box, power):
    x = noise(4, 9, 77)
    total, count = (
        ndimage.uniform_filter(a, box[::-1], mode="constant") for a in (x.astype(float) ** power, np.ones(x.shape))
    )
    np.testing.assert_allclose(local_mean(x, box, power), total / count, atol=1e-5)


def test_mutes_are_runs_of_zeros_or_zeros_at_the_ends():
    trace = np.array([0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 3, 0], np.float32)
    assert live_samples(trace).tolist() == [False] + [True] * 5 + [False] * 4 + [True, False]


@pytest.mark.parametrize("period", [5, 12, 30])
def test_dominant_period_survives_noise(period):
    wavelet = ricker(np.arange(-60, 61), 1 / period)
    signal = ndimage.convolve1d(noise(50, 1000), wavelet)
    assert dominant_period(signal + 0.3 * signal.std() * noise(50, 1000, seed=1)) == pytest.approx(period, rel=0.12)


def test_sinc_table_meets_its_error_bound():
    omega = np.linspace(0, 0.8 * np.pi, 100)
    response = sinc_table(8, 16) @ np.exp(1j * np.outer(np.arange(-7, 9), omega))
    assert np.abs(response - np.exp(1j * np.outer(np.arange(9) / 8, omega))).max() < 0.005


@given(st.integers(1, 70), st.integers(1, 3), st.integers(1, 30), st.integers(0, 40))
def test_blocks_cover_the_data_and_blend_to_the_bit(line, lines, block, overlap):
    cube = noise(lines, line, 2, 3)
    for span in spans(line * lines, line, block, overlap):
        assert 0 < span.last - span.first <= block and span.first // line == (span.last - 1) // line
    assert np.array_equal(
        blockwise(lambda part: {"x": cube.reshape(-1, 2, 3)[part]}, cube.shape, block, overlap)["x"], cube
    )


def test_blend_rises_smoothly():
    blended = blockwise(
        lambda part: {"x": np.full((part.stop - part.start, 1, 1), float(part.start > 0))}, (95, 1, 1), 50, 5
    )["x"].ravel()
    assert blended[44] == 0 and blended[50] == 1 and 0 <= np.diff(blended).min() < np.diff(blended).max() < 0.27


@given(st.lists(st.integers(1, 40), min_size=1, max_size=3))
def test_mean_product(shape):
    one, other, weight = (noise(*shape, seed=seed) for seed in range(3))
    assert mean_product(one, other) == pytest.approx(np.mean(one * other, dtype=float), abs=1e-5)
    assert mean_product(one, other, weight) == pytest.approx(np.mean(one * other * weight**2, dtype=float), abs=1e-5)


def test_conjugate_gradients_equal_the_dense_solution():
    factor, free, right = noise(PIECE, 40), noise(PIECE, seed=1) > -1, noise(PIECE, seed=2)
    matrix, guess = factor @ factor.T, noise(PIECE, seed=3) * free

    def product(x, out):
        return lambda: np.add(out, matrix @ x, out=out)

    found = conjugate_gradients(
        product, np.full(PIECE, 30, np.float32), right.copy(), guess, np.float32(free), 300, 1e-6
    )
    expected = np.linalg.solve(matrix[np.ix_(free, free)] + 30 * np.eye(free.sum()), right[free])
    assert snr(expected, found[free]) > 70 and not found[~free].any()


@pytest.mark.parametrize(("length", "axis"), [(21, 1), (5, 0), (4, 1), (1, 0), (99, 1), (3, 2)])
def test_running_medians_are_the_same_side_by_side_as_one_by_one(length, axis):
    values = np.rint(3 * noise(7, 30, 11))
    values[2], values[:, 8:20, 3], values[:, 0, 5] = np.inf, np.inf, -np.inf
    assert np.array_equal(running_median(values, length, axis), running_median(values.astype(float), length, axis))
