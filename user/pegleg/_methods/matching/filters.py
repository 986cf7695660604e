"""Fit filtered models to a target in overlapping patches."""

from collections.abc import Sequence

import numpy as np

from pegleg._backend.memory import aligned_empty
from pegleg._core.checks import Array
from pegleg._core.patches.convolution import convolve_blended
from pegleg._core.patches.grid import PatchGrid, box_lags
from pegleg._core.patches.normal_equations import NormalEquations


class Matching:
    """target ~ sum of models, each through its own centred filter of `sizes`, in patches of size `patch`.

    Patches overlap by half: they are half a patch apart, tapered, and their results are blended.
    """

    def __init__(
        self, target: Array, models: Sequence[Array], sizes: Sequence[Sequence[int]], patch: Sequence[int]
    ) -> None:
        shape = target.shape[::-1]
        self._lags = [box_lags([min(a, 2 * n - 1) for a, n in zip(size, shape, strict=True)]) for size in sizes]
        steps = [n if w >= 2 * n else max(1, w // 2) for w, n in zip(patch, shape, strict=True)]
        self.grid = grid = PatchGrid(shape, steps, np.vstack(self._lags))
        self._overlapping = [axis for axis, w in enumerate(patch) if w > 1]
        #: How many samples each patch weighs in all.
        self.samples = float(np.prod(grid.patch)) * 2 ** sum(grid.counts[axis] > 1 for axis in self._overlapping)
        #: Where each model's coefficients lie among all of them.
        ends = np.cumsum([0, *map(len, self._lags)])
        self.parts = [slice(first, last) for first, last in zip(ends, ends[1:], strict=False)]
        self._fields = aligned_empty(len(models) + 1, grid.size)
        for row, array in zip(self._fields, [*models, target], strict=True):
            grid.fold(array, row)

    def equations(self, weight: Array) -> NormalEquations:
        equations = NormalEquations(self.grid, self._fields, self._lags, len(self._lags), self.grid.fold(weight))
        equations.overlap(self._overlapping)
        return equations

    def matched(self, filters: Array, model: int) -> Array:
        """One model through its share of the solution of `equations`."""
        folded = convolve_blended(self.grid, self._lags[model], filters[:, self.parts[model]], self._fields[model])
        return self.grid.unfold(folded)
