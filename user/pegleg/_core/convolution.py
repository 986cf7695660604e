"""Non-stationary convolution of folded arrays: each output sample uses the filter of its own patch."""

import math

import numpy as np

from pegleg._core.calls import Call, Indices, Kernels, Rows, Scratch
from pegleg._core.checks import Array
from pegleg._core.memory import LANES, aligned_empty, aligned_zeros
from pegleg._core.patches import PatchGrid

_kernels = Kernels("pegleg._core.patch_kernels")
_FLAT_TILE = 8 * LANES
_TILE = 8


def _triples(lags: Array) -> tuple[Array, Array]:
    """Taps in threes that differ by one trace on axis 2: the greatest lag of each three, and each tap's slot.

    Eight adjacent traces (a tile) then need ten (its span) for 24 multiply-adds, so that arithmetic sets
    the pace, not memory. Triples that differ only on axis 1 are adjacent.
    """
    heads = lags.copy()
    within = (lags[:, 1].max() - lags[:, 1]) % 3 if lags.shape[1] > 1 else 0 * lags[:, 0]
    heads[:, 1:2] += within[:, None]
    heads, which = np.unique(heads[:, ::-1], axis=0, return_inverse=True)
    return heads[:, ::-1], 3 * which.ravel() + within


def _between(edges: Array) -> Array:
    return np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)


def _disjoint(groups: list[Array]) -> bool:
    """Whether no number, from 0 up, is in two of the groups."""
    owner = np.zeros(max(group.max() for group in groups) + 1, int)
    for index, group in enumerate(groups):
        owner[group] = index
    return all((owner[group] == index).all() for index, group in enumerate(groups))


class PatchFilter:
    """y[i] = sum over k of taps[patch of i, k] x[i - lags[k]], with x zero outside the data.

    Inputs must be zero outside the data. Outputs hold rubbish there, unless a weight removes it.
    Traces where `used` is false may be skipped: as inputs of the adjoint, and as outputs of `forward`.
    """

    def __init__(self, grid: PatchGrid, lags: Array, taps: Array, used: Array | None = None) -> None:
        self.grid = grid
        heads, slots = _triples(lags)
        # The adjoint reads a little before and after a column's taps, hence a spare column at each end.
        self._taps = aligned_zeros(grid.columns + 2, 3 * len(heads), grid.pitch)
        for index, slot in enumerate(slots):
            self._taps[1:-1, slot] += taps[..., index, :]
        self._offsets = grid.offsets(heads)

        column, first, length = grid.runs(_TILE)
        if used is not None:
            before = np.append(0, np.cumsum(used))
            column, first, length = (a[before[first + length] > before[first]] for a in (column, first, length))
        column, start, length = column[:, None], grid.starts[first, None], length[:, None]
        step = np.arange(_TILE + 2)
        # The places that a short run lacks repeat its first trace, which is stored last, or read zeros.
        own, span = (start + grid.trace * step * (step < length + extra) for extra in (0, 2))
        sources = np.where(step < length, own, grid.trace)
        self._tiles = np.hstack([column + 1, own[:, :_TILE], span, sources[:, :_TILE]])
        self._work = len(self._tiles) * _TILE * 3 * len(heads) * grid.sizes[0]

        along, across = heads.copy(), heads.copy()
        along[:, 1:] = across[:, 0] = 0
        breaks = np.flatnonzero(np.diff(across, axis=0).any(axis=1)) + 1
        self._groups = np.array([0, *breaks, len(heads)], np.int64)
        self._targets = grid.offsets(across)[0, self._groups[:-1]].copy()
        self._reverse = grid.offsets(-along)
        self._shifts = (np.arange(grid.period)[:, None] + heads[:, 0]) // grid.period + 3 * grid.pitch * np.arange(
            len(heads)
        )
        if grid.by_gather:
            self._runs = _between(np.searchsorted(first, np.arange(grid.systems + 1) * grid.sizes[1]))
            self._rounds = [self._runs]
        else:
            self._runs, self._rounds = _between(np.arange(len(first) + 1)), self._disjoint_rounds()

    def _disjoint_rounds(self) -> list[Array]:
        """Runs of tiles in two rounds, such that the adjoints of one round write to different traces.

        They depend on the sizes alone, so that any number of threads takes the sums in one order.
        """
        count = len(self._tiles)
        traces = (self._tiles[:, 1 + _TILE : 3 + 2 * _TILE, None] + self._targets) // self.grid.trace
        for parts in (64, 32, 16, 12, 8, 4):
            if parts > min(self._work / 1e6, count):
                continue
            runs = _between(np.arange(parts + 1) * count // parts)
            if all(_disjoint([traces[a:b] for a, b in runs[first::2]]) for first in (0, 1)):
                return [runs[0::2].copy(), runs[1::2].copy()]
        return [_between(np.array([0, count]))]

    def forward_stages(self, source: Array, out: Array, weight: Array | None = None) -> list[Call]:
        """Calls that set out = weight * (filter * source)."""
        weighting = (source, False) if weight is None else (weight, True)
        arguments = (self._tiles, source, out, *weighting, self._taps, self._offsets, self._groups, self.grid.lanes)
        return [_kernels.convolve.bind(Rows(self._runs), *arguments, work=self._work)]

    def adjoint_stages(self, source: Array, out: Array) -> list[Call]:
        """Calls that add the adjoint to `out`."""
        arguments = (self._tiles, source, out, self._taps, self._reverse, self._shifts, self._groups, self._targets)
        work = self._work / len(self._rounds)
        return [_kernels.correlate.bind(Rows(runs), *arguments, self.grid.lanes, work=work) for runs in self._rounds]

    def forward(self, source: Array, out: Array, weight: Array | None = None) -> Array:
        for stage in self.forward_stages(source, out, weight):
            stage.run()
        return out

    def add_adjoint(self, source: Array, out: Array) -> Array:
        for stage in self.adjoint_stages(source, out):
            stage.run()
        return out


def convolve_blended(grid: PatchGrid, lags: Array, taps: Array, source: Array) -> Array:
    """Like `PatchFilter.forward`, but overlapping patches are blended with triangular weights."""
    out, taps, offsets = grid.empty(), np.ascontiguousarray(taps), grid.offsets(lags)
    corners, weights = grid.corners
    _kernels.blend(
        source, out, taps, offsets, Rows(grid.starts), Rows(corners), Rows(weights), grid.counts[0],
        Scratch(len(lags), grid.pitch + 2 * LANES), work=4 * len(lags) * math.prod(grid.sizes),
    )  # fmt: skip
    return out


def convolve_flat(samples: Array, lags: Array, taps: Array) -> Array:
    """y[i] = sum over k of taps[k] x[i - lags[k]] on the flattened array: one filter on a helix."""
    inside = np.abs(lags) < samples.size
    lags, taps = lags[inside].astype(np.int64), taps[inside].astype(np.float32)
    before, after = int(lags.max(initial=0)), -int(lags.min(initial=0))
    tiles = -(-samples.size // _FLAT_TILE)
    source = np.pad(samples.ravel(), (before, after + _FLAT_TILE))
    out = aligned_empty(tiles * _FLAT_TILE)
    _kernels.convolve_flat(Indices(tiles), source, out, taps, before - lags, work=len(lags) * samples.size)
    return out[: samples.size].reshape(samples.shape)
