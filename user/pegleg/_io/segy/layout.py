"""The layout of SEG-Y and SU files, worked out from their content, and their sample formats."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, InputError, require
from pegleg._io.streams import ByteStream

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
IBM, IEEE, DOUBLE = 1, 5, 6

#: Bytes and NumPy kind of each SEG-Y sample format.
SAMPLE_FORMATS = {
    1: (4, "u"), 2: (4, "i"), 3: (2, "i"), 5: (4, "f"), 6: (8, "f"), 7: (3, "i"), 8: (1, "i"),
    9: (8, "i"), 10: (4, "u"), 11: (2, "u"), 12: (8, "u"), 15: (3, "u"), 16: (1, "u"),
}  # fmt: skip

#: The trace-header fields that Pegleg reads or writes, by their SU names: offset from 0, and type.
FIELDS = {
    "tracl": (0, "i4"), "tracr": (4, "i4"), "fldr": (8, "i4"), "tracf": (12, "i4"), "ep": (16, "i4"),
    "cdp": (20, "i4"), "trid": (28, "i2"), "offset": (36, "i4"), "scalco": (70, "i2"), "sx": (72, "i4"),
    "sy": (76, "i4"), "gx": (80, "i4"), "gy": (84, "i4"), "counit": (88, "i2"), "delrt": (108, "i2"),
    "ns": (114, "u2"), "dt": (116, "u2"), "scalti": (214, "i2"),
}  # fmt: skip

#: Trace identification codes. A dummy holds a channel's place; time breaks, signatures and sweeps hold none.
DEAD, DUMMY = 2, 3
AUXILIARY = (*range(4, 11), *range(18, 23))

#: The same for the binary header, counted from the start of the file.
BINARY = {
    "dt": (3216, "H"), "ns": (3220, "H"), "format": (3224, "H"), "units": (3254, "H"), "long_ns": (3268, "I"),
    "long_dt": (3272, "d"), "revision": (3500, "H"), "fixed": (3502, "H"), "texts": (3504, "h"),
    "extra_headers": (3506, "I"), "traces": (3512, "Q"), "first_trace": (3520, "Q"), "trailers": (3528, "i"),
}  # fmt: skip


def header_type(order: str, fields: dict[str, tuple[int, str]] = FIELDS) -> np.dtype[np.void]:
    offsets, kinds = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "offsets": offsets, "formats": [order + kind for kind in kinds]}
    return np.dtype({**layout, "itemsize": TRACE_HEADER_BYTES})  # type: ignore[call-overload,no-any-return]


def standard_fields() -> dict[str, tuple[int, str]]:
    """Every field of the SEG-Y trace header, by its SU name, from segyio's table."""
    import segyio

    names = {
        name: int(byte) - 1 for name, byte in vars(segyio.su.words).items() if isinstance(byte, int) and byte <= 240
    }
    starts = sorted({*names.values(), TRACE_HEADER_BYTES})
    widths = {start: following - start for start, following in zip(starts, starts[1:], strict=False)}
    return {name: (start, f"i{min(widths[start], 4)}") for name, start in names.items()}


def scaled(values: Array, scalar: Array) -> Array:
    """A negative scalar divides, a positive one multiplies, and zero is 1."""
    factor = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / factor, values * factor)


def decode_samples(raw: Array, code: int, order: str) -> Array:
    """float32 from (traces, bytes)."""
    size, kind = SAMPLE_FORMATS[code]
    if size == 3:
        triples = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == ">" else -1]
        return np.asarray(np.pad(triples, [(0, 0), (0, 0), (0, 1)]).view(f">{kind}4")[..., 0] >> 8, np.float32)
    values = raw.view(f"{order}{kind}{size}")
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        if code != IBM:
            return values.astype(np.float32)
        words = values.astype(np.uint32)
        magnitude = np.ldexp((words & 0xFFFFFF).astype(np.float32), ((words >> 22) & 0x1FC).view(np.int32) - 280)
    return np.asarray((magnitude.view(np.uint32) | (words & 0x80000000)).view(np.float32))


def encode_samples(samples: Array, code: int, order: str) -> Array:
    """(traces, bytes) in one of the floating-point formats, rounded to the nearest."""
    if code != IBM:
        return np.ascontiguousarray(samples, f"{order}f{SAMPLE_FORMATS[code][0]}").view(np.uint8)
    fraction, power = np.frexp(np.abs(samples))
    sixteens = (power + 3) >> 2
    # A fraction that needs rounding has lost a bit on the left, so rounding up cannot overflow.
    digits = np.rint(np.ldexp(fraction, power - 4 * sixteens + 24)).astype(np.uint32)
    words = digits | ((sixteens + 64).astype(np.uint32) << 24) | (np.signbit(samples).astype(np.uint32) << 31)
    return np.ascontiguousarray(np.where(digits == 0, 0, words), f"{order}u4").view(np.uint8)


@dataclass(frozen=True)
class Layout:
    """`traces` records from byte `start`, each `header_bytes` of headers and then `samples` in format `code`."""

    format: str
    order: str
    code: int
    samples: int
    start: int = 0
    traces: int = 0
    header_bytes: int = TRACE_HEADER_BYTES
    #: From the binary header: the interval in microseconds (0 if absent), the revision, the unit of length.
    interval: float = 0.0
    revision: int = 0
    unit: str = ""

    @property
    def record(self) -> int:
        return self.header_bytes + self.samples * SAMPLE_FORMATS[self.code][0]


