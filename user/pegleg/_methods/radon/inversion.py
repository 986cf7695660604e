"""Pegleg's own way to the sparse model: reweighting by smoothed power, on fewer and fewer curves.

b is relative to the r.m.s. of the model, and eps^2 to the mean diagonal of the system, so neither depends on
the data's scale or on the size of the cube.
"""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._methods.radon import tuning
from pegleg._methods.radon.equations import cauchy_weights, minimised, weighted_solution
from pegleg._methods.radon.shifts import ShiftOperator


@dataclass(frozen=True)
class Problem:
    """Rows of `shifts` and `weights` are curves: a grid of `grid` = (nh, nq), and then any others."""

    shifts: Array
    weights: Array
    grid: tuple[int, int]
    data: Array
    live: Array
    period_samples: float
    eps: float
    b: float


def flat_curves(x: Array) -> Array:
    """Weights of three more flat curves, so that a primary's variation with angle needs no curved ones."""
    u = x / max(np.abs(x).max(), 1e-30)
    basis = np.linalg.qr(np.vander(u if u.min() * u.max() < 0 else u * u, 3, increasing=True))[0].T
    return np.asarray(basis * np.sign(basis[:1, :1]) * math.sqrt(len(x)))


class _DataSpace:
    """Solves equation (2) for one set of weights after another."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scaled = np.zeros_like(problem.data)  # y times the diagonal, which carries over as W changes
        self.damping = 0.0

    def use(self, curves: Array | slice) -> ShiftOperator:
        shifts, weights, samples = self._problem.shifts[curves], self._problem.weights[curves], self._scaled.shape[1]
        self._operator = ShiftOperator(shifts, weights, samples)
        self._squares = ShiftOperator(np.rint(shifts), weights**2, samples)
        return self._operator

    def solve(self, variance: Array, steps: int) -> Array:
        problem, diagonal = self._problem, self._squares.apply(variance, False)
        self.damping = problem.eps**2 * float(diagonal.mean()) + 1e-20
        diagonal += self.damping
        system = (self._operator, problem.data, problem.live, variance, self.damping, diagonal)
        solution = weighted_solution(*system, self._scaled / diagonal, steps)
        self._scaled = solution * diagonal
        return np.asarray(variance * self._operator.apply(solution, True))


def _distinct(problem: Problem) -> Array:
    """The curves that differ from the last one kept, going outward in h. Flat ones are alike at every h."""
    nh, nq = problem.grid
    shifts = problem.shifts[: nh * nq].reshape(nh, nq, -1)
    kept = np.ones(len(problem.shifts), bool)
    for side in (range(nh // 2 + 1, nh), range(nh // 2 - 1, -1, -1)):
        last = shifts[nh // 2].copy()
        for h in side:
            differs = (shifts[h] - last).std(axis=1) > tuning.DISTINCT * problem.period_samples
            kept[h * nq : (h + 1) * nq] = differs
            last[differs] = shifts[h, differs]
    return np.flatnonzero(kept)


def reweighted(problem: Problem, niter: int, nouter: int) -> Array:
    """Solve by reweighted least squares, dropping the weakest curves of a large cube as it goes."""
    curves, samples = len(problem.shifts), problem.data.shape[1]
    cube, kept = np.zeros((curves, samples), np.float32), _distinct(problem)
    solver = _DataSpace(problem)
    solver.use(kept)
    cube[kept] = solver.solve(np.ones_like(cube[kept]), min(niter, tuning.FIRST_STEPS) if nouter else niter)
    for outer in range(nouter):
        power = local_power(cube, (odd(tuning.POWER_WINDOW * problem.period_samples),))
        gridded = power[: problem.grid[0] * problem.grid[1]].reshape(*problem.grid, samples)
        if len(gridded) > 1:
            gridded += tuning.NEIGHBOURS * local_mean(gridded, (1, 3, 3))
            power[gridded[..., 0].size :] *= 1 + tuning.NEIGHBOURS  # the curves off the grid keep pace
        variance = cauchy_weights(power[kept], problem.b * float(power.mean()) ** 0.5)
        if len(kept) > tuning.KEPT_CURVES and problem.grid[0] > 1:
            ranks = np.where(kept < gridded[..., 0].size, variance.max(axis=1), np.inf)
            count = max(int(tuning.KEPT_CURVES), int(tuning.KEPT_SHARE * len(kept)))
            chosen = np.sort(np.argsort(-ranks, kind="stable")[:count])
            kept, variance = kept[chosen], variance[chosen]
            solver.use(kept)
        cube[:] = 0
        cube[kept] = solver.solve(variance / variance.mean(), niter * (2 if outer == nouter - 1 else 1))
    return cube


def quasi_newton(problem: Problem, niter: int, nouter: int) -> Array:
    """Solve by L-BFGS on the objective itself, as in the paper, from a few steps of least squares."""
    solver = _DataSpace(problem)
    operator = solver.use(slice(None))
    start = solver.solve(np.ones(operator.model.values.shape, np.float32), tuning.FIRST_STEPS)
    b = problem.b * mean_square(start) ** 0.5 + TINY
    return minimised(operator, problem.data, problem.live, start, solver.damping, b, niter * (nouter + 1))


SOLVERS = {"irls": reweighted, "lbfgs": quasi_newton}
