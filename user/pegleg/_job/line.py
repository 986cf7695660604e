"""Traces with their headers, which are read only as they are needed."""

import functools
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, as_samples, require
from pegleg._core.workspace import Workspace
from pegleg._figures.gathers import gather_figure, notebook_page
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.inputs import GeometryOverrides, InputTraces
from pegleg._geometry.recording import Reader
from pegleg._io.arrays import ArraySource, format_named_by
from pegleg._io.opening import open_source
from pegleg._io.outlets import Outlet
from pegleg._io.pairing import finite_traces
from pegleg._io.paths import identity
from pegleg._io.rsf.reader import RsfSource
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.scratch import ScratchWorkspace
from pegleg._io.segy.fields import HeaderValues
from pegleg._io.segy.reader import TraceOptions, TraceSource
from pegleg._io.segy.table import TabledSource, table_named_by
from pegleg._io.sinks import Sink, own_format, sink_like
from pegleg._io.source import Source
from pegleg._job.settings import Settings, require_known
from pegleg._job.traces import input_traces

_READING = "key", "dt", "ox", "dx", "samples", "fields"
_GEOMETRY = "flat section ds offset position fixed repair cables sources lines neighbours head"
#: Samples that are written at a time.
_PIECE = 1 << 21


@dataclass(frozen=True)
class Geometry:
    """Where Pegleg places each trace, in the order of the file. Traces that are dead or not seismic have NaN.

    `shot` is the number by which messages name its shot, and `position` that shot's distance along its line. `offset`
    is negative behind the boat. `source` and `receiver` are x + iy. `line` counts from 1 the lines of the file; each
    cable with each source of a 3-D survey is one. Lengths are in metres, converted from the unit that the headers name.
    """

    shot: Array
    position: Array
    offset: Array
    source: Array
    receiver: Array
    line: Array


