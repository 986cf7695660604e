"""What every input offers: traces by number, and how they form gathers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_finite
from pegleg._io.rsf.header import Header
from pegleg._io.streams import ByteStream

#: Most samples in one block of gathers. The methods hold some twenty arrays of that size.
MAX_BLOCK = 2**27


def spread_over(rows: Sequence[Array], values: Sequence[Array]) -> Array:
    places = np.arange(max(int(row[-1]) for row in rows) + 1)
    return np.array([np.interp(places, row, known) for row, known in zip(rows, values, strict=True)])


def read_in_runs(read: Callable[[range], Array], numbers: Array) -> Array:
    """Rows `numbers` of what `read` gives in ranges, with one call for each run of neighbours."""
    wanted, back = np.unique(numbers, return_inverse=True)
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
    return np.asarray(np.concatenate([read(range(run[0], run[-1] + 1)) for run in runs])[back])


@dataclass(frozen=True)
class Placement:
    """Where a run of traces goes in a cube of gathers. Places that no trace fills are dead."""

    traces: range
    #: Those of the cube: samples, traces, gathers.
    axes: tuple[Axis, Axis, Axis]
    #: (gathers, traces), where the file gives offsets that axis 2 does not describe.
    offsets: Array | None = None
    #: For each gather, its traces' rows and first samples; None if they fill the cube in order.
    places: Sequence[tuple[Array, Array]] | None = None
    samples: int = 0
    #: Which of `traces` are not seismic, if any are. They are dead in every cube.
    foreign: Array | None = None

    def pack(self, traces: Array) -> Array:
        shape = [axis.n for axis in self.axes[::-1]]
        if self.foreign is not None:
            traces = np.where(self.foreign[:, None], np.float32(0), traces)
        if self.places is None:
            return traces.reshape(shape)
        cube, ends = np.zeros(shape, np.float32), np.cumsum([len(rows) for rows, _ in self.places])
        for gather, part, index in zip(cube, np.split(traces, ends[:-1]), self._indices(), strict=True):
            gather[index] = part
        return cube

    def spread(self, values: Array) -> Array:
        """(gathers, traces) from one value for each trace; dead places get values between their neighbours'."""
        gathers, width = self.axes[2].n, self.axes[1].n
        if self.places is None:
            return values.reshape(gathers, width)
        rows = [rows for rows, _ in self.places]
        return spread_over(rows, np.split(values, np.cumsum([len(row) for row in rows])[:-1]))

    def unpack(self, cube: Array) -> list[Array]:
        """Return each gather's traces, as the file has them."""
        if self.places is None:
            return list(cube)
        return [gather[index] for gather, index in zip(cube, self._indices(), strict=True)]

    def _indices(self) -> list[Array | tuple[Array, Array]]:
        assert self.places is not None
        if self.axes[0].n == self.samples:
            return [rows for rows, _ in self.places]
        return [(rows[:, None], starts[:, None] + np.arange(self.samples)) for rows, starts in self.places]


class Source(ABC):
    """An open input."""

    format: str
    name: str
    header: Header
    #: At least three. Gathers of unequal fold are described as one list of traces.
    axes: tuple[Axis, ...]
    streams: list[ByteStream]
    #: Whether the gathers fill `axes`.
    regular = True
    #: Whether all traces start at the same time.
    one_delay = True
    #: Of axis 1, as far as the codes of the traces tell: time, depth or frequency.
    domain = "time"
    #: The numbers of the traces that are not seismic, in order.
    foreign: Array = np.zeros(0, np.int64)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole array, without leading ones."""
        sizes = [axis.n for axis in self.axes]
        while len(sizes) > 1 and sizes[-1] == 1:
            sizes.pop()
        return tuple(sizes[::-1])

    @property
    def traces(self) -> int:
        return math.prod(axis.n for axis in self.axes[1:])

    @property
    def gather_axes(self) -> tuple[Axis, ...]:
        return self.axes[2:]

    @property
    def gathers(self) -> int:
        return math.prod(axis.n for axis in self.gather_axes)

    @property
    def gather_samples(self) -> int:
        """The number of samples in the largest gather."""
        return self.axes[0].n * self.axes[1].n

    def gather_of(self, numbers: Array) -> Array:
        """The gathers, counted from 0, that hold these traces."""
        return numbers // self.axes[1].n

    @abstractmethod
    def read_traces(self, traces: range) -> Array:
        """float32 (traces, samples). From a pipe, no call may start before the last one did."""

    def read_at(self, numbers: Array) -> Array:
        """The traces with these `numbers`, in any order, after `keep`."""
        return read_in_runs(self.read_traces, numbers)

    def keep(self) -> None:  # noqa: B027
        """Allow reading in any order. From a pipe, only what lies at or after the start of the last read."""

    def require_time(self) -> None:
        require(
            self.domain == "time",
            f"the trace codes (trid) of {self.name} say that it is in {self.domain}, and this needs traces in time",
        )

    def require_block(self, gathers: int) -> None:
        first = self.axes[0]
        require(
            gathers * self.gather_samples <= MAX_BLOCK,
            f"{gathers} gather(s) of n1={first.n} by n2={self.gather_samples // first.n} in {self.name} are past the "
            f"limit of {MAX_BLOCK} samples at a time; "
            + ("lower block=" if self.gather_samples <= MAX_BLOCK else "window or split them"),
        )

    def placement(self, first: int, last: int) -> Placement:
        """Return where the traces of gathers `first` to `last` lie in a cube."""
        self.require_block(last - first)
        samples, traces, line = self.axes[:3]
        shots = Axis(last - first, line.o + first % line.n * line.d, line.d, line.label, line.unit)
        return Placement(range(first * traces.n, last * traces.n), (samples, traces, shots))

    def read_placed(self, placement: Placement, first: int) -> Array:
        """A finite cube. `first` numbers its first gather in messages."""
        cube = placement.pack(self.read_traces(placement.traces))
        require_finite(cube, self.name, first)
        return cube

    def read_gathers(self, first: int, last: int) -> Array:
        return self.read_placed(self.placement(first, last), first)

    def read_seismic(self) -> Array:
        """`read_all`, with zeros for the traces that are not seismic."""
        array = self.read_all()
        array.reshape(-1, self.axes[0].n)[self.foreign] = 0
        return array

    def read_all(self) -> Array:
        require(
            self.traces * self.axes[0].n <= 8 * MAX_BLOCK,
            f"{self.name} (n1={self.axes[0].n} by {self.traces} traces) is past the limit of 4 GiB for a file "
            "read whole",
        )
        array = self.read_traces(range(self.traces)).reshape(self.shape)
        require_finite(array, self.name)
        return array

    def close(self) -> None:
        for stream in self.streams:
            stream.close()
