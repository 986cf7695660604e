"""Non-stationary convolution of folded arrays: each output sample uses the filter of its own patch."""

import math

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES, Kernels, aligned_zeros
from pegleg._numerics.patches import PatchGrid
from pegleg._numerics.threads import parallel_map, parallel_ranges

_kernels = Kernels("pegleg._numerics.patch_kernels")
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


class PatchFilter:
    """y[i] = sum over k of taps[patch of i, k] x[i - lags[k]], with x zero outside the data.

    Inputs must be zero outside the data. Outputs hold rubbish there, unless a weight removes it.
    Columns where `used` is false are skipped: as inputs of the adjoint, and as outputs of `forward`.
    """

    def __init__(self, grid: PatchGrid, lags: Array, taps: Array, used: Array | None = None) -> None:
        self.grid = grid
        heads, slots = _triples(lags)
        # The adjoint reads a little before and after a column's taps, hence a spare column at each end.
        self._taps = aligned_zeros(grid.columns + 2, 3 * len(heads), grid.pitch)
        for index, slot in enumerate(slots):
            self._taps[1:-1, slot] += taps[..., index, :]
        self._offsets = grid.offsets(heads)

        column, start, length = (values[:, None] for values in grid.runs(_TILE))
        step = np.arange(_TILE + 2)
        # The places that a short run lacks repeat its first trace, which is stored last, or read zeros.
        own, span = (start + grid.trace * step * (step < length + extra) for extra in (0, 2))
        tiles = np.hstack([column + 1, own[:, :_TILE], span, np.where(step < length, own, grid.trace)[:, :_TILE]])
        self._tiles = tiles if used is None else tiles[used[column[:, 0]]]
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
        self._rounds = self._disjoint_rounds() if self._work > 4e6 else [[self._tiles]]

    def _disjoint_rounds(self) -> list[list[Array]]:
        """Runs of tiles in two rounds, such that the adjoints of one round write to different traces.

        They depend on the sizes alone, so that any number of threads takes the sums in one order.
        """
        for parts in (32, 16, 12, 8, 4):
            if parts > min(max(4, self._work / 8e6), len(self._tiles)):
                continue
            runs = np.array_split(self._tiles, parts)
            touched = [np.unique(run[:, 1 + _TILE : 3 + 2 * _TILE, None] + self._targets) for run in runs]
            alike = [np.concatenate(touched[first::2]) for first in (0, 1)]
            if all(len(np.unique(traces)) == len(traces) for traces in alike):
                return [runs[0::2], runs[1::2]]
        return [[self._tiles]]

    def forward(self, source: Array, out: Array, weight: Array | None = None) -> Array:
        weighting = (source, False) if weight is None else (weight, True)
        arguments = (source, out, *weighting, self._taps, self._offsets, self._groups, self.grid.lanes)
        parallel_ranges(
            lambda first, last: _kernels.convolve(self._tiles[first:last], *arguments), len(self._tiles), self._work
        )
        return out

    def add_adjoint(self, source: Array, out: Array) -> Array:
        arguments = (source, out, self._taps, self._reverse, self._shifts, self._groups, self._targets, self.grid.lanes)
        for runs in self._rounds:
            parallel_map(lambda tiles: _kernels.correlate(tiles, *arguments), runs)
        return out


def convolve_blended(grid: PatchGrid, lags: Array, taps: Array, source: Array) -> Array:
    """Like `PatchFilter.forward`, but overlapping patches are blended with triangular weights."""
    out, taps, offsets = grid.zeros(), np.ascontiguousarray(taps), grid.offsets(lags)
    corners, weights = grid.corners

    def run(first: int, last: int) -> None:
        local = aligned_zeros(len(lags), grid.pitch + 2 * LANES)
        part = slice(first, last)
        _kernels.blend(
            source, out, taps, offsets, grid.starts[part], corners[part], weights[part], grid.counts[0], local
        )

    parallel_ranges(run, len(grid.starts), 4 * len(lags) * math.prod(grid.sizes))
    return out


def convolve_flat(samples: Array, lags: Array, taps: Array) -> Array:
    """y[i] = sum over k of taps[k] x[i - lags[k]] on the flattened array: one filter on a helix."""
    inside = np.abs(lags) < samples.size
    lags, taps = lags[inside].astype(np.int64), taps[inside].astype(np.float32)
    before, after = int(lags.max(initial=0)), -int(lags.min(initial=0))
    tiles = -(-samples.size // _FLAT_TILE)
    source = np.pad(samples.ravel(), (before, after + _FLAT_TILE))
    out = aligned_zeros(tiles * _FLAT_TILE)
    parallel_ranges(
        lambda first, last: _kernels.convolve_flat(first, last, source, out, taps, before - lags),
        tiles,
        len(lags) * samples.size,
    )
    return out[: samples.size].reshape(samples.shape)
