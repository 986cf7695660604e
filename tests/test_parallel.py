"""Threads, kernel calls, formulas and the solver that is built on them."""

import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pegleg._core.formulas import evaluate, peak, total

import pegleg
from pegleg import Axis
from pegleg._backend.threads import parallel_map, thread_count
from pegleg._core.patches.convolution import PatchFilter
from pegleg._core.patches.grid import PatchGrid, box_lags
from pegleg._core.solvers import conjugate_gradients
from support import noise, shots, snr

FORMULAS = [
    lambda a, b, flags: a,
    lambda a, b, flags: (a - b) * 3 + 1 / (2 + b * b) - flags * a,
    lambda a, b, flags: np.sqrt(np.maximum(a, 0)) - np.minimum(0.25, b),
    lambda a, b, flags: (a > b) * a + (a < 0.5) * b,
]


@pytest.mark.parametrize("formula", FORMULAS)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=3), st.integers(0, 2))
def test_formulas_give_numpys_bits(formula, shape, missing):
    arrays = noise(*shape), noise(*shape[min(missing, len(shape) - 1) :], seed=1), noise(*shape, seed=2) > 0
    expected = formula(*arrays).copy()
    assert np.array_equal(evaluate(formula, *arrays), expected)
    assert total(formula, *arrays) == pytest.approx(expected.sum(dtype=float), abs=1e-6 * float(np.abs(expected).sum()))
    assert peak(expected) == np.abs(expected).max()
    assert np.array_equal(evaluate(formula, *arrays, out=arrays[0]), expected)


@pytest.mark.parametrize("threads", [1, 3])
def test_formulas_keep_denormals_on_every_thread(threads):
    pegleg.set_threads(threads)
    tiny = noise(2_000_000) * np.float32(1e-40)
    assert tiny.any() and np.array_equal(evaluate(lambda x: x - 0, tiny), tiny)


@pytest.mark.parametrize(("box", "gathers"), [((3, 2, 1), 9), ((3, 2, 1), 2), ((3, 2, 2), 9)])
def test_conjugate_gradients_equal_the_dense_solution(box, gathers):
    shape, lags = (gathers, 5, 11), box_lags(box)
    grid = PatchGrid(shape[::-1], (4, 3, 2), lags)
    assert grid.by_gather == (box[2] == 1 and gathers == 9)
    filt = PatchFilter(grid, lags, grid.to_patches(noise(*grid.counts[::-1], len(lags))))
    weight, free, right = 1 + noise(*shape, seed=1) ** 2, noise(*shape, seed=2) > -1, noise(*shape, seed=3)
    right[1], guess, scratch = 0, noise(*shape, seed=4) * free, grid.zeros()
    guess[1] = 0  # a gather with nothing to do must not hold up or spoil the others

    def product(x, out):
        return filt.forward_stages(x, scratch, grid.fold(weight)) + filt.adjoint_stages(scratch, out)

    folded = [grid.fold(array) for array in (np.ones(shape), free / 10, right, guess)]
    found = grid.unfold(conjugate_gradients(grid, product, *folded, 300, 1e-6))
    units = np.eye(right.size).reshape(-1, *shape)[free.ravel()]
    matrix = np.array([grid.unfold(filt.forward(grid.fold(unit), grid.zeros())).ravel() for unit in units], float)
    expected = np.linalg.solve(matrix * weight.ravel() @ matrix.T + np.eye(len(units)), right[free])
    assert snr(expected, found[free]) > 70 and not found[~free].any()


def _radon(data, model):
    operator = pegleg.radon_operator([Axis(200), Axis(40, -20)], qmin=-20, qmax=200, nq=50, hmax=9, nh=7)
    return operator.matvec(operator.rmatvec(data[0].ravel()))


@pytest.mark.parametrize(
    "method",
    [
        lambda d, m: pegleg.pefsep(d, m).primaries,
        lambda d, m: pegleg.pefsep(d, m, a=(5, 2), nouter=1).primaries,  # its triples of taps overhang the gathers
        lambda d, m: pegleg.pefsep(d, m, a=(5, 4, 2), nouter=1).primaries,
        lambda d, m: pegleg.micromatch(d, m).primaries,
        lambda d, m: pegleg.micromatch(d, m, signal=d - m, norm="l1", nouter=2).primaries,
        lambda d, m: pegleg.demultiple(d, m).primaries,
        lambda d, m: pegleg.dipaav(d[0], m[0]).primaries,
        _radon,
    ],
)
def test_threads_change_no_bit(method):
    results = []
    for threads in (1, 2, 7):
        pegleg.set_threads(threads)
        results.append(method(*shots(30)[:2]))
    assert results[0].any() and all(np.array_equal(results[0], other) for other in results[1:])


def _match(_=None):
    return pegleg.micromatch(*shots(30)[:2]).primaries


def test_the_users_own_threads_and_forks_may_call_at_once():
    pegleg.set_threads(3)
    expected = _match()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(_match, range(6)))
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        multiprocessing.get_context("fork").Pool(2) as pool,
    ):
        results += pool.map_async(_match, range(2)).get(60)
    assert all(np.array_equal(expected, other) for other in results)


def test_threads_follow_the_environment_and_do_not_nest(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    assert thread_count() == 3
    assert parallel_map(lambda _: thread_count(), range(4)) == [1] * 4
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: 1 / n, [1, 0, 2])
