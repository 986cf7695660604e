"""Read SEG-Y and SU."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, InputError, log, require, require_positive
from pegleg._io.rsf.header import Header
from pegleg._io.segy import gathers as geometry
from pegleg._io.segy.detection import detect
from pegleg._io.segy.layout import (
    DEAD,
    FIELDS,
    TRACE_HEADER_BYTES,
    header_type,
    scaled,
    standard_fields,
)
from pegleg._io.segy.samples import DOUBLE, IBM, IEEE, decode_samples
from pegleg._io.source import MAX_BLOCK, Placement, Source, read_in_runs, spread_over
from pegleg._io.streams import ByteStream

#: The fields that give the time at which a trace starts.
DELAY = ["delrt", "scalti", "f1"]


@dataclass(frozen=True)
class TraceOptions:
    """What the user may say in place of the headers: the gather key, the interval in seconds, the offsets, and
    the kind of floats."""

    key: str | None = None
    dt: float | None = None
    ox: float | None = None
    dx: float | None = None
    samples: str | None = None


def _su_float(values: Array) -> Array:
    """To the seven digits that a float32 has, or 0 if it is not a plausible time or depth."""
    distinct, back = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.7g}") if 1e-7 < abs(value) < 1e6 else 0.0 for value in distinct.tolist()])[back]


class TraceSource(Source):
    """The headers are scanned once, so that faults show before any work is done. A pipe is spooled for that."""

    def __init__(self, stream: ByteStream, options: TraceOptions) -> None:
        stream.spool()
        self.name, self.streams, self.header = stream.name, [stream], Header()
        self.layout = detect(stream, options.samples)
        self.format, self._stream = self.layout.format, stream
        self._start(options)

    def _start(self, options: TraceOptions) -> None:
        self._options = options
        require_positive(dt=options.dt)
        self._fields = dict(FIELDS)
        if options.key not in (None, "none", *FIELDS):
            known = standard_fields()
            require(
                options.key in known, f"key={options.key} is not a trace header; use its SU name, as fldr, cdp or ep"
            )
            self._fields[str(options.key)] = known[str(options.key)]
        self._scan()

    def records(self, traces: range) -> Array:
        """(traces, bytes)"""
        layout = self.layout
        raw = self._stream.read(layout.start + traces.start * layout.record, len(traces) * layout.record)
        require(len(raw) == len(traces) * layout.record, f"{self.name} was truncated while it was being read")
        return raw.reshape(len(traces), -1)

    def surroundings(self) -> tuple[bytes, bytes]:
        """The bytes before and after the traces."""
        before = self._stream.read(0, self.layout.start)
        return before.tobytes(), self._stream.read(
            (self._stream.size or 0) - self.layout.trailer, self.layout.trailer
        ).tobytes()

    def _headers_of(self, records: Array) -> Array:
        return records[:, :TRACE_HEADER_BYTES].copy().view(header_type(self.layout.order, self._fields))[:, 0]

    def _pieces(self, traces: range) -> Iterator[range]:
        step = max(1, 2**22 // self.layout.record)
        return (range(first, min(first + step, traces.stop)) for first in traces[::step])

    def headers(self, traces: range) -> Array:
        return np.concatenate([self._headers_of(self.records(piece)) for piece in self._pieces(traces)])

    def header_table(self, names: list[str]) -> Array:
        """Some fields of every header, packed."""
        table = np.empty(self.layout.traces, [(name, self._fields[name][1]) for name in names])
        for piece in self._pieces(range(self.layout.traces)):
            table[piece.start : piece.stop] = self._headers_of(self.records(piece))[names]
        return table

    @property
    def holds_integers(self) -> bool:
        """Only those are scaled by the trace weighting factor."""
        return self.layout.code not in (IBM, IEEE, DOUBLE)

    def _samples_of(self, records: Array) -> Array:
        layout, headers = self.layout, self._headers_of(records)
        samples = decode_samples(records[:, layout.header_bytes :], layout.code, layout.sample_order or layout.order)
        if self.holds_integers and headers["trwf"].any():
            with np.errstate(over="ignore"):
                samples = np.ldexp(samples, -headers["trwf"][:, None].astype(np.int32))
        samples[headers["trid"] == DEAD] = 0
        return samples

    def read_traces(self, traces: range) -> Array:
        out = np.empty((len(traces), self.layout.samples), np.float32)
        for piece in self._pieces(traces):
            out[piece.start - traces.start : piece.stop - traces.start] = self._samples_of(self.records(piece))
        return out

    def read_at(self, numbers: Array) -> Array:
        return self._samples_of(read_in_runs(self.records, numbers))

    def delays(self, headers: Array) -> Array:
        """Seconds, from headers with the fields `DELAY`. Revision 0 uses the time scalar's bytes for other things."""
        if self.format == "su":
            # Where SU was converted from SEG-Y, its own fields may hold whole numbers, which are tiny as floats.
            stated, su_start = headers["delrt"] / 1000, _su_float(headers["f1"])
            return np.where((su_start != 0) & ((stated == 0) | (np.abs(su_start - stated) <= 1e-3)), su_start, stated)
        scalar = headers["scalti"]
        usable = self.layout.revision or np.isin(np.abs(scalar), (0, 1, 10, 100, 1000, 10000)).all()
        return np.asarray(scaled(headers["delrt"], scalar * bool(usable)) / 1000)

    def _scan(self) -> None:
        layout, asked = self.layout, self._options.key
        keys = [] if asked == "none" else [asked] if asked else ["fldr", "cdp"]
        values: dict[str, list[Array]] = {key: [] for key in keys}
        intervals, delays, lengths = {float(layout.interval)}, set(), set()
        counted, foreign = [], []
        for piece in self._pieces(range(layout.traces)):
            headers = self._headers_of(self.records(piece))
            counted.append(geometry.live(headers))
            foreign.append(piece.start + np.flatnonzero(geometry.foreign(headers)))
            live = headers[counted[-1]]
            lengths |= set(headers["ns"].tolist())
            delays |= set(self.delays(live).tolist())
            if layout.interval <= 0xFFFF and float(layout.interval).is_integer():  # else no trace can state it
                intervals |= set(live["dt"].tolist())
            for key in keys:
                values[key].append(headers[key].copy())
        self.foreign = np.concatenate(foreign)
        require(len(lengths - {0}) <= 1, f"{self.name} has traces of different lengths (ns); pad them to one length")
        self._time = Axis(layout.samples, min(delays, default=0.0), self._interval(intervals - {0}), "Time", "s")
        self.one_delay = len(delays) <= 1

        runs = {}
        for key in keys:
            marks = geometry.marks_of_gathers(np.concatenate(values[key]), np.concatenate(counted))
            starts = geometry.run_starts(marks)
            runs[key] = starts, marks[starts]
        counts, used = {k: len(runs[k][0]) for k in keys}, {k: bool(runs[k][1].any()) for k in keys}
        self.key = geometry.choose_key(counts, used, layout.traces)
        if keys and asked:
            require(
                used[asked] or counts[asked] == 1 and asked == "offset",
                f"key={asked} is zero throughout {self.name}, so it marks no gathers; name another, or key=none",
            )
            require(
                self.key or counts[asked] == 1,
                f"key={asked} changes at nearly every trace of {self.name}; sort by it, or name another key=",
            )
        first_traces, self.labels = runs[self.key] if self.key else (np.zeros(1, int), np.zeros(1, int))
        self.bounds = np.append(first_traces, layout.traces)
        self._describe()
        log.info("%s is %s, %d gather(s) by key=%s", self.name, self.format, len(self.labels), self.key or "none")

    def _interval(self, stated: set[float]) -> float:
        if self._options.dt:
            return self._options.dt
        if self.format == "su":  # d1 serves where dt is absent, or too coarse
            su_step = float(_su_float(self.headers(range(1))["d1"])[0])
            if su_step > 0 and all(abs(interval - 1e6 * su_step) < 1 for interval in stated):
                return su_step
        if stated and max(stated) - min(stated) <= 1:  # one header rounds, and another truncates
            stated = {max(stated, key=lambda interval: (interval % 10 == 0, interval == self.layout.interval))}
        listed = " and ".join(f"{interval / 1e6:g}" for interval in sorted(stated)[:3])
        require(
            len(stated) < 2,
            f"the headers of {self.name} give conflicting sample intervals, {listed} s; settle it with dt=",
        )
        if not stated or not 0 < min(stated) < 1e12:
            raise InputError(f"the headers of {self.name} give no sample interval; give it in seconds with dt=")
        return stated.pop() / 1e6

    def gather_offsets(self, headers: Array) -> Array:
        ox, dx = self._options.ox, self._options.dx
        stated = geometry.offsets(headers)
        # Alone, ox= is the one offset of a single channel.
        require(ox is None or dx or not self.key or not np.ptp(stated), "ox= needs a dx= that is not zero")
        return stated if ox is None and not dx else (ox or 0.0) + (dx or 0.0) * geometry.channel_numbers(headers)

    def _describe(self) -> None:
        folds = np.diff(self.bounds)
        self._fold = int(folds.max())
        self.regular = bool(folds.min() == self._fold and self.one_delay)
        steps = geometry.even_steps(self.labels.astype(float), 0) or (0.0, 1.0)
        self._line = Axis(len(folds), *steps, self.key or "")
        self.axes = (self._time, Axis(self.layout.traces, label="Trace"), Axis(1))
        if self.regular:
            self.axes = (self._time, Axis(self._fold, label="Trace"), self._line)
            if self.gather_samples <= MAX_BLOCK:
                ends = [self.placement(index, index + 1).axes[1] for index in (0, len(folds) // 2, len(folds) - 1)]
                self.axes = (self._time, ends[0] if len(set(ends)) == 1 else self.axes[1], self._line)

    @property
    def gather_axes(self) -> tuple[Axis, ...]:
        return (self._line,)

    @property
    def gather_samples(self) -> int:
        return self._time.n * self._fold

    def placement(self, first: int, last: int) -> Placement:
        self.require_block(last - first)
        traces = range(int(self.bounds[first]), int(self.bounds[last]))
        headers = np.split(self.headers(traces), self.bounds[first + 1 : last] - traces.start)
        offsets = [self.gather_offsets(gather) for gather in headers]
        rows = geometry.rows_by_offset(offsets)
        table = spread_over(rows, offsets)
        across = Axis(table.shape[1], label="Trace")
        steps = geometry.even_steps(table[0], 0.51) if (table == table[0]).all() and table.any() else None
        if steps:
            across = Axis(table.shape[1], *steps, "Offset", self.layout.unit)
        shots = replace(self._line, n=last - first, o=self._line.o + first * self._line.d)
        stated = None if steps else table
        hidden = geometry.foreign(np.concatenate(headers))
        foreign = hidden if hidden.any() else None
        if self.regular:
            return Placement(traces, (self._time, across, shots), stated, foreign=foreign)

        # Traces with different delays are set on one time axis, to the nearest sample.
        time = self._time
        starts = [
            np.rint((self.delays(gather) - time.o) / time.d).astype(int) * geometry.live(gather) for gather in headers
        ]
        span = time.n + max(int(start.max()) for start in starts)
        require(
            span * table.size <= 2 * MAX_BLOCK,
            f"the delays (delrt) in {self.name} spread over {span} samples; lower block=",
        )
        places = list(zip(rows, starts, strict=True))
        return Placement(traces, (replace(time, n=span), across, shots), stated, places, time.n, foreign)
