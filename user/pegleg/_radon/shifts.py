"""Sums of traces shifted by fractions of a sample, and their exact adjoint.

A shift splits into whole samples and one of a few phases, between which it is linear. Traces are first
summed by phase, so the long sinc filter runs once for each phase instead of once for each trace.
"""

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.filtering import sinc_table
from pegleg._numerics.jit import Kernels, aligned_zeros, round_up
from pegleg._numerics.threads import parallel_map, thread_count

_kernels = Kernels("pegleg._radon.kernels")
_TILE, _PHASES, _TAPS = 80, 8, 16
_GROUP = 72  # source rows read at a time
_SINC = sinc_table(_PHASES, _TAPS)


class Traces:
    """`count` traces of `length` samples, with a tile of zeros between them. `values` is a view of the samples."""

    def __init__(self, count: int, length: int) -> None:
        self.count, self.length = count, length
        # An odd number of cache lines to a row keeps the rows from competing for one cache set.
        self.store = aligned_zeros(count + 1, (round_up(length, _TILE) + _TILE + 16) | 16)
        self.values = self.store[:count, _TILE : _TILE + length]


class _Sums:
    """out[to[e], t] += weight[e] source[of[e], t + shift[e]], for whole shifts.

    Given two weights for each entry, the second goes to the row after to[e].
    """

    def __init__(self, out: Traces, source: Traces, to: Array, of: Array, shift: Array, weight: Array) -> None:
        self._out, self._source = out, source
        # Sorted by shift within a group and a row, the entries that touch any one tile are a range.
        span = 4 * (out.length + source.length + _TILE)
        size = max(_GROUP, 8 * out.count * source.count // max(len(to), 1))
        keys = (of // size * out.count + to) * span + shift
        order = np.argsort(keys, kind="stable")
        lists = np.arange(-(-source.count // size) * out.count).reshape(-1, out.count)
        firsts = lists * span - np.arange(0, out.length, _TILE)[:, None, None]
        bounds = [np.searchsorted(keys[order], firsts + step) for step in (1 - _TILE, source.length)]
        self._ranges = np.stack(bounds, axis=-1).astype(np.int32)
        self._offsets = (of * source.store.shape[1] + _TILE + shift)[order].astype(np.int32)
        self._weights = weight[order].astype(np.float32)
        self._work = np.cumsum((bounds[1] - bounds[0]).sum(axis=(0, 1)) + 1) * _TILE

    def apply(self) -> None:
        # One part to a thread, since each part reads the whole source; none for a short sum.
        parts = thread_count() if self._work[-1] * self._weights.ndim > 1e7 else 1
        ends = np.searchsorted(self._work, np.linspace(1, self._work[-1] + 1, parts + 1))
        paired = self._weights.ndim == 2
        if paired:  # a trace's phases stay on one thread
            ends -= ends % (_PHASES + 1)

        def run(part: int) -> None:
            first, last = ends[part : part + 2]
            if paired:
                self._out.store[first:last] = 0
            kernel = _kernels.shifted_pairs if paired else _kernels.shifted_sums
            kernel(first, last, self._source.store, self._out.store, self._ranges, self._offsets, self._weights)

        parallel_map(run, range(parts))
        self._out.store[:, _TILE + self._out.length :] = 0


class ShiftOperator:
    """data[x, t] = sum over rows r of weights[r, x] model[r, t - shifts[r, x]], on buffers of its own."""

    def __init__(self, shifts: Array, weights: Array, samples: int) -> None:
        rows, traces = shifts.shape
        self.model, self.data = Traces(rows, samples), Traces(traces, samples)
        phased = Traces(traces * (_PHASES + 1), samples + _TAPS)

        row, trace = np.nonzero((weights != 0) & (np.abs(shifts) < samples + _TAPS))
        position = -shifts[row, trace] * _PHASES
        below = np.floor(position)
        whole, phase = np.divmod(below.astype(np.int64), _PHASES)
        shares = np.column_stack([1 - (position - below), position - below]) * weights[row, trace][:, None]
        bins, whole = trace * (_PHASES + 1) + phase, whole + 1 - _TAPS // 2
        entry, side = np.nonzero(shares)

        trace, phase, tap = np.nonzero(np.broadcast_to(np.abs(_SINC) > 1e-7, (traces, *_SINC.shape)))
        phases, sinc = trace * (_PHASES + 1) + phase, _SINC[phase, tap]
        self._forward = [
            _Sums(phased, self.model, bins, row, whole, shares),
            _Sums(self.data, phased, trace, phases, tap, sinc),
        ]
        self._adjoint = [
            _Sums(phased, self.data, phases, trace, -tap, sinc),
            _Sums(self.model, phased, row[entry], bins[entry] + side, -whole[entry], shares[entry, side]),
        ]

    def forward(self) -> Array:
        """From `model.values` to `data.values`."""
        for stage in self._forward:
            stage.apply()
        return self.data.values

    def adjoint(self) -> Array:
        for stage in self._adjoint:
            stage.apply()
        return self.model.values

    def apply(self, array: Array, adj: bool) -> Array:
        """The same on arrays of the caller's."""
        source = (self.data if adj else self.model).values
        source[:] = array.reshape(source.shape)
        return (self.adjoint() if adj else self.forward()).copy()