@dataclass(frozen=True, eq=False, repr=False)
class Line:
    """A file of traces, or new samples for those traces. It may also be a lone gather, a section or a 3-D survey.

    `len(line)` counts its gathers. `line[10:20]` reads some as (gathers, traces, samples), in the order of the file,
    and `line[10]` one. Where the fold varies, the missing traces are zero.
    """

    _source: Source
    _read: Reader
    _settings: Settings = Settings()
    _workspace: Workspace = field(default_factory=Workspace)
    #: Whether the samples are the data, what was removed from them, or something other.
    _holds: str = "data"
    #: The numbers of its traces, if it has only some of those of the source.
    _some: Array | None = None

    @classmethod
    def of_array(cls, samples: ArrayLike, axes: Sequence[Axis], **geometry: Any) -> Self:
        """A line in memory, from an array and its `Axis` for each axis. `geometry` is as for `open`."""
        require_known(geometry, ["ox", "dx", *_GEOMETRY.split()])
        source = ArraySource(as_samples(samples, "data"), axes)
        return cls(source, source.read_at, Settings().with_given(geometry))

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of the file, time first."""
        return self._source.axes

    @property
    def headers(self) -> Mapping[str, Array]:
        """Each header field by its SU name, with its stored value on every trace, before any scalar. Empty for RSF."""
        return HeaderValues(self._source.field, self._some) if isinstance(self._source, TraceSource) else {}

    @functools.cached_property
    def geometry(self) -> Geometry:
        """Where Pegleg places each trace."""
        traces, given = self._traces(self._settings.values)
        tables = np.full((6, traces.count), complex(np.nan))
        for number, recording in enumerate(assign_geometry(traces, given), 1):
            found, filled = recording.geometry, recording.trace_index.traces >= 0
            along = np.nan if found.positions is None else found.positions[:, None]
            known = recording.shot_numbers[:, None], along, found.offsets, found.sources, found.receivers, number
            tables[:, recording.trace_numbers(slice(None))] = [np.broadcast_to(k, filled.shape)[filled] for k in known]
        shot, position, offset, source, receiver, line = tables[:, self._numbers]
        return Geometry(shot.real, position.real, offset.real, source, receiver, line.real)

    @property
    def _numbers(self) -> Array:
        return np.arange(self._source.traces) if self._some is None else self._some

    @functools.cached_property
    def _gathers(self) -> range:
        first, last = self._source.gather_of(self._numbers[[0, -1]])
        return range(first, last + 1)

    def _traces(self, values: Mapping[str, Any]) -> tuple[InputTraces, GeometryOverrides]:
        return input_traces(self._source, self._read, values)

    def __len__(self) -> int:
        return len(self._gathers)

    def __getitem__(self, gathers: int | slice) -> Array:
        wanted = self._gathers[gathers]
        if isinstance(wanted, int):
            return np.asarray(self[gathers : gathers + 1 or None][0])  # type: ignore[misc,operator]
        require(len(wanted) and wanted.step == 1, "a line is read in runs of one or more successive gathers")
        placement = self._source.placement(wanted.start, wanted.stop)
        return np.array(placement.pack(self._read(np.array(placement.traces))))

    def __iter__(self) -> Iterator[Array]:
        return (self[gather] for gather in range(len(self)))

    def with_samples(self, samples: ArrayLike) -> "Line":
        """Return this line's traces and headers with other samples, in the shape of `line[:]` or (traces, samples).

        Traces that are not seismic keep their own.
        """
        array, numbers, length = as_samples(samples, "the samples"), self._numbers, self.axes[0].n
        if array.shape != (len(numbers), length):
            placement = self._source.placement(self._gathers.start, self._gathers.stop)
            shape = tuple(axis.n for axis in placement.axes[::-1])
            require(
                array.shape[-2:] == shape[1:] and array.size == np.prod(shape),
                f"the samples have the shape {array.shape}, but the line has {shape}, or {len(numbers), length}",
            )
            array = np.concatenate(placement.unpack(array.reshape(shape)))[numbers - placement.traces.start]

        def read(wanted: Array) -> Array:
            traces = self._read(wanted)
            is_new = np.isin(wanted, numbers) & ~np.isin(wanted, self._source.foreign)
            traces[is_new] = array[np.searchsorted(numbers, wanted[is_new])]
            return traces

        return replace(self, _read=read)

    def _write_to(self, sink: Sink) -> None:
        numbers, step = self._numbers, max(1, _PIECE // self.axes[0].n)
        for first in range(0, len(numbers), step):
            sink.write(self._read(numbers[first : first + step]))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it with all its headers, whole or not at all: in the format that the name ends with, else its own."""
        source, name = self._source, os.fspath(path)
        inputs = {stream.identity for stream in source.streams} - {None}
        require(identity(Path(path)) not in inputs, f"{name} is also the input; name another file")
        outlet = Outlet(Path(path), name)
        output: Sink | Outlet = outlet
        try:
            open_rsf = functools.partial(RsfSink, outlet, None, parent=source.header, history="pegleg")
            wanted = format_named_by(Path(path)) or own_format(source)
            output = sink_like(source, outlet, wanted, self._holds, open_rsf, numbers=self._some)
            self._write_to(output)
            output.finish()
            output.commit()
        finally:
            output.abort()

    def plot(self, gather: int | None = None) -> Any:
        """A Matplotlib figure of one gather, counted from 0; by default the middle one."""
        return gather_figure({"": self[len(self) // 2 if gather is None else gather]}, self.axes[0])

    def __repr__(self) -> str:
        time, sizes = self.axes[0], f"{len(self)} gathers, {len(self._numbers)} traces"
        return f"<Line of {self._source.name}: {sizes} of {time.n} samples at {time.d:g} {time.unit or 's'}>"

    def _repr_html_(self) -> str:
        return notebook_page([repr(self)[1:-1]], self.plot())


def open(
    path: str | os.PathLike[str],
    *,
    memory: float | None = None,
    keep: str | os.PathLike[str] | None = None,
    **geometry: Any,
) -> Line:
    """Open a SEG-Y, SU or RSF file with its headers. The samples are read only as they are needed.

    Args:
        path: its name
        memory: GB of memory within which the stages work on it, 3 by default; the rest goes to scratch files
        keep: a folder in which each stage is kept, so that a later run starts from there
        geometry: those parameters of sfdemultiple that say how to read the file and where its traces are, such as
            `ds=25`, `flat=True` or `fields="sx:181"`; `offset` and `position` are arrays

    Returns:
        A `Line`.
    """
    require_known(geometry, [*_READING, *_GEOMETRY.split()])
    values = Settings().with_given(geometry).values
    options = TraceOptions(*map(values.get, _READING))
    source, head = open_source(Path(path), os.fspath(path), options), values.get("head")
    if isinstance(source, RsfSource) and head != "none" and (table := head or table_named_by(source)):
        source = TabledSource(source, open_source(Path(table), f"head={table}"), options)
    others = [open_source(Path(other), os.fspath(other), options) for other in values.get("neighbours", ())]
    for each in (source, *others):
        for stream in each.streams:
            weakref.finalize(each, stream.close)
    settings = Settings().with_given(values | {"neighbours": others or None})
    return Line(source, functools.partial(finite_traces, source), settings, ScratchWorkspace(memory, keep))
