"""Non-stationary convolution of folded arrays: each output sample uses the filter of its own patch."""

import math

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES, Kernels, aligned_zeros
from pegleg._numerics.patches import PatchGrid
from pegleg._numerics.threads import parallel_map, parallel_ranges, thread_count

_kernels = Kernels("pegleg._numerics.patch_kernels")
_FLAT_TILE = 8 * LANES


class PatchFilter:
    """y[i] = sum over k of taps[patch of i, k] x[i - lags[k]], with x zero outside the data.

    Inputs must be zero outside the data. Outputs hold rubbish there, unless a weight removes it.
    Columns where `used` is false are skipped: as inputs of the adjoint, and as outputs of `forward`.
    """

    def __init__(self, grid: PatchGrid, lags: Array, taps: Array, used: Array | bool = True) -> None:
        self.grid = grid
        self._members = (grid.members[0], grid.members[1] * used)
        self._work = len(lags) * math.prod(grid.sizes)
        # The adjoint reads a little before and after a column's taps.
        self._taps = aligned_zeros(grid.columns + 2, len(lags), grid.pitch)
        self._taps[1:-1] = taps
        self._offsets = grid.offsets(lags)

        along, across = lags.copy(), lags.copy()
        along[:, 1:] = across[:, 0] = 0
        breaks = np.flatnonzero(np.diff(across, axis=0).any(axis=1)) + 1
        self._groups = np.array([0, *breaks, len(lags)], np.int64)
        self._targets = grid.offsets(across)[0, self._groups[:-1]].copy()
        self._reverse = grid.offsets(-along)
        self._shifts = (np.arange(grid.period)[:, None] + lags[:, 0]) // grid.period + grid.pitch * np.arange(len(lags))
        self._rounds = _rounds(grid, lags)

    def forward(self, source: Array, out: Array, weight: Array | None = None) -> Array:
        tables = (self._taps, self._offsets, *self._members, self.grid.lanes)
        weighting = (source, False) if weight is None else (weight, True)
        parallel_ranges(
            lambda first, last: _kernels.convolve(first, last, source, out, *weighting, *tables),
            self.grid.columns,
            self._work,
        )
        return out

    def add_adjoint(self, source: Array, out: Array) -> Array:
        tables = (self._taps, self._reverse, self._shifts, self._groups, self._targets, *self._members)

        def run(columns: tuple[int, int]) -> None:
            _kernels.correlate(*columns, source, out, *tables, self.grid.lanes)

        for ranges in self._rounds:
            if thread_count() > 1 and self._work > 4e6:
                parallel_map(run, ranges)
            else:
                for columns in ranges:
                    run(columns)
        return out


def _rounds(grid: PatchGrid, lags: Array) -> list[list[tuple[int, int]]]:
    """Ranges of columns in two rounds, such that the adjoints of one round write to different traces.

    The ranges depend on the sizes alone, so that sums are taken in one order by any number of threads.
    """
    if grid.columns == 1 or math.prod(grid.sizes) * len(lags) <= 4e6:
        return [[(0, grid.columns)]]
    # Columns this far apart in the list are separated by more than the filter's width on some axis.
    widths = -(-np.ptp(lags[:, 1:], axis=0) // np.array(grid.patch[1:]))
    apart = int(widths @ np.cumprod([1, *grid.counts[1:-1]]))
    parts = max(1, grid.columns // max(apart, -(-grid.columns // 32)))
    parts -= parts % 4 if parts > 4 else 0
    ranges = [(grid.columns * part // parts, grid.columns * (part + 1) // parts) for part in range(parts)]
    return [ranges[0::2], ranges[1::2]]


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
