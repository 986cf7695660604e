"""Equation (7) of SEP-115, with any weights: s = (N'MN + S'MS)^-1 N'MN d."""

from collections.abc import Callable

import numpy as np

from pegleg._core.calls import Call
from pegleg._core.checks import Array
from pegleg._core.convolution import PatchFilter
from pegleg._core.formulas import evaluate
from pegleg._core.mutes import complete_equations
from pegleg._core.patches import PatchGrid
from pegleg._core.solvers import conjugate_gradients, run_stages


class Coverage:
    """Which equation holds each live sample, for filters of these lags.

    The filter serves wherever it lies on live data. On the first traces and shots it cannot, and the
    reversed filter, which has the same spectrum, takes over. The rest have no equation of their own.
    """

    def __init__(self, grid: PatchGrid, lags: Array, live: Array) -> None:
        self.grid, self.lags = grid, lags
        self.forward = complete_equations(live, lags)
        self.reverse = complete_equations(live, -lags) & ~self.forward
        self.neither = live & ~self.forward & ~self.reverse
        self.reverse_traces = self.reverse.any(axis=-1).ravel()


class Penalty:
    """The quadratic form A'WA + D of a table of filters A."""

    def __init__(self, coverage: Coverage, taps: Array) -> None:
        self._coverage, self._taps = coverage, taps
        self._filters = self._pair(taps)
        self._weights: list[Array] = []
        self.lone = np.zeros(0, np.float32)

    def _pair(self, taps: Array) -> list[PatchFilter]:
        grid, lags = self._coverage.grid, self._coverage.lags
        return [PatchFilter(grid, lags, taps), PatchFilter(grid, -lags, taps, self._coverage.reverse_traces)]

    def errors(self, samples: Array) -> Array:
        """The prediction errors, zero where the forward filter does not fit."""
        grid = self._coverage.grid
        errors = grid.unfold(self._filters[0].forward(grid.fold(samples), grid.empty()))
        return evaluate(np.multiply, errors, self._coverage.forward, out=errors)

    def weigh(self, equations: Array, lone: Array) -> "Penalty":
        """Set W to `equations`, and D to `lone` on samples that have no equation."""
        coverage, grid = self._coverage, self._coverage.grid
        self._weights = [
            grid.fold(evaluate(np.multiply, equations, where)) for where in (coverage.forward, coverage.reverse)
        ]
        self.lone = grid.fold(evaluate(np.multiply, lone, coverage.neither))
        return self

    def add_product(self, vector: Array, out: Array, scratch: Array) -> list[Call]:
        """The stages of out += A'WA vector, folded."""
        return [
            stage
            for filt, weight in zip(self._filters, self._weights, strict=True)
            for stage in filt.forward_stages(vector, scratch, weight) + filt.adjoint_stages(scratch, out)
        ]

    def diagonal(self) -> Array:
        total = evaluate(lambda lone: lone, self.lone)
        for filt, weight in zip(self._pair(self._taps**2), self._weights, strict=True):
            filt.add_adjoint(weight, total)
        return total


def _preconditioner(active: Array, signal: Array, noise: Array) -> Array:
    total = signal + noise
    return active * (total > 1e-30) / np.maximum(total, 1e-30)


def separator(
    grid: PatchGrid, data: Array, active: Array, noise: Penalty, niter: int, tolerance: float
) -> Callable[[Penalty], Array]:
    """A function from the signal's penalty to the noise in `data`, which is zero outside `active`.

    The unknown is the noise, n = d - s, so that inactive samples are fixed simply by staying zero:
    (N'MN + S'MS) n = S'MS d. Each call starts from the last one's answer; the first, from the answer
    for filters of one coefficient.
    """
    folded, scratch, noise_diagonal = grid.fold(data), grid.zeros(), noise.diagonal()
    estimate: list[Array] = []

    def solve(signal: Penalty) -> Array:
        def add_product(vector: Array, out: Array) -> list[Call]:
            return noise.add_product(vector, out, scratch) + signal.add_product(vector, out, scratch)

        # Arrays are reused, as memory peaks here; a signal's penalty serves only once.
        own, scaling = signal.diagonal(), grid.fold(active)
        evaluate(_preconditioner, scaling, own, noise_diagonal, out=scaling)
        guess = estimate.pop() if estimate else evaluate(lambda d, m, s: d * m * s, folded, scaling, own)
        right = evaluate(np.multiply, signal.lone, folded, out=own)
        run_stages(grid, signal.add_product(folded, right, scratch))
        lone = evaluate(np.add, signal.lone, noise.lone, out=signal.lone)
        estimate.append(conjugate_gradients(grid, add_product, lone, scaling, right, guess, niter, tolerance))
        return grid.unfold(estimate[0])

    return solve
