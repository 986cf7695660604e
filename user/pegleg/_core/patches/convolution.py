"""Non-stationary convolution of folded arrays: each output sample uses the filter of its own patch."""

import copy
import functools
import math

import numpy as np

from pegleg._backend.calls import Call, Indices, Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, aligned_empty, aligned_zeros
from pegleg._core.checks import Array
from pegleg._core.patches.grid import PatchGrid

_kernels = Kernels("pegleg._core.patches.kernels")
_FLAT_TILE = 8 * LANES
_TILE = 8
#: The fewest multiply-adds in a run of tiles that is worth a thread of its own.
_RUN_WORK = 4e6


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


class ConvolutionPlan:
    """The tables with which the kernels apply any filters of these `lags` on a `grid`."""

    def __init__(self, grid: PatchGrid, lags: Array) -> None:
        self.grid = grid
        heads, self._slots = _triples(lags)
        self.offsets = grid.offsets(heads)

        column, first, length = grid.runs(_TILE)
        #: The traces of each tile, from and to.
        self.extents = np.stack([first, first + length])
        column, start, length = column[:, None], grid.starts[first, None], length[:, None]
        step = np.arange(_TILE + 2)
        # The places that a short run lacks repeat its first trace, which is stored last, or read zeros.
        targets, span = (start + grid.trace * step * (step < length + extra) for extra in (0, 2))
        sources = np.where(step < length, targets, grid.trace)
        self.tiles = np.hstack([column + 1, targets[:, :_TILE], span, sources[:, :_TILE]])
        #: Multiply-adds for one tile.
        self.work = _TILE * 3 * len(heads) * grid.sizes[0]

        along, across = heads.copy(), heads.copy()
        along[:, 1:] = across[:, 0] = 0
        breaks = np.flatnonzero(np.diff(across, axis=0).any(axis=1)) + 1
        self.groups = np.array([0, *breaks, len(heads)], np.int64)
        self.targets = grid.offsets(across)[0, self.groups[:-1]].copy()
        self.reverse = grid.offsets(-along)
        patches = (np.arange(grid.period)[:, None] + heads[:, 0]) // grid.period
        self.shifts = patches + 3 * grid.pitch * np.arange(len(heads))

    def packed(self, taps: Array, columns: int) -> Array:
        """A table of taps as the kernels read it, with a spare column at each end, into which the adjoint looks."""
        table = aligned_zeros(columns + 2, 3 * self.offsets.shape[1], self.grid.pitch)
        for index, slot in enumerate(self._slots):
            table[1:-1, slot] += taps[..., index, :]
        return table

    def disjoint_rounds(self, tiles: Array) -> list[Array]:
        """Runs of `tiles` in rounds, such that the adjoints of one round write to different traces.

        They depend on the sizes alone, so that any number of threads takes the sums in one order.
        """
        count = len(tiles)
        for parts in (64, 32, 16, 12, 8, 4):
            if parts > min(count * self.work / _RUN_WORK, count):
                continue
            traces = (tiles[:, 1 + _TILE : 3 + 2 * _TILE, None] + self.targets) // self.grid.trace
            runs = _between(np.arange(parts + 1) * count // parts)
            if all(_disjoint([traces[a:b] for a, b in runs[first::2]]) for first in (0, 1)):
                return [runs[0::2].copy(), runs[1::2].copy()]
        return [np.array([[0, count]])]


class PatchFilter:
    """y[i] = sum over k of taps[patch of i, k] x[i - lags[k]], with x zero outside the data.

    Inputs must be zero outside the data. Outputs hold rubbish there, unless a weight removes it.
    Traces where `used` is false may be skipped: as inputs of the adjoint, and as outputs of `forward`.
    """

    def __init__(self, plan: ConvolutionPlan, packed_taps: Array, used: Array | None = None) -> None:
        self._plan, self.taps, self._tiles = plan, packed_taps, plan.tiles
        if used is not None:
            before, after = np.append(0, np.cumsum(used))[plan.extents]
            self._tiles = plan.tiles[after > before]
        self.work = len(self._tiles) * plan.work

    @classmethod
    def of(cls, grid: PatchGrid, lags: Array, taps: Array) -> "PatchFilter":
        plan = ConvolutionPlan(grid, lags)
        return cls(plan, plan.packed(taps, grid.columns))

    @functools.cached_property
    def _rounds(self) -> list[Array]:
        return self._plan.disjoint_rounds(self._tiles)

    @property
    def tables(self) -> tuple[Array, ...]:
        """Return the tables for a kernel that calls `convolve` and `correlate` itself, on one run of all the tiles."""
        plan, runs = self._plan, np.array([[0, len(self._tiles)]])
        return runs, self._tiles, plan.offsets, plan.reverse, plan.shifts, plan.groups, plan.targets

    def with_taps(self, packed_taps: Array) -> "PatchFilter":
        other = copy.copy(self)
        other.taps = packed_taps
        return other

    def forward_call(self, source: Array, out: Array, weight: Array | None = None) -> Call:
        """Prepare the call that sets out = weight * (filter * source)."""
        plan, weighting = self._plan, (source, False) if weight is None else (weight, True)
        tables = (self.taps, plan.offsets, plan.groups, plan.grid.lanes)
        return _kernels.convolve.bind(Rows(self._tiles), source, out, *weighting, *tables, work=self.work)

    def adjoint_calls(self, source: Array, out: Array) -> list[Call]:
        """Prepare the calls that add the adjoint to `out`."""
        plan, work = self._plan, self.work / len(self._rounds)
        tables = (self.taps, plan.reverse, plan.shifts, plan.groups, plan.targets, plan.grid.lanes)
        return [
            _kernels.correlate.bind(Rows(runs), self._tiles, source, out, *tables, work=work) for runs in self._rounds
        ]

    def forward(self, source: Array, out: Array, weight: Array | None = None) -> Array:
        self.forward_call(source, out, weight)()
        return out

    def add_adjoint(self, source: Array, out: Array) -> Array:
        for call in self.adjoint_calls(source, out):
            call()
        return out


def convolve_blended(grid: PatchGrid, lags: Array, taps: Array, source: Array) -> Array:
    """Like `PatchFilter.forward`, but overlapping patches are blended with triangular weights."""
    out, taps, offsets = grid.empty(), np.ascontiguousarray(taps), grid.offsets(lags)
    corners, weights = grid.corners
    traces, local = map(Rows, (grid.starts, corners, weights)), Scratch(len(lags), grid.pitch + 2 * LANES)
    work = 4 * len(lags) * math.prod(grid.sizes)
    _kernels.blend(source, out, taps, offsets, *traces, grid.counts[0], local, work=work)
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
