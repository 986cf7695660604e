"""The traces of a file or an array, seen as a cube of shots on one time axis; and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_positive, require_size
from pegleg._core.filtering import sinc_table
from pegleg._core.units import LengthUnit
from pegleg._geometry.geometry import Geometry
from pegleg._geometry.trace_index import TraceIndex

#: Gives the traces that have these numbers, as (traces, samples).
Reader = Callable[[Array], Array]

_PHASES = 32
_TAPS = 16
_SINC = sinc_table(_PHASES, _TAPS)


def _advanced(traces: Array, shifts: Array, samples: int) -> Array:
    """out[k, t] is traces[k] at t + shifts[k], to a 32nd of a sample, and zero where that was not recorded."""
    out = np.zeros((len(traces), samples), np.float32)
    steps = np.rint(shifts * _PHASES).astype(int)
    for step in np.unique(steps):
        whole, phase = divmod(int(step), _PHASES)
        shifted, count = traces[steps == step], traces.shape[1]
        if phase:
            padded = np.pad(shifted, ((0, 0), (_TAPS // 2 - 1, _TAPS // 2)), "edge")
            shifted = np.asarray(sum(weight * padded[:, tap : tap + count] for tap, weight in enumerate(_SINC[phase])))
        first, last = max(0, -whole), min(samples, count - whole)
        out[steps == step, first:last] = shifted[:, first + whole : last + whole]
    return out


@dataclass(frozen=True)
class Streamer:
    """One cable with one source on one sail line of a 3-D survey, each counted from 1."""

    sail_line: int
    cable: int
    source: int

    @property
    def name(self) -> str:
        return f"on sail line {self.sail_line}, cable {self.cable}, source {self.source}"


@dataclass(frozen=True)
class Recording:
    """`numbers`, `channels` and `delays` have one value for each entry of the `trace_index`.

    They are the number by which `read` knows the trace, the one by which the user does, and the samples
    by which it starts later than `trace_axis`.
    """

    trace_index: TraceIndex
    trace_axis: Axis
    read: Reader
    numbers: Array
    channels: Array
    delays: Array | None = None
    #: For each entry, the number by which the user knows its shot. Without these, shots count from 1.
    shot_labels: Array | None = None
    #: Its place in a 3-D survey, if it is part of one.
    streamer: Streamer | None = None
    #: That of the input, from which the geometry was converted to metres.
    unit: LengthUnit = LengthUnit()

    def __post_init__(self) -> None:
        require_positive(d1=self.trace_axis.d)

    @property
    def geometry(self) -> Geometry:
        return self.trace_index.geometry

    def with_geometry(self, geometry: Geometry) -> "Recording":
        return replace(self, trace_index=replace(self.trace_index, geometry=geometry))

    def read_in(self, unit: LengthUnit) -> "Recording":
        """Return the recording in metres, if the lengths of its input are in this `unit`."""
        return replace(self.with_geometry(self.geometry.scaled(unit.metres / self.unit.metres)), unit=unit)

    @property
    def time(self) -> Axis:
        later = 0 if self.delays is None else int(np.ceil(self.delays.max() - 1e-6))
        return replace(self.trace_axis, n=self.trace_axis.n + later)

    def __len__(self) -> int:
        return len(self.trace_index.traces)

    @property
    def shot_numbers(self) -> Array:
        if self.shot_labels is None:
            return np.arange(1, len(self) + 1)
        return np.asarray(self.shot_labels[self.trace_index.traces.max(axis=1)])

    def window(self, shots: slice) -> "Recording":
        index = replace(self.trace_index, geometry=self.geometry.part(shots), traces=self.trace_index.traces[shots])
        return replace(self, trace_index=index)

    def _entries(self, shots: slice) -> tuple[Array, Array]:
        table = self.trace_index.traces[shots]
        return table >= 0, table[table >= 0]

    def trace_numbers(self, shots: slice) -> Array:
        return np.asarray(self.numbers[self._entries(shots)[1]])

    def channel_table(self, shots: slice) -> Array:
        """(shots, rows), with 0 where there is no trace."""
        table = self.trace_index.traces[shots]
        return np.where(table >= 0, self.channels[table], 0)

    def cube(self, shots: slice, read: Reader | None = None) -> Array:
        """(shots, rows, samples) of the data, or of what `read` gives for the same traces."""
        return self._on_one_axis(self.trace_index.traces[shots], read)

    def cells(self, cells: Array, read: Reader | None = None) -> Array:
        """Read the traces in some cells of the flattened table (shots, rows)."""
        return self._on_one_axis(self.trace_index.traces.ravel()[cells], read)

    def _on_one_axis(self, table: Array, read: Reader | None) -> Array:
        filled, entries, samples = table >= 0, table[table >= 0], self.time.n
        require_size(
            float(filled.size) * samples, "a block of shots on one time axis", "shorten the record with sfcrop max1="
        )
        traces = (read or self.read)(self.numbers[entries])
        if self.delays is not None:
            traces = _advanced(traces, -self.delays[entries], samples)
        if filled.all():
            return traces.reshape(*filled.shape, samples)
        cube = np.zeros((*filled.shape, samples), np.float32)
        cube[filled] = traces
        return cube

    def traces(self, shots: slice, cube: Array) -> Array:
        """The inverse of `cube`, in the order of `trace_numbers`."""
        filled, entries = self._entries(shots)
        return cube[filled] if self.delays is None else _advanced(cube[filled], self.delays[entries], self.trace_axis.n)
