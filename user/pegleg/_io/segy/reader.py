"""Read SEG-Y and SU."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, log, notify, require, require_positive
from pegleg._io.rsf.header import Header
from pegleg._io.segy import gathers as geometry
from pegleg._io.segy.detection import detect
from pegleg._io.segy.fields import HeaderFields
from pegleg._io.segy.kinds import Pings, holds_text, second_sensors
from pegleg._io.segy.layout import (
    AUXILIARY,
    DEAD,
    SEGY_DEPTH,
    STANDARD_FIELDS,
    SU_COMPLEX,
    SU_DEPTH,
    SU_SPECTRA,
    scaled,
)
from pegleg._io.segy.samples import DOUBLE, IBM, IEEE, decode_samples
from pegleg._io.source import MAX_BLOCK, Placement, Source, read_in_runs, spread_over
from pegleg._io.streams import ByteStream

#: The fields that give the time at which a trace starts.
DELAY = ["delrt", "scalti", "f1"]
#: Those that tell one gather from another.
_PLACING = ["fldr", "ep", "cdp", "offset", "sx", "sy"]
#: The sizes that the standard allows. Any other shows that a maker has used those bytes.
_TIME_SCALARS = (0, 1, 10, 100, 1000, 10000)
#: SEG-Y gives a depth step in metres or feet, but many makers give thousandths. No step is so many whole units.
_THOUSANDTHS = 200
#: Runs of three traces that are tried as a profiler's pings.
_PINGS = 8


@dataclass(frozen=True)
class TraceOptions:
    """What the user may say in place of the headers: the gather key, the interval in seconds, the offsets, the kind
    of floats, and the bytes of fields."""

    key: str | None = None
    dt: float | None = None
    ox: float | None = None
    dx: float | None = None
    samples: str | None = None
    fields: str | None = None


def _su_float(values: Array) -> Array:
    """Round to the seven digits that a float32 has. A value that is no plausible time or depth becomes 0."""
    distinct, back = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.7g}") if 1e-7 < abs(value) < 1e6 else 0.0 for value in distinct.tolist()])[back]


class TraceSource(Source):
    """The headers are scanned once, so that faults show before any work is done. A pipe is spooled for that."""

    #: If the file is a profiler's, with three traces to each.
    pings: Pings | None = None
    #: The traces of each record, if only the binary header tells the records apart.
    _counted = 0
    #: What the headers' interval counts in one unit of axis 1.
    counts_in_a_unit = 1e6

    def __init__(self, stream: ByteStream, options: TraceOptions) -> None:
        stream.spool()
        self.name, self.streams, self.header = stream.name, [stream], Header()
        self.layout = detect(stream, options.samples)
        self.format, self._stream = self.layout.format, stream
        self._start(options)

    def _start(self, options: TraceOptions) -> None:
        self._options = options
        require_positive(dt=options.dt)
        self._fields = HeaderFields.of(self.layout, options.key, options.fields)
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

    def _pieces(self, traces: range) -> Iterator[range]:
        step = max(1, 2**22 // self.layout.record)
        return (range(first, min(first + step, traces.stop)) for first in traces[::step])

    def _header_rows(self, traces: range, names: list[str] | None) -> Array:
        table = np.concatenate([self._fields.table(self.records(piece), names) for piece in self._pieces(traces)])
        if "trid" in (table.dtype.names or ()):
            table["trid"][self._unmarked[traces.start : traces.stop]] = AUXILIARY[0]
        if self._counted and "fldr" in (table.dtype.names or ()):
            table["fldr"] = np.array(traces) // self._counted + 1
        return table

    def headers(self, traces: range) -> Array:
        """All that is not seismic has the code of an auxiliary or a dummy trace here."""
        return self._header_rows(traces, None)

    def header_table(self, names: list[str]) -> Array:
        """Some fields of every header."""
        return self._header_rows(range(self.layout.traces), names)

    def field(self, name: str) -> Array:
        """Any field of every header, by its SU name."""
        fields = replace(self._fields, places=STANDARD_FIELDS | self._fields.places)
        pieces = self._pieces(range(self.layout.traces))
        return np.concatenate([fields.table(self.records(piece), [name])[name] for piece in pieces])

    @property
    def fields_elsewhere(self) -> set[str]:
        """The header fields whose values may not be in their standard bytes."""
        return self._fields.elsewhere

    def gather_of(self, numbers: Array) -> Array:
        return np.searchsorted(self.bounds, numbers, "right") - 1

    @property
    def holds_integers(self) -> bool:
        """Whether the samples are integers. Only integers are scaled by the trace weighting factor."""
        return self.layout.code not in (IBM, IEEE, DOUBLE)

    def _samples_of(self, records: Array, numbers: Array | slice) -> Array:
        layout, headers = self.layout, self._fields.table(records, ["trid", "trwf"])
        samples = decode_samples(records[:, layout.header_bytes :], layout.code, layout.sample_order or layout.order)
        if self.holds_integers and headers["trwf"].any():
            with np.errstate(over="ignore"):
                samples = np.ldexp(samples, -headers["trwf"][:, None].astype(np.int32))
        samples[headers["trid"] == DEAD] = 0
        if (unmarked := self._unmarked[numbers]).any():  # text makes any numbers
            samples[unmarked] = np.nan_to_num(samples[unmarked], posinf=0, neginf=0)
        return samples

    def read_traces(self, traces: range) -> Array:
        out = np.empty((len(traces), self.layout.samples), np.float32)
        for piece in self._pieces(traces):
            samples = self._samples_of(self.records(piece), slice(piece.start, piece.stop))
            out[piece.start - traces.start : piece.stop - traces.start] = samples
        return out

    def read_at(self, numbers: Array) -> Array:
        return self._samples_of(read_in_runs(self.records, numbers), numbers)

    def delays(self, headers: Array) -> Array:
        """Seconds, from headers with the fields `DELAY`."""
        if self.format == "su":
            # Where SU was converted from SEG-Y, its own fields may hold whole numbers, which are tiny as floats.
            stated, su_start = headers["delrt"] / 1000, _su_float(headers["f1"])
            if self.domain != "time":
                return su_start
            return np.where((su_start != 0) & ((stated == 0) | (np.abs(su_start - stated) <= 1e-3)), su_start, stated)
        stated = scaled(headers["delrt"], headers["scalti"] * self._has_time_scalar)
        return np.asarray(stated / (1 if self.domain == "depth" else 1000))

    def _find_pings(self, codes: Array) -> Pings | None:
        count, rest = divmod(self.layout.traces, 3)
        if rest or not geometry.live(codes).all():
            return None
        numbers = (3 * np.array(evenly(count, _PINGS))[:, None] + np.arange(3)).ravel()
        return Pings.found_in(self.read_at(numbers).reshape(-1, 3, self.layout.samples))

    def _mark_the_rest(self, headers: Array, text: Array) -> None:
        """Find the traces that are not seismic although their codes let them be."""
        self._unmarked = np.zeros(self.layout.traces, bool)
        text = text & (not text.all()) & (self.layout.width > 1)
        self._unmarked |= text | second_sensors(headers["trid"][~text], headers["trid"], self.layout.revision)
        if count := int((self._unmarked & geometry.live(headers)).sum()):
            notify(f"{count} traces of {self.name} hold text or another sensor's record, and pass unchanged")
        elif pings := self._find_pings(headers):
            self.pings, self._unmarked = pings, np.arange(self.layout.traces) % 3 != pings.worked_on
            which = "real one" if pings.analytic else "envelope"
            notify(f"{self.name} has three traces to a ping; the {which} is worked on, and the others follow it")
        headers["trid"][self._unmarked] = AUXILIARY[0]
        self.foreign = np.flatnonzero(geometry.foreign(headers))

    def _domain_of(self, codes: Array) -> str:
        code = int(np.median(codes)) if len(codes) else 1
        su = self.format == "su"
        require(not su or code not in SU_COMPLEX, f"{self.name} is complex (trid={code}); give traces in time")
        if code == (SU_DEPTH if su else SEGY_DEPTH):
            return "depth"
        return "frequency" if su and code in SU_SPECTRA else "time"

    def _read_time_axis(self, headers: Array) -> None:
        layout, live = self.layout, headers[geometry.live(headers)]
        lengths = set(np.unique(headers["ns"]).tolist())
        require(len(lengths - {0}) <= 1, f"{self.name} has traces of different lengths (ns); pad them to one length")
        self.domain = self._domain_of(live["trid"])
        self._has_time_scalar = bool(np.isin(np.abs(live["scalti"]), _TIME_SCALARS).all())
        if not self._has_time_scalar and layout.revision and live["delrt"].any():
            notify(f"the time scalar of {self.name} (bytes 215-216) is no power of ten, so it is ignored")
        intervals, delays = {float(layout.interval)}, np.unique(self.delays(live)).tolist()
        if layout.interval <= 0xFFFF and float(layout.interval).is_integer():  # else no trace can state it
            intervals |= set(np.unique(live["dt"]).tolist())
        names = {"time": ("Time", "s"), "depth": ("Depth", layout.unit), "frequency": ("Frequency", "Hz")}[self.domain]
        self._time = Axis(layout.samples, min(delays, default=0.0), self._interval(intervals - {0}), *names)
        self.one_delay = len(delays) <= 1

    def _scan(self) -> None:
        layout, asked, tables, text = self.layout, self._options.key, [], []
        keys = [] if asked == "none" else [asked] if asked else ["fldr", "cdp"]
        for piece in self._pieces(range(layout.traces)):
            records = self.records(piece)
            tables.append(self._fields.table(records, ["trid", "ns", "dt", *DELAY, *_PLACING, *keys]))
            text.append(holds_text(records[:, layout.header_bytes :]))
        headers = np.concatenate(tables)
        self._mark_the_rest(headers, np.concatenate(text))
        self._read_time_axis(headers)

        each, is_blank = layout.traces_each, not any(headers[name].any() for name in _PLACING)
        if is_blank and not (asked or self.pings) and 1 < each < layout.traces and not layout.traces % each:
            notify(
                f"only the binary header of {self.name} tells its records apart, as runs of {each} traces (key=none)"
            )
            self._counted, headers["fldr"] = each, np.arange(layout.traces) // each + 1
        runs = {}
        for key in keys:
            marks = geometry.marks_of_gathers(headers[key], geometry.live(headers))
            starts = geometry.run_starts(marks)
            runs[key] = starts, marks[starts]
        counts, used = {k: len(runs[k][0]) for k in keys}, {k: bool(runs[k][1].any()) for k in keys}
        self.key = geometry.choose_key(counts, used, max(layout.traces - int(self._unmarked.sum()), 1))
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
            if self.domain != "time":  # dt may be left from when they were in time
                require(su_step > 0, f"{self.name} is in {self.domain} (trid), but has no d1; give its step with dt=")
                return su_step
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
        if self.domain == "depth":
            self.counts_in_a_unit = 1e3 if min(stated) >= _THOUSANDTHS else 1.0
            notify(f"{self.name} is in depth, with a step of {min(stated) / self.counts_in_a_unit:g} (dt=)")
        return stated.pop() / self.counts_in_a_unit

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
