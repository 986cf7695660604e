"""Inputs that go with the data trace for trace."""

import numpy as np

from pegleg._core.checks import Array, InputError, require, require_finite
from pegleg._io.segy.gathers import live
from pegleg._io.segy.reader import TraceSource
from pegleg._io.source import Placement, Source


def _require_axis(data: Source, other: Source, k: int, sizes: bool = True) -> None:
    """Origins and steps are compared where both files state them."""
    ours, theirs = (source.axes[k - 1] if k <= len(source.axes) else None for source in (data, other))
    found, expected = (axis.n if axis else 1 for axis in (theirs, ours))
    require(not sizes or found == expected, f"{other.name} has n{k}={found} but the data have n{k}={expected}")
    if ours and theirs and ours.n > 1:
        for key, slack in (("d", 1e-4), ("o", 1e-2)):
            stated = all(f"{key}{k}" in s.header.values or s.format != "rsf" and k == 1 for s in (data, other))
            mine, yours = getattr(ours, key), getattr(theirs, key)
            require(
                not stated or abs(mine - yours) <= slack * abs(ours.d) + 1e-6 * abs(mine),
                f"{other.name} has {key}{k}={yours:g} but the data have {key}{k}={mine:g}; they must be sampled alike",
            )


def finite_traces(source: Source, numbers: Array) -> Array:
    """`source.read_at`, or a refusal that says where the first sample that is not finite lies."""
    traces = source.read_at(numbers)
    if not np.isfinite(traces).all():
        bad = int(numbers[np.isfinite(traces).all(axis=1).argmin()])
        gather = int(source.gather_of(np.array(bad)))
        trace = bad - int(source.bounds[gather] if isinstance(source, TraceSource) else gather * source.axes[1].n)
        require_finite(source.read_at(np.array([bad])), source.name, gather, trace)
    return traces


class Companion:
    """A model, mask or weight. With `repeats`, one gather may stand for all."""

    def __init__(self, data: Source, source: Source, repeats: bool = False, pair: bool = True) -> None:
        self._data, self._source = data, source
        self._single: Array | None = None
        self._compare = pair and isinstance(data, TraceSource) and isinstance(source, TraceSource)
        _require_axis(data, source, 1)
        if repeats and data.regular and data.gathers > 1 and source.traces == data.axes[1].n:
            _require_axis(data, source, 2)
            self._single = source.read_all()
        elif data.format == source.format == "rsf":
            for k in range(2, 10):
                _require_axis(data, source, k)
        else:
            require(
                source.traces == data.traces,
                f"{source.name} has {source.traces} traces but the data have {data.traces}; they must pair one to one",
            )

    def _require_paired(self, traces: range) -> None:
        assert isinstance(self._data, TraceSource) and isinstance(self._source, TraceSource)
        ours, theirs = self._data.headers(traces), self._source.headers(traces)
        for key in ("fldr", "cdp", "offset", "delrt"):
            differing = np.flatnonzero((ours[key] != theirs[key]) & live(ours) & live(theirs))
            if len(differing) and (key == "delrt" or ours[key].any() and theirs[key].any()):
                at = differing[0]
                raise InputError(
                    f"{self._source.name} does not pair with the data: trace {traces[at] + 1} has "
                    f"{key}={theirs[key][at]}, "
                    f"not {ours[key][at]}; sort both alike, or give pair=n to pair them by position"
                )

    def keep(self) -> None:
        """Allow `read_at`."""
        self._source.keep()
        for first in range(0, self._data.traces, 1 << 16) if self._compare else ():
            self._require_paired(range(first, min(first + (1 << 16), self._data.traces)))

    def read_at(self, numbers: Array) -> Array:
        """The traces that go with these traces of the data."""
        if self._single is not None:
            gather = self._single.reshape(-1, self._data.axes[0].n)
            return np.asarray(gather[numbers % len(gather)])
        return finite_traces(self._source, numbers)

    def read(self, placement: Placement, first: int) -> Array:
        """The cube for a placement of the data that starts at gather `first`."""
        if self._single is not None:
            return np.tile(self._single, (placement.axes[2].n, 1, 1))
        if self._compare:
            self._require_paired(placement.traces)
        return self._source.read_placed(placement, first)
