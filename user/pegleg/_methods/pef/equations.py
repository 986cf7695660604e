"""Guitton's method, with the equation numbers of SEP-115.

Data d are signal s plus noise n. Prediction-error filters S and N each annihilate their own pattern, and M
weighs their outputs:

    M N (s - d) ~ 0        eps M S s ~ 0        so        s = (N'MN + eps^2 S'MS)^-1 N'MN d        (7)
"""

import math

import numpy as np

from pegleg._backend.calls import UNINTERRUPTED
from pegleg._backend.memory import TINY
from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.patches.grid import PatchGrid
from pegleg._core.patches.normal_equations import NormalEquations
from pegleg._core.solvers import conjugate_gradients
from pegleg._core.statistics import mean_square
from pegleg._methods.pef.penalty import FoldedPenalty, Penalty, solved_in_one_call


def prediction_equations(grid: PatchGrid, samples: Array, lags: Array, weight: Array) -> NormalEquations:
    """W (Y K a + y) ~ 0 in each patch. `lags` starts with that of the leading 1."""
    return NormalEquations(grid, grid.fold(samples)[None], [lags[1:]], 0, grid.fold(weight))


def monic(prediction: Array) -> Array:
    """The taps of the prediction-error filters, from the solution of `prediction_equations`."""
    return np.concatenate([np.ones_like(prediction[:, :1]), -prediction], axis=1)


def filter_bank(
    grid: PatchGrid, samples: Array, lags: Array, weight: Array, eps: float, damping: float, niter: int
) -> Array:
    """Equations (9) to (11): minimise |W (Y K a + y)|^2 + eps^2 |R a|^2, where R takes differences between patches.

    `eps` and `damping` are relative to the energy of an average patch.
    """
    power = mean_square(samples, weight) * weight.size / max(1, int(np.count_nonzero(weight)))
    energy = max(power * math.prod(grid.patch), TINY)
    return monic(prediction_equations(grid, samples, lags, weight).solve(1 / energy, damping, eps**2, 1, niter))


def solved(
    data: Array,
    noise: FoldedPenalty,
    signal: FoldedPenalty,
    active: Array,
    guess: Array | None,
    niter: int,
    tolerance: float,
) -> Array:
    """Equation (7) on folded arrays, for `noise` = N'MN and `signal` = eps^2 S'MS.

    The unknown is n = d - s, so that samples outside `active` are fixed simply by staying zero:

        (N'MN + eps^2 S'MS) n = eps^2 S'MS d

    Without a `guess`, the solve starts from the answer for filters of one coefficient.
    """
    both, of_signal = noise + signal, signal.diagonal()
    diagonal = noise.diagonal() + of_signal
    scaling = active * (diagonal > TINY) / np.maximum(diagonal, np.float32(TINY))
    start = data * scaling * of_signal if guess is None else guess
    return conjugate_gradients(both.product, both.lone, signal.times(data), start, scaling, niter, tolerance)


def noise_in(
    data: Array, noise: Penalty, signal: Penalty, active: Array, guess: Array | None, niter: int, tolerance: float
) -> Array:
    """`solved` on each part of a cube that the filters do not join to another. The result overwrites `guess`."""
    found, parts = np.empty_like(data) if guess is None else guess, noise.independent_parts()

    def solve(gathers: slice) -> None:
        n, s = noise.on(gathers), signal.on(gathers)
        fold, short = n.grid.fold, len(parts) > 1 and niter * (n.work + s.work) < UNINTERRUPTED
        short &= len(n.terms) == len(s.terms) == 2  # any other number would compile the kernel again
        start, solver = None if guess is None else fold(guess[gathers]), solved_in_one_call if short else solved
        found[gathers] = n.grid.unfold(
            solver(fold(data[gathers]), n, s, fold(active[gathers]), start, niter, tolerance)
        )

    parallel_map(solve, parts)
    return found
