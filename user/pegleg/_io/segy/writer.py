"""Write SEG-Y and SU, with the headers of the input or with new ones."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._io.outlets import Outlet
from pegleg._io.segy.fields import SCALARS
from pegleg._io.segy.kinds import holds_text
from pegleg._io.segy.layout import (
    BINARY,
    FIELDS,
    FILE_HEADER_BYTES,
    ORDER_MARK,
    SEGY_DEPTH,
    STANDARD_FIELDS,
    SU_DEPTH,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    header_type,
    scaled,
)
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.repair import header_bytes_of
from pegleg._io.segy.samples import DOUBLE, IBM, IEEE, encode_samples
from pegleg._io.segy.text_header import stamped
from pegleg._io.source import read_in_runs

#: The bytes of a trace header that SU and SEG-Y use for different things.
_DISPUTED = slice(180, 216)


def _put(head: bytearray, order: str, **values: float) -> None:
    for name, value in values.items():
        struct.pack_into(order + BINARY[name][1], head, BINARY[name][0], value)


def _file_header(samples: int, interval: float, unit: str) -> bytes:
    cards = [f"C{line:2d}" for line in range(1, 41)]
    for index, text in {0: "WRITTEN BY PEGLEG", 38: "SEG Y REV1", 39: "END TEXTUAL HEADER"}.items():
        cards[index] += " " + text
    head = bytearray("".join(card.ljust(80) for card in cards).encode("cp037") + bytes(FILE_HEADER_BYTES - TEXT_BYTES))
    _put(
        head,
        ">",
        dt=round(interval),
        ns=samples,
        format=IEEE,
        units={"m": 1, "ft": 2}.get(unit, 0),
        revision=0x100,
        fixed=1,
    )
    if interval != round(interval):  # only revision 2 can state it
        _put(head, ">", revision=0x200, long_dt=interval)
        struct.pack_into(">I", head, *ORDER_MARK)
    return bytes(head)


def _put_delays(fields: Array, seconds: Array, format: str) -> None:
    """Exactly: in SEG-Y by the time scalar, and in SU by f1 where whole milliseconds will not do."""
    for scalar in (1,) if format == "su" else (1, -10, -100, -1000, -10000, 10, 100):
        counts = 1000 * seconds * (-scalar if scalar < 0 else 1 / scalar)
        if np.abs(counts).max() <= 0x7FFF and np.abs(counts - np.rint(counts)).max() < 1e-4:
            fields["delrt"], fields["scalti"] = np.rint(counts), scalar * (scalar != 1)
            return
    require(format == "su", f"format=segy cannot hold a start at {seconds.flat[0]:g}; use format=su or rsf")
    fields["delrt"], fields["f1"] = np.rint(1000 * seconds) * (np.abs(seconds) < 32.767), seconds


def _new_headers(axes: Sequence[Axis], traces: range, order: str) -> Array:
    """Headers for shot gathers: the offset from axis 2, the source position from axis 3."""
    across, line = axes[1:3]
    gather, channel = np.divmod(np.arange(traces.start, traces.stop), across.n)
    metres = [1000.0 if axis.unit == "km" else 1.0 for axis in (across, line)]
    offset, source = (across.o + across.d * channel) * metres[0], (line.o + line.d * (gather % line.n)) * metres[1]
    reach = sum(scale * np.abs(axis.values()).max() for scale, axis in zip(metres, (across, line), strict=True))
    scale = 100 if reach < 2e7 else 1
    headers = np.zeros(len(traces), header_type(order))
    number = np.arange(traces.start, traces.stop) + 1
    values: dict[str, Array | float] = {
        "tracl": number,
        "tracr": number,
        "fldr": gather + 1,
        "tracf": channel + 1,
        "trid": 1,
        "counit": 1,
    }
    values["offset"] = offset
    if line.label in FIELDS and not line.unit:  # numbers from a header are no positions
        values[line.label] = source
    else:
        values |= {"scalco": -scale, "sx": source * scale, "gx": (source + offset) * scale}
    for name, value in values.items():
        headers[name] = np.rint(value)
    return headers.view(np.uint8).reshape(len(traces), -1)


@dataclass(frozen=True)
class Excerpt:
    """The number of the input trace whose header each output trace takes, and any `fields` to change.

    Traces with changed fields are new ones, which all start with axis 1.
    """

    numbers: Array
    fields: Mapping[str, Array] = field(default_factory=dict)
    #: What changes in the binary header.
    binary: Mapping[str, int] = field(default_factory=dict)


class TraceSink:
    """Takes traces in order. A `template` of the same format gives every byte but the samples.

    With an `excerpt`, the traces are some of the template's, and may have another axis 1. A `stamp` is text for the
    blank cards of the text header.
    """

    def __init__(
        self,
        outlet: Outlet,
        format: str,
        axes: Sequence[Axis],
        template: TraceSource | None,
        excerpt: Excerpt | None = None,
        stamp: str = "",
    ) -> None:
        self._outlet, self._axes, self._template, self._excerpt = outlet, axes, template, excerpt
        self._retimed = bool(template and excerpt and (template.axes[0] != axes[0] or excerpt.fields))
        self._written, self._total = 0, math.prod(axis.n for axis in axes[1:])
        self._copying = template is not None and template.format == format
        if template and self._retimed:  # extension headers would still describe the old samples
            self._copying &= template.layout.header_bytes == TRACE_HEADER_BYTES
        self._order, self._code, self._trailer = ">" if format == "segy" else "=", IEEE, b""
        self._is_depth = template.domain == "depth" if template else axes[0].label.lower().startswith("depth")
        # SEG-Y counts depth in its own unit, and time in microseconds.
        counts = 1e6 if not (self._is_depth and format == "segy") else 1.0
        counts = template.counts_in_a_unit if template and self._copying else counts
        self._interval = round(axes[0].d * counts, 6)
        self._format, self._verbatim = format, np.zeros(0, np.int64)
        if template and self._copying:
            self._order = template.layout.order
            self._code = template.layout.code if template.layout.code in (IBM, DOUBLE) else IEEE
            opening, self._trailer = template.surroundings()
            head = bytearray(opening)
            if head:
                _put(head, self._order, format=self._code)
                (texts,) = struct.unpack_from(self._order + "h", head, BINARY["texts"][0])
                if template.layout.revision == 1 and texts >= 0:
                    _put(head, self._order, texts=(len(head) - FILE_HEADER_BYTES) // TEXT_BYTES)
                if excerpt:
                    self._describe_excerpt(head, template)
                    _put(head, self._order, **excerpt.binary)
                outlet.write_opening(template.layout.label + stamped(bytes(head), stamp))
        else:
            time = axes[0]
            require(
                time.n <= 0xFFFF and self._interval > 0 and (format == "su" or self._interval <= 0xFFFF),
                f"format={format} cannot hold n1={time.n} d1={time.d:g} o1={time.o:g} (at most 65535 samples, "
                "0.065 s apart); use format=rsf",
            )
            if format == "segy":
                unit = template.layout.unit if template else "m" if axes[1].unit == "km" else axes[1].unit
                outlet.write_opening(stamped(_file_header(time.n, self._interval, unit), stamp))
        self._opened = format == "segy"
        header_bytes = template.layout.header_bytes if template and self._copying else TRACE_HEADER_BYTES
        outlet.expect_records(header_bytes + axes[0].n * (8 if self._code == DOUBLE else 4))

    def _describe_excerpt(self, head: bytearray, template: TraceSource) -> None:
        time = self._axes[0]
        if self._retimed:
            require(
                time.n <= 0xFFFF and self._interval <= 0xFFFF,
                f"format=segy cannot hold n1={time.n} d1={time.d:g} with these headers; use format=rsf",
            )
            _put(head, self._order, ns=time.n, dt=round(self._interval))
        if template.layout.revision >= 2:
            _put(head, self._order, traces=self._total)
            if self._retimed:
                _put(head, self._order, long_ns=time.n, long_dt=self._interval)

    def _numbers(self, traces: range) -> Array:
        """Return the numbers of these traces in the template."""
        return self._excerpt.numbers[traces.start : traces.stop] if self._excerpt else np.array(traces)

    def _change_fields(self, headers: Array, traces: range) -> None:
        for name, values in self._excerpt.fields.items() if self._excerpt else ():
            headers[name][:, 0] = values[traces.start : traces.stop]

    def _put_in_standard_bytes(self, headers: Array, traces: range, template: TraceSource) -> None:
        """The fields that were read from an extension or from a maker's bytes, which the output will not have."""
        table, changed = read_in_runs(template.headers, self._numbers(traces)), self._excerpt and self._excerpt.fields
        values = {name: table[name] for name in FIELDS if name in template.fields_elsewhere or name in SCALARS}
        values |= {name: column[traces.start : traces.stop] for name, column in (changed or {}).items()}
        for scalar in ("scalco", "scalel"):
            lengths = {name: scaled(values[name], table[scalar]) for name in SCALARS if SCALARS[name] == scalar}
            longest = max(np.abs(column).max() for column in lengths.values())
            if any(np.any(values[name] % 1) for name in lengths) and 100 * longest < 2**31:
                values |= {scalar: np.full(len(table), -100)} | {name: 100 * each for name, each in lengths.items()}
        for name, column in values.items():
            require(
                np.abs(column).max() <= np.iinfo(headers.dtype[name]).max,
                f"{name} is too large for its standard bytes; keep the format of the input",
            )
            headers[name] = np.rint(column)

    def _headers(self, traces: range) -> Array:
        template, time = self._template, self._axes[0]
        if template is None:
            headers, delays = _new_headers(self._axes, traces, self._order), np.array([time.o])
            self._change_fields(headers.view(header_type(self._order)), traces)
        else:
            layout = template.layout
            headers = read_in_runs(template.records, self._numbers(traces))[:, : layout.header_bytes]
            typed = headers[:, :TRACE_HEADER_BYTES].copy().view(header_type(layout.order))
            if template.holds_integers:  # the factor has been applied
                typed["trwf"] = 0
            self._change_fields(typed, traces)
            if not self._copying and template.fields_elsewhere:
                self._put_in_standard_bytes(typed[:, 0], traces, template)
            headers[:, :TRACE_HEADER_BYTES] = typed.view(np.uint8)
            if self._copying and not self._retimed:
                return headers
            headers, delays = typed.view(np.uint8), template.delays(typed[:, 0])
            if self._excerpt:
                delays = np.full(len(delays), time.o) if self._excerpt.fields else delays + time.o - template.axes[0].o
            if np.dtype(layout.order + "i4") != np.dtype(self._order + "i4"):
                for start, kind in set(STANDARD_FIELDS.values()):
                    headers[:, start : start + int(kind[1])] = headers[:, start : start + int(kind[1])][:, ::-1].copy()
            if self._format != layout.format:
                headers[:, _DISPUTED] = 0
        fields = headers.view(header_type(self._order))[:, 0]
        fields["ns"], fields["dt"] = time.n, round(self._interval) * (self._interval <= 0xFFFF)
        if self._format == "su" and (fields["dt"][0] != self._interval or self._retimed and fields["d1"].any()):
            fields["d1"] = time.d
        if self._format == "su" and self._retimed:
            fields["f1"] = 0
        if self._is_depth:
            is_data = np.isin(fields["trid"], (1, SEGY_DEPTH, SU_DEPTH))
            fields["trid"][is_data] = SU_DEPTH if self._format == "su" else SEGY_DEPTH
        if self._is_depth and self._format == "su":
            fields["d1"], fields["f1"], fields["delrt"] = time.d, delays, 0
        else:
            _put_delays(fields, delays / (1000 if self._is_depth else 1), self._format)
        return headers

    def pass_through(self, numbers: Array) -> None:
        """Give these traces the very bytes of the template's, if its format allows. They may hold text."""
        layout = self._template.layout if self._template and self._copying else None
        if layout and layout.code == self._code and not self._retimed:
            self._verbatim = numbers

    def _records(self, traces: range, samples: Array) -> Array:
        headers, template = self._headers(traces), self._template
        records = np.hstack([headers, encode_samples(samples, self._code, self._order)])
        if template and len(rows := np.flatnonzero(np.isin(self._numbers(traces), self._verbatim))):
            layout = template.layout
            raw = read_in_runs(template.records, self._numbers(traces)[rows])[:, layout.header_bytes :]
            same = holds_text(raw) | (layout.sample_order in ("", layout.order))
            records[rows[same], layout.header_bytes :] = raw[same]
        if template and self._copying and template.layout.ragged:
            own = np.array([header_bytes_of(row.tobytes(), template.layout) for row in headers])
            places = np.arange(records.shape[1])
            return np.asarray(records[(places < own[:, None]) | (places >= headers.shape[1])])
        return records.ravel()

    def write(self, samples: Array) -> None:
        samples = np.asarray(samples, np.float32).reshape(-1, self._axes[0].n)
        self._outlet.require_finite(samples)
        traces = range(self._written, self._written + len(samples))
        records = self._records(traces, samples)
        if not self._opened:
            self._outlet.write_opening(records[:TRACE_HEADER_BYTES].tobytes())
            records, self._opened = records[TRACE_HEADER_BYTES:], True
        self._outlet.write(records.data)
        self._written = traces.stop

    def finish(self) -> None:
        assert self._written == self._total, f"{self._outlet.name} has {self._written} of {self._total} traces"
        self._outlet.write(self._trailer)
        self._outlet.finish()

    def commit(self) -> None:
        self._outlet.commit()

    def abort(self) -> None:
        self._outlet.abort()
