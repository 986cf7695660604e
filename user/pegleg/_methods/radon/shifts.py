"""Sums of traces shifted by fractions of a sample, and their exact adjoint.

A shift splits into whole samples and one of a few phases, between which it is linear. Traces are first
summed by phase, so the long sinc filter runs once for each phase instead of once for each trace.
"""

from functools import cached_property

import numpy as np

from pegleg._backend.calls import Call, Indices, Kernels, Rows
from pegleg._backend.memory import LINE, aligned_zeros, round_up
from pegleg._core.checks import Array
from pegleg._core.filtering import sinc_table

_kernels = Kernels("pegleg._methods.radon.kernels")
#: These three are as in the kernels.
_MARGIN = 80
_SPREAD_TILE = 48
_STACK_TILE = 80
_PHASES = 8
_TAPS = 16
_GROUP = 63  # source rows read at a time
_SINC = sinc_table(_PHASES, _TAPS)
_SINC[np.abs(_SINC) < 1e-7] = 0


class Traces:
    """`count` traces of `length` samples, with zeros between them. `values` is a view of the samples."""

    def __init__(self, count: int, length: int) -> None:
        self.count, self.length = count, length
        tiled = max(round_up(length, tile) for tile in (_SPREAD_TILE, _STACK_TILE))
        # An odd number of cache lines to a row keeps the rows from competing for one cache set.
        self.store = aligned_zeros(count + 1, (_MARGIN + tiled + LINE) | LINE)
        self.values = self.store[:count, _MARGIN : _MARGIN + length]

    def fill(self, array: Array) -> None:
        rows = np.ascontiguousarray(array, np.float32).reshape(self.values.shape)
        _kernels.copy_rows(Rows(rows), 0, Rows(self.store[:-1]), _MARGIN, self.length, work=8 * rows.size)

    def copy(self) -> Array:
        rows = np.empty(self.values.shape, np.float32)
        _kernels.copy_rows(Rows(self.store[:-1]), _MARGIN, Rows(rows), 0, self.length, work=8 * rows.size)
        return rows


def _entries(out: Traces, source: Traces, to: Array, of: Array, shift: Array, weights: Array, tile: int) -> list[Array]:
    """The ranges, offsets and weights of the kernels, for out[to[e], t] += weights[e] source[of[e], t + shift[e]]."""
    # Sorted by shift within a group and a row, the entries that touch any one tile are a range.
    span = 4 * (out.length + source.length + tile)
    size = max(_GROUP, 4 * out.count * source.count // max(len(to), 1))
    keys = (of // size * out.count + to) * span + shift
    order = np.argsort(keys, kind="stable")
    lists = np.arange(-(-source.count // size) * out.count).reshape(-1, out.count)
    firsts = lists * span - np.arange(0, out.length, tile)[:, None, None]
    ranges = np.stack([np.searchsorted(keys[order], firsts + step) for step in (1 - tile, source.length)], axis=-1)
    offsets = of * source.store.shape[1] + _MARGIN + shift
    return [ranges.astype(np.int32), offsets[order].astype(np.int32), weights[order]]


class ShiftOperator:
    """data[x, t] = sum over rows r of weights[r, x] model[r, t - shifts[r, x]], on buffers of its own."""

    def __init__(self, shifts: Array, weights: Array, samples: int) -> None:
        rows, traces = shifts.shape
        self.model, self.data = Traces(rows, samples), Traces(traces, samples)
        self._phased = Traces(traces * (_PHASES + 1), samples + _TAPS)
        self._row, trace = np.nonzero((weights != 0) & (np.abs(shifts) < samples + _TAPS))
        position = -shifts[self._row, trace] * _PHASES
        below = np.floor(position)
        whole, phase = np.divmod(below.astype(np.int64), _PHASES)
        shares = np.column_stack([1 - (position - below), position - below]) * weights[self._row, trace][:, None]
        self._bin, self._whole = trace * (_PHASES + 1) + phase, whole + 1 - _TAPS // 2
        self._shares = shares.astype(np.float32)
        self._work = len(shares) * samples / 5  # understated, for fewer parts: each must fetch its source anew

    def _interpolation(self, source: Traces, out: Traces, table: Array, lead: int) -> Call:
        traces, table = Indices(self.data.count), np.ascontiguousarray(table)
        work = self.data.values.size * table.size
        return _kernels.interpolate.bind(traces, source.store, out.store, out.length, table, lead, work=work)

    @cached_property
    def _forward(self) -> list[Call]:
        model, phased = self.model, self._phased
        entries = _entries(phased, model, self._bin, self._row, self._whole, self._shares, _SPREAD_TILE)
        tasks = Indices(len(entries[0]) * self.data.count)
        return [
            _kernels.spread.bind(
                tasks, model.store, phased.store, phased.length, *entries, len(_SINC), work=self._work
            ),
            self._interpolation(phased, self.data, _SINC[None], 0),
        ]

    @cached_property
    def _adjoint(self) -> list[Call]:
        model, phased = self.model, self._phased
        entries = _entries(model, phased, self._row, self._bin, -self._whole, self._shares, _STACK_TILE)
        tasks = Indices(len(entries[0]) * model.count)
        return [
            self._interpolation(self.data, phased, _SINC[:, None, ::-1], _TAPS - 1),
            _kernels.stack.bind(tasks, phased.store, model.store, model.length, *entries, work=self._work),
        ]

    def forward(self) -> Array:
        """Apply the operator from `model.values` to `data.values`."""
        for call in self._forward:
            call()
        return self.data.values

    def adjoint(self) -> Array:
        for call in self._adjoint:
            call()
        return self.model.values

    def apply(self, array: Array, adj: bool) -> Array:
        """Apply the operator, or its adjoint, to the caller's own array."""
        source, out = (self.data, self.model) if adj else (self.model, self.data)
        source.fill(array)
        (self.adjoint if adj else self.forward)()
        return out.copy()
