"""Write SEG-Y and SU, with the headers of the input or with new ones."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._io.outlets import Outlet
from pegleg._io.segy.layout import (
    BINARY,
    DOUBLE,
    FILE_HEADER_BYTES,
    IBM,
    IEEE,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    encode_samples,
    header_type,
    standard_fields,
)
from pegleg._io.segy.reader import TraceSource


def _put(head: bytearray, order: str, **values: float) -> None:
    for name, value in values.items():
        struct.pack_into(order + BINARY[name][1], head, BINARY[name][0], value)


def _file_header(samples: int, interval: int, unit: str) -> bytes:
    cards = [f"C{line:2d}" for line in range(1, 41)]
    for index, text in {0: "WRITTEN BY PEGLEG", 38: "SEG Y REV1", 39: "END TEXTUAL HEADER"}.items():
        cards[index] += " " + text
    head = bytearray("".join(card.ljust(80) for card in cards).encode("cp037") + bytes(FILE_HEADER_BYTES - TEXT_BYTES))
    _put(head, ">", dt=interval, ns=samples, format=IEEE, units={"m": 1, "ft": 2}.get(unit, 0), revision=0x100, fixed=1)
    return bytes(head)


def _new_headers(axes: Sequence[Axis], traces: range, order: str) -> Array:
    """Headers for shot gathers: the offset from axis 2, the source position from axis 3."""
    time, across, line = axes[:3]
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
    values |= {"offset": offset, "scalco": -scale, "sx": source * scale, "gx": (source + offset) * scale}
    values["delrt"] = time.o * 1000
    for name, value in values.items():
        headers[name] = np.rint(value)
    return headers.view(np.uint8).reshape(len(traces), -1)


class TraceSink:
    """Takes traces in order. A `template` of the same format gives every byte but the samples."""

    def __init__(self, outlet: Outlet, format: str, axes: Sequence[Axis], template: TraceSource | None) -> None:
        self._outlet, self._axes, self._template = outlet, axes, template
        self._written, self._total = 0, math.prod(axis.n for axis in axes[1:])
        self._copying = template is not None and template.format == format
        self._order, self._code, self._trailer = ">" if format == "segy" else "=", IEEE, b""
        self._interval = round(axes[0].d * 1e6)
        if template and self._copying:
            self._order = template.layout.order
            self._code = template.layout.code if template.layout.code in (IBM, DOUBLE) else IEEE
            opening, self._trailer = template.surroundings()
            head = bytearray(opening)
            if head:
                _put(head, self._order, format=self._code)
                outlet.write_opening(bytes(head))
        else:
            time = axes[0]
            require(
                time.n <= 0xFFFF and 0 < self._interval <= 0xFFFF and abs(time.o) < 32.767,
                f"format={format} cannot hold n1={time.n} d1={time.d:g} o1={time.o:g} (at most 65535 samples, "
                "0.065 s apart); use format=rsf",
            )
            if format == "segy":
                outlet.write_opening(
                    _file_header(time.n, self._interval, "m" if axes[1].unit == "km" else axes[1].unit)
                )
        self._opened = format == "segy"

    def _headers(self, traces: range) -> Array:
        if self._template is None:
            headers = _new_headers(self._axes, traces, self._order)
        else:
            layout = self._template.layout
            headers = self._template.records(traces)[:, : layout.header_bytes]
            if self._copying:
                return headers
            headers = headers[:, :TRACE_HEADER_BYTES].copy()
            if np.dtype(layout.order + "i4") != np.dtype(self._order + "i4"):
                for start, kind in set(standard_fields().values()):
                    headers[:, start : start + int(kind[1])] = headers[:, start : start + int(kind[1])][:, ::-1].copy()
        fields = headers.view(header_type(self._order))
        fields["ns"], fields["dt"] = self._axes[0].n, self._interval
        if self._template and self._template.format == "su":
            fields["scalti"] = 0  # SU keeps something else there
        return headers

    def write(self, samples: Array) -> None:
        samples = np.asarray(samples, np.float32).reshape(-1, self._axes[0].n)
        traces = range(self._written, self._written + len(samples))
        records = np.hstack([self._headers(traces), encode_samples(samples, self._code, self._order)]).ravel()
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