def _first_ns(stream: ByteStream, position: int, order: str) -> int | None:
    raw = stream.read(position, TRACE_HEADER_BYTES)
    return int(raw.view(header_type(order))["ns"][0]) if len(raw) == TRACE_HEADER_BYTES else None


def _text_end(stream: ByteStream) -> int:
    """The end of a variable number of extended text headers."""
    position = FILE_HEADER_BYTES
    while len(record := stream.read(position, TEXT_BYTES).tobytes()):
        position += TEXT_BYTES
        if any("seg:endtext" in record.decode(code).lower().replace(" ", "") for code in ("latin-1", "cp037")):
            return position
    raise InputError(f"{stream.name} is truncated: its extended text headers never end")


def _segy_layouts(stream: ByteStream, order: str) -> Iterator[tuple[Layout, int]]:
    """Readings of the file as SEG-Y, likeliest first, each with the bytes that its traces should fill."""
    head = stream.read(0, FILE_HEADER_BYTES).tobytes()
    if len(head) < FILE_HEADER_BYTES or stream.size is None:
        return
    binary = {name: struct.unpack_from(order + kind, head, place)[0] for name, (place, kind) in BINARY.items()}
    if binary["format"] not in SAMPLE_FORMATS:
        return
    # Writers disagree on whether the revision is two bytes or one word.
    revision = 2 if 2 in head[3500:3502] else 1 if 1 in head[3500:3502] else 0
    if revision < 2:  # these bytes were unassigned, and may hold anything
        binary |= dict.fromkeys(("long_ns", "long_dt", "extra_headers", "traces", "first_trace", "trailers"), 0)
    texts = binary["texts"]
    start = binary["first_trace"] or (
        _text_end(stream) if texts == -1 and revision else FILE_HEADER_BYTES + TEXT_BYTES * max(texts, 0)
    )
    extra = binary["extra_headers"]
    if extra > 0xFFFF:  # revision 2.1 gave the second half of this field another use
        extra = struct.unpack_from(order + "H", head, BINARY["extra_headers"][0])[0]
    for first in [start] if revision else dict.fromkeys([FILE_HEADER_BYTES, start]):
        for samples in filter(None, [binary["long_ns"] or binary["ns"], _first_ns(stream, first, order)]):
            layout = Layout(
                "segy", order, binary["format"], samples, first, binary["traces"], TRACE_HEADER_BYTES * (1 + extra),
                binary["long_dt"] or binary["dt"], revision, {1: "m", 2: "ft"}.get(binary["units"], ""),
            )  # fmt: skip
            available = stream.size - first - TEXT_BYTES * max(binary["trailers"], 0)
            yield (
                layout,
                min(available, layout.traces * layout.record)
                if binary["trailers"] < 0 and layout.traces
                else available,
            )


def _repeats(stream: ByteStream, layout: Layout) -> bool:
    """Whether the second trace header gives the same length as the first, as it does in a true reading."""
    first, second = (_first_ns(stream, layout.start + index * layout.record, layout.order) for index in (0, 1))
    return first == second or second is None


def _plausibility(stream: ByteStream, layout: Layout) -> float:
    """Samples in the wrong byte order have exponents scattered over the whole range, and so do header words."""
    count = min(max(1, (stream.size or 0) // layout.record), 64)
    raw = stream.read(0, count * layout.record)
    words = raw[: len(raw) // 4 * 4].view(layout.order + "u4")
    steps = np.abs(np.diff(((words >> 23) & 0xFF).astype(int)))
    return -float(steps.mean())


def detect(stream: ByteStream) -> Layout:
    """The one reading of a file whose headers agree with each other and with its size."""
    assert stream.size is not None
    segy = [reading for order in "><" for reading in _segy_layouts(stream, order)]
    su = [(Layout("su", order, IEEE, ns), stream.size) for order in "<>" if (ns := _first_ns(stream, 0, order))]
    su.sort(key=lambda reading: _plausibility(stream, reading[0]), reverse=True)
    # An SU file may by chance show a sample format where SEG-Y keeps it, but not also lengths that agree.
    readings = [(layout, size) for layout, size in segy + su if _repeats(stream, layout)]
    for layout, size in readings:
        count = size // layout.record
        if size > 0 and size % layout.record == 0:
            require(count >= layout.traces, f"{stream.name} is truncated: it has {count} of its {layout.traces} traces")
            return Layout(**{**vars(layout), "traces": count})
    likely = [reading for reading in readings if reading[0].format == "segy" or reading[1] > reading[0].record + 240]
    for layout, size in likely or segy:
        require(size > 0, f"{stream.name} is truncated: it is SEG-Y with no traces")
        require(likely, f"{stream.name} has traces of different lengths; pad them to one length")
        raise InputError(
            f"{stream.name} is truncated: it ends {size % layout.record} bytes into trace {size // layout.record + 1} "
            f"(of {layout.record} bytes, ns={layout.samples}); copy it again, or cut it to whole traces"
        )
    raise InputError(f"{stream.name} is not RSF, SEG-Y or SU, or else is truncated or was left unfinished")
