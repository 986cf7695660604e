"""Equation (7) of SEP-115, with any weights: s = (N'MN + S'MS)^-1 N'MN d."""

from collections.abc import Callable

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.convolution import PatchFilter
from pegleg._numerics.patches import PatchGrid
from pegleg._numerics.solvers import conjugate_gradients
from pegleg._pef.estimation import complete_equations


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
        self.reverse_columns = grid.columns_with(self.reverse)


class Penalty:
    """The quadratic form A'WA + D of a table of filters A."""

    def __init__(self, coverage: Coverage, taps: Array) -> None:
        self._coverage, self._taps = coverage, taps
        self._filters = self._pair(taps)
        self._weights: list[Array] = []
        self.lone = np.zeros(0, np.float32)

    def _pair(self, taps: Array) -> list[PatchFilter]:
        grid, lags = self._coverage.grid, self._coverage.lags
        return [PatchFilter(grid, lags, taps), PatchFilter(grid, -lags, taps, self._coverage.reverse_columns)]

    def errors(self, samples: Array) -> Array:
        """The prediction errors, zero where the forward filter does not fit."""
        grid = self._coverage.grid
        errors = grid.unfold(self._filters[0].forward(grid.fold(samples), grid.zeros()))
        errors *= self._coverage.forward
        return errors

    def weigh(self, equations: Array, lone: Array) -> "Penalty":
        """Set W to `equations`, and D to `lone` on samples that have no equation."""
        coverage, grid = self._coverage, self._coverage.grid
        self._weights = [grid.fold(equations * where) for where in (coverage.forward, coverage.reverse)]
        self.lone = grid.fold(lone * coverage.neither)
        return self

    def add_product(self, vector: Array, out: Array, scratch: Array) -> None:
        """out += A'WA vector, folded."""
        for filt, weight in zip(self._filters, self._weights, strict=True):
            filt.add_adjoint(filt.forward(vector, scratch, weight), out)

    def diagonal(self) -> Array:
        total = self.lone.copy()
        for filt, weight in zip(self._pair(self._taps**2), self._weights, strict=True):
            filt.add_adjoint(weight, total)
        return total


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
        def add_product(vector: Array, out: Array) -> None:
            noise.add_product(vector, out, scratch)
            signal.add_product(vector, out, scratch)

        signal_diagonal = signal.diagonal()
        total = signal_diagonal + noise_diagonal
        scaling = np.divide(grid.fold(active), total, out=grid.zeros(), where=total > 1e-30)
        del total
        if not estimate:
            estimate.append(folded * scaling * signal_diagonal)
        right = np.multiply(signal.lone, folded, out=signal_diagonal)
        signal.add_product(folded, right, scratch)
        signal.lone += noise.lone  # in place, as memory peaks here; a signal's penalty serves only once
        conjugate_gradients(add_product, signal.lone, scaling, right, estimate[0], niter, tolerance)
        return grid.unfold(estimate[0])

    return solve
