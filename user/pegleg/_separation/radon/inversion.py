"""Minimise |L m - d|^2 + eps^2 b^2 sum ln(1 + m^2 / b^2).

That is the objective to which the paper's solution (2) belongs; its equation (1) has the wrong power
of b. Here b is relative to the r.m.s. of the model, and eps^2 to the mean diagonal of the system, so
neither depends on the data's scale or on the size of the cube.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._separation.radon.shifts import ShiftOperator

_FIRST_STEPS = 8
#: After each reweighting this share of the curves stays, down to this many.
_KEPT_SHARE, _KEPT_CURVES = 0.6, 600


@dataclass(frozen=True)
class Problem:
    """Rows of `shifts` and `weights` are curves: a grid of `grid` = (nh, nq), and then any others."""

    shifts: Array
    weights: Array
    grid: tuple[int, int]
    data: Array
    live: Array
    period: float
    eps: float
    b: float


def _dot(left: Array, right: Array) -> float:
    return float(np.einsum("ij,ij->i", left, right).sum(dtype=np.float64))


class _DataSpace:
    """Solves (L W L' + eps^2) y = d, from which m = W L' y: equation (2), but with vectors the size of a gather.

    Conjugate residuals are used because their misfit falls at every step, so they can stop anywhere.
    """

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
        data, live, operator = self._problem.data, self._problem.live, self._operator
        diagonal = self._squares.apply(variance, False)
        self.damping = self._problem.eps**2 * float(diagonal.mean()) + 1e-20
        diagonal += self.damping

        def product(vector: Array) -> Array:
            operator.data.values[:] = vector
            operator.adjoint()[:] *= variance
            return np.asarray(operator.forward() * live + self.damping * vector)

        solution, scaling = self._scaled / diagonal, live / diagonal
        image = product(solution)
        fit = _dot(image, scaling * data) / max(_dot(image, scaling * image), 1e-30)
        solution *= fit
        residual = scaling * (data - fit * image)
        step, step_image, progress = 0 * data, 0 * data, np.inf
        for _ in range(steps):
            image = product(residual)
            previous, progress = progress, _dot(residual, image)
            if not progress > 0:
                break
            step, step_image = residual + progress / previous * step, image + progress / previous * step_image
            change = scaling * step_image
            length = progress / _dot(step_image, change)
            solution += length * step
            residual -= length * change
        self._scaled = solution * diagonal
        return np.asarray(variance * operator.apply(solution, True))


def _distinct(problem: Problem) -> Array:
    """The curves that differ from the last one kept, going outward in h. Flat ones are alike at every h."""
    nh, nq = problem.grid
    shifts = problem.shifts[: nh * nq].reshape(nh, nq, -1)
    kept = np.ones(len(problem.shifts), bool)
    for side in (range(nh // 2 + 1, nh), range(nh // 2 - 1, -1, -1)):
        last = shifts[nh // 2].copy()
        for h in side:
            differs = (shifts[h] - last).std(axis=1) > 0.35 * problem.period
            kept[h * nq : (h + 1) * nq] = differs
            last[differs] = shifts[h, differs]
    return np.flatnonzero(kept)


def reweighted(problem: Problem, niter: int, nouter: int) -> Array:
    """By reweighted least squares, dropping the weakest curves of a large cube as it goes.

    The weights 1 + m^2 / b^2 use the power of m over a wavelet and over neighbouring apexes. Sample
    by sample, they drive the model to spikes that fit neither the wavelet nor curves off the grid.
    """
    curves, samples = len(problem.shifts), problem.data.shape[1]
    cube, kept = np.zeros((curves, samples), np.float32), _distinct(problem)
    solver = _DataSpace(problem)
    solver.use(kept)
    cube[kept] = solver.solve(np.ones_like(cube[kept]), min(niter, _FIRST_STEPS) if nouter else niter)
    for outer in range(nouter):
        power = local_power(cube, (odd(1.2 * problem.period),))
        gridded = power[: problem.grid[0] * problem.grid[1]].reshape(*problem.grid, samples)
        if len(gridded) > 1:
            gridded += 2 * local_mean(gridded, (1, 3, 3))
            power[gridded[..., 0].size :] *= 3  # the curves off the grid keep pace
        variance = 1 + power[kept] / (problem.b**2 * float(power.mean()) + 1e-30)
        if len(kept) > _KEPT_CURVES and problem.grid[0] > 1:
            ranks = np.where(kept < gridded[..., 0].size, variance.max(axis=1), np.inf)
            chosen = np.sort(np.argsort(-ranks, kind="stable")[: max(_KEPT_CURVES, int(_KEPT_SHARE * len(kept)))])
            kept, variance = kept[chosen], variance[chosen]
            solver.use(kept)
        cube[:] = 0
        cube[kept] = solver.solve(variance / variance.mean(), niter * (2 if outer == nouter - 1 else 1))
    return cube


def quasi_newton(problem: Problem, niter: int, nouter: int) -> Array:
    """By L-BFGS on the objective itself, as in the paper, from a few steps of least squares."""
    from scipy.optimize import minimize

    solver = _DataSpace(problem)
    operator = solver.use(slice(None))
    start = solver.solve(np.ones(operator.model.values.shape, np.float32), _FIRST_STEPS)
    b = problem.b * mean_square(start) ** 0.5 + 1e-30
    strength = 10 * solver.damping  # reweighting normalises its weights, which strengthens the penalty alike

    def objective(vector: Array) -> tuple[float, Array]:
        model = vector.reshape(start.shape).astype(np.float32)  # in units of b
        misfit = (operator.apply(model, False) - problem.data / b) * problem.live
        value = _dot(misfit, misfit) + strength * float(np.log1p(model**2).sum(dtype=np.float64))
        return value, 2.0 * (operator.apply(misfit, True) + strength * model / (1 + model**2)).ravel().astype(float)

    options = {"maxiter": niter * (nouter + 1), "maxcor": 5, "gtol": 0}
    found = minimize(objective, start.ravel().astype(float) / b, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(b * found.x.reshape(start.shape), np.float32)


SOLVERS = {"irls": reweighted, "lbfgs": quasi_newton}
