"""Arrays cut into patches, in a layout where one vector spans eight patches.

A *column* is the traces that share patches; along axis 1 it holds a row of patches. Each trace is
*folded*: sample t is stored at [t % period, t // period], the period being the patch length. Samples
at the same place in successive patches are then adjacent, so that convolution, normal equations and
Cholesky factors all vectorise across patches, for any patch size. Zeros surround the data, as far
as the filters reach.

Sizes and lags are in RSF order, axis 1 first. Values that belong to patches are shaped
(columns, values, pitch).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from pegleg._backend.calls import Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, PIECE, aligned_empty, aligned_zeros, round_up
from pegleg._core.checks import Array, require_size
from pegleg._core.statistics import as_floats

_kernels = Kernels("pegleg._core.patches.kernels")


class PatchGrid:
    """Patches of size `patch` over an array of `sizes`, for filters with `lags` or their reverses."""

    def __init__(self, sizes: Sequence[int], patch: Sequence[int], lags: Array) -> None:
        self.sizes = tuple(sizes)
        self.patch = tuple(min(w, n) for w, n in zip(patch, sizes, strict=True))
        self.counts = tuple(-(-n // w) for n, w in zip(sizes, self.patch, strict=True))
        self.columns = math.prod(self.counts[1:])
        self.period = self.patch[0]
        reach = np.abs(lags).max(axis=0)
        #: Patches along axis 1, in whole vectors; and the same with a gap of zeros between rows.
        self.lanes = round_up(self.counts[0])
        self.pitch = round_up(self.counts[0] + max(1, -(-int(reach[0]) // self.period)))
        #: From one trace to the next on axis 2. The second trace's worth of a folded array is always zero.
        self.trace = trace = self.period * self.pitch
        self._lags = lags
        reach[1:2] += 2  # a triple of taps may be part zeros, and touches those traces too
        self._strides = trace * np.cumprod([1, *(sizes[1:] + reach[1:])])
        margin = int(reach[1:] @ self._strides[:-1]) + 5 * trace
        #: Length of a folded array.
        self.size = round_up(int(self._strides[-1]) + 2 * margin, PIECE)
        self._strides = self._strides[:-1]
        require_size(self.size, "one block of gathers", "use fewer gathers at a time, or a shorter filter")
        self._places = _indices(self.sizes[1:])
        #: Where each trace starts in a folded array.
        self.starts = margin + self._places @ self._strides

    @functools.cached_property
    def separable(self) -> "PatchGrid":
        """The least part of a cube that no filter reaches out of: the grid of one gather, or else this one."""
        return self if self._lags[:, 2:].any() else PatchGrid((*self.sizes[:2], 1), self.patch, self._lags)

    def zeros(self) -> Array:
        return aligned_zeros(self.size)

    def empty(self) -> Array:
        """Allocate the output of a convolution that will only be unfolded."""
        return aligned_empty(self.size)

    def fold(self, array: Array, out: Array | None = None) -> Array:
        folded = self.empty() if out is None else out
        folded[: self.starts[0]] = 0
        traces, ends = as_floats(array).reshape(-1, self.sizes[0]), np.append(self.starts[1:], self.size)
        _kernels.fold(Rows(traces), folded, Rows(self.starts), Rows(ends), *self._layout(), work=8 * array.size)
        return folded

    def unfold(self, folded: Array, clear: bool = False) -> Array:
        """Return the traces as a cube. With `clear`, the traces of `folded` are left zero, ready for another sum."""
        traces = np.empty((len(self.starts), self.sizes[0]), np.float32)
        _kernels.unfold(Rows(traces), folded, Rows(self.starts), *self._layout(), clear, work=8 * traces.size)
        return traces.reshape(self.sizes[::-1])

    def _layout(self) -> tuple[int, int, Scratch]:
        return self.period, self.pitch, Scratch(self.trace + LANES)

    def offsets(self, lags: Array) -> Array:
        """(period, lags): how far from a trace's start its first patch finds sample `phase - lag`."""
        patches, phases = np.divmod(np.arange(self.period)[:, None] - lags[:, 0], self.period)
        return np.ascontiguousarray(phases * self.pitch + patches - lags[:, 1:] @ self._strides, np.int64)

    @functools.cached_property
    def members(self) -> tuple[Array, Array]:
        """The starts of each column's traces, filled out by repeating the last; and their number."""
        column = self._column(self._places // np.array(self.patch[1:], int))
        counts = np.bincount(column)
        ranks = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        ordered = self.starts[np.argsort(column, kind="stable")]
        return ordered[(np.cumsum(counts) - counts)[:, None] + ranks], counts

    def runs(self, longest: int) -> tuple[Array, Array, Array]:
        """The column, first trace and length of each run of traces that are adjacent on axis 2 and share a column."""
        if len(self.sizes) == 1:
            return np.zeros(1, int), np.zeros(1, int), np.ones(1, int)
        firsts = np.flatnonzero(self._places[:, 0] % self.patch[1] % longest == 0)
        column = self._column(self._places[firsts] // np.array(self.patch[1:], int))
        order = np.argsort(column, kind="stable")
        return column[order], firsts[order], np.diff(firsts, append=len(self.starts))[order]

    @functools.cached_property
    def neighbours(self) -> Array:
        """(columns, 2 for each axis past the first): the adjacent columns, or itself at an edge."""
        places = _indices(self.counts[1:])
        steps = [sign * step for step in np.eye(places.shape[1], dtype=int) for sign in (-1, 1)]
        return np.array([self._column(places + step) for step in steps], np.int64).reshape(-1, self.columns).T.copy()

    @functools.cached_property
    def corners(self) -> tuple[Array, Array]:
        """Return for each trace the columns around it, and their weights in linear interpolation between centres."""
        columns, weights, stride = np.zeros((1, 1), np.int64), np.ones((1, 1), np.float32), 1
        for size, width, count in zip(self.sizes[1:], self.patch[1:], self.counts[1:], strict=True):
            position = (np.arange(size)[:, None] + 0.5) / width - 0.5
            near = np.floor(position) + np.arange(min(width, 2))
            along_axis = (
                stride * np.clip(near, 0, count - 1).astype(np.int64),
                (1 - np.abs(position - near)).astype(np.float32),
            )
            columns = (along_axis[0][:, None, :, None] + columns[:, None]).reshape(size * len(columns), -1)
            weights = (along_axis[1][:, None, :, None] * weights[:, None]).reshape(columns.shape)
            stride *= count
        return columns, weights

    def _column(self, places: Array) -> Array:
        counts = np.array(self.counts[1:], int)
        return np.asarray(np.clip(places, 0, counts - 1) @ np.cumprod([1, *counts])[:-1], np.int64)

    def to_patches(self, values: Array) -> Array:
        """Lay out an array of (..., patches on axis 2, patches on axis 1, values) in the grid's order of patches."""
        table = aligned_zeros(self.columns, values.shape[-1], self.pitch)
        table[..., : self.counts[0]] = values.reshape(self.columns, self.counts[0], -1).swapaxes(1, 2)
        return table

    def from_patches(self, table: Array) -> Array:
        return table[..., : self.counts[0]].swapaxes(1, 2).reshape(*self.counts[::-1], -1).copy()


def _indices(sizes: Sequence[int]) -> Array:
    """(points, axes): every index of an array of `sizes`, the first axis fastest."""
    return np.indices(sizes[::-1]).reshape(len(sizes), math.prod(sizes))[::-1].T


def box_lags(sizes: Sequence[int], center: Sequence[int] | None = None) -> Array:
    """(taps, axes): the lags of a full filter of `sizes`, by default centred."""
    return np.asarray(_indices(sizes) - np.array([n // 2 for n in sizes] if center is None else center))
