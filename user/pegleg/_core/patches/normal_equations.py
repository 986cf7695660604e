"""A least-squares filter for every patch, tied to its neighbours. PEFs and matching filters both use it.

The data are read once, to form each patch's normal equations. These are then solved by Cholesky
factors, which also precondition the few conjugate-gradient steps that the ties need.
"""

import copy
import functools
import math
from collections.abc import Sequence

import numpy as np

from pegleg._backend.calls import Indices, Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, aligned_empty, aligned_zeros
from pegleg._core.checks import Array, require_size
from pegleg._core.patches.grid import PatchGrid
from pegleg._core.statistics import normalised

_kernels = Kernels("pegleg._core.patches.normal_kernels")
_BATCH = 32  # samples packed at a time


def _entry(row: Array | int, column: Array | int) -> Array:
    return np.asarray(row * (row + 1) // 2 + column)


@functools.cache
def _blocks(terms: int, pitch: int) -> Array:
    """The 3 by 4 blocks that cover a lower triangle. Sums that fall outside it go to one spare entry."""
    spare = terms * (terms + 1) // 2
    table = []
    for row in range(0, terms, 3):
        for column in range(0, min(row + 3, terms), 4):
            pairs = [(i, j) for j in range(column, column + 4) for i in range(row, row + 3)]
            places = [i * (i + 1) // 2 + j if j <= i < terms else spare for i, j in pairs]
            table.append([row, column, *(place * pitch for place in places)])
    return np.array(table, np.int64)


class NormalEquations:
    """Each patch's normal equations of |weight (sum over k of f[k] fields[which[k]](i - lags[k]) - target(i))|^2.

    `fields` holds folded arrays in its rows. The target is one of them; `lags` has a set for each of
    the first rows.
    """

    def __init__(self, grid: PatchGrid, fields: Array, lags: Sequence[Array], target: int, weight: Array) -> None:
        self.grid = grid
        offsets = [grid.offsets(field_lags) + row * grid.size for row, field_lags in enumerate(lags)]
        table = np.hstack([*offsets, grid.offsets(0 * lags[0][:1]) + target * grid.size])
        terms = table.shape[1]
        self.length = terms - 1
        entries = terms * (terms + 1) // 2 + 1
        require_size(
            grid.columns * entries * grid.pitch, "the normal equations", "use a smaller filter a= or larger patches w="
        )
        self._gram = gram = aligned_empty(grid.columns, entries, grid.pitch)
        members, counts = grid.members
        blocks = _blocks(terms, grid.pitch)
        packed = Scratch(_BATCH, (terms + 4) * 2 * LANES)
        traces, work = (Rows(members), Rows(counts)), entries * math.prod(grid.sizes)
        _kernels.accumulate(Rows(gram), fields, weight, table, *traces, blocks, grid.lanes, packed, work=work)

    def copy(self) -> "NormalEquations":
        other = copy.copy(self)
        other._gram = self._gram.copy()
        return other

    def overlap(self, axes: Sequence[int]) -> None:
        """Let each patch take in half of its two neighbours on each of `axes`, counted from 0."""
        grid, gram = self.grid, self._gram
        for axis in axes:
            if grid.counts[axis] == 1:
                continue
            if axis == 0:
                rows, padded = Rows(gram.reshape(-1, grid.pitch)), Scratch(grid.pitch + 2 * LANES)
                _kernels.spread_along(rows, grid.counts[0], padded, work=8 * gram.size)
            else:
                slabs = gram.reshape(math.prod(grid.counts[axis + 1 :]), grid.counts[axis], -1)
                _kernels.spread_across(Indices(slabs.shape[2] // LANES), slabs, Scratch(2048), work=8 * gram.size)

    def energies(self) -> Array:
        """(columns, length + 1, pitch): the weighted energy of each regressor, and last of the target."""
        terms = np.arange(self.length + 1)
        return np.asarray(self._gram[:, _entry(terms, terms)])

    def total(self) -> Array:
        """The matrix, with the right-hand side as a last column, of one filter for all the patches."""
        sums = self._gram.sum(axis=(0, 2), dtype=np.float64)
        row, column = np.indices((self.length + 1,) * 2)
        matrix = sums[_entry(np.maximum(row, column), np.minimum(row, column))]
        return np.asarray(matrix[:-1])

    def solve(
        self, scale: Array | float, damping: Array | float, tie: Array | float = 0.0, order: int = 1, niter: int = 0
    ) -> Array:
        """Minimise scale * misfit + damping f^2 + tie |R f|^2, using the equations up.

        R takes first differences between patches (`order` 1) or is their Laplacian (2). `scale` has
        one value for each patch; `damping` broadcasts to the result, (columns, length, pitch); `tie`
        to (length, 1). `niter` limits the steps of conjugate gradients.
        """
        grid, gram = self.grid, self._gram
        shape = (grid.columns, self.length, grid.pitch)
        scales = np.ascontiguousarray(np.broadcast_to(scale, (grid.columns, grid.pitch)), np.float32)
        first_right = int(_entry(self.length, 0))
        right = gram[:, first_right : first_right + self.length] * scales[:, None]
        own_tie = np.asarray(tie * self._roughness_diagonal(order) if np.any(tie) else 0, np.float32)
        diagonal = np.ascontiguousarray(np.broadcast_to(damping + own_tie, shape), np.float32)
        work = gram.size * (8 + self.length)
        _kernels.factor(Rows(gram), Rows(scales), Rows(diagonal), grid.lanes, Scratch(gram[0].size), work=work)
        solution = self._substitute(right)
        if niter == 0 or not own_tie.any():
            return solution

        # With M the factored blocks, A = M + tie R'R - own_tie. M p follows from the recurrence for p,
        # so the unfactored matrices are not needed.
        step, residual, solution = solution, right, aligned_zeros(*shape)
        block_product = residual.copy()
        progress = start = _dot(residual, step)
        for _ in range(niter):
            if progress <= 1e-8 * start:
                break
            product = step
            for _ in range(order):
                product = self._laplacian(product)
            product *= np.asarray(tie, np.float32)
            product += block_product
            product -= own_tie * step
            curvature = _dot(step, product)
            if curvature <= 0:
                break
            solution += progress / curvature * step
            residual -= progress / curvature * product
            direction = self._substitute(residual)
            previous, progress = progress, _dot(residual, direction)
            for vector, new in ((step, direction), (block_product, residual)):
                vector *= progress / previous
                vector += new
        return solution

    def _roughness_diagonal(self, order: int) -> Array:
        """(columns, 1, pitch): the diagonal of R'R."""
        grid, patch = self.grid, np.arange(self.grid.pitch)
        along = 1 * (patch > 0) + (patch < grid.counts[0] - 1)
        degree = along + (grid.neighbours != np.arange(grid.columns)[:, None]).sum(axis=1)[:, None, None]
        return np.asarray(degree if order == 1 else degree * (degree + 1), np.float32)

    def _substitute(self, right: Array) -> Array:
        out = aligned_zeros(*right.shape)
        _kernels.substitute(Rows(self._gram), Rows(right), Rows(out), self.grid.lanes, work=8 * self._gram.size)
        return out

    def _laplacian(self, values: Array) -> Array:
        out, grid = aligned_zeros(*values.shape), self.grid
        _kernels.laplacian(Indices(len(values)), values, out, grid.neighbours, grid.counts[0], work=32 * values.size)
        return out


def stationary_sums(regressors: Sequence[Array], target: Array, lags: Array, weight: Array) -> Array:
    """The normal equations of one filter for each regressor, right-hand side last. Those of several arrays add up."""
    sizes = target.shape[::-1]
    grid = PatchGrid(sizes, [-(-sizes[0] // 16), *sizes[1:2], *[-(-n // 16) for n in sizes[2:]]], lags)
    fields, exponents = aligned_empty(len(regressors) + 2, grid.size), []
    for row, array in zip(fields, [*regressors, target, weight], strict=True):
        scaled, exponent = normalised(array)
        grid.fold(scaled, row)
        exponents.append(exponent)
    sums = NormalEquations(grid, fields, [lags] * len(regressors), len(regressors), fields[-1]).total()
    scales = 2.0 ** (np.append(np.repeat(exponents[:-2], len(lags)), exponents[-2]) + exponents[-1])
    return np.asarray(sums * np.outer(scales[:-1], scales))


def _dot(left: Array, right: Array) -> float:
    return float(np.einsum("ckp,ckp->c", left, right).sum(dtype=np.float64))
