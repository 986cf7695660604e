"""The layout of SEG-Y and SU files, and the ways in which their first bytes can be read."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.checks import Array, InputError
from pegleg._io.segy.samples import IEEE, SAMPLE_FORMATS, exponent_scatter
from pegleg._io.streams import ByteStream

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
#: Extended text headers up to which a wrong count of them is put right.
_MOST_TEXTS = 16
#: Tapes and some file systems fill a file out to a multiple of this many bytes.
_BLOCK_BYTES = 512

#: The fields of a trace header in order, by the names that Seismic Unix and Madagascar give them: runs of one width.
_RUNS = (
    (4, "tracl tracr fldr tracf ep cdp cdpt"),
    (2, "trid nvs nhs duse"),
    (4, "offset gelev selev sdepth gdel sdel swdep gwdep"),
    (2, "scalel scalco"),
    (4, "sx sy gx gy"),
    (2, "counit wevel swevel sut gut sstat gstat tstat laga lagb delrt muts mute ns dt gain igc igi corr sfs sfe"),
    (2, "slen styp stas stae tatyp afilf afils nofilf nofils lcf hcf lcs hcs year day hour minute sec timbas trwf"),
    (2, "grnors grnofr grnlof gaps otrav"),
    (4, "cdpx cdpy iline xline sp"),
    (2, "scalsp trunit"),
    (4, "tdcm"),
    (2, "tdcp tdunit triden scalti stype"),
    (4, "sedm"),
    (2, "sede"),
    (4, "smm"),
    (2, "sme smunit"),
    (4, "uint1 uint2"),
)
_WIDTHS = {name: width for width, names in _RUNS for name in names.split()}
#: For each of those: its offset from 0, and its type.
STANDARD_FIELDS = {
    name: (end - width, f"{'u' if name in ('ns', 'dt') else 'i'}{width}")
    for (name, width), end in zip(_WIDTHS.items(), itertools.accumulate(_WIDTHS.values()), strict=True)
}
_USED = "tracl tracr fldr tracf ep cdp trid offset gelev selev sdepth swdep gwdep scalel scalco sx sy gx gy counit"
#: The fields that Pegleg reads or writes. Only SU has the last two.
FIELDS = {name: STANDARD_FIELDS[name] for name in f"{_USED} delrt ns dt trwf scalti".split()}
FIELDS |= {"d1": (180, "f4"), "f1": (184, "f4")}

#: The identification code of a dead trace.
DEAD = 2
#: That of a dummy, which holds a channel's place. Time breaks, signatures and sweeps hold none.
DUMMY = 3
AUXILIARY = (*range(4, 11), *range(18, 23))
#: SU's codes for complex spectra, which cannot be read.
SU_COMPLEX = range(110, 116)
#: Its codes for real spectra.
SU_SPECTRA = (*range(116, 120), 122, 126)
#: Its code for depth.
SU_DEPTH = 130
#: SEG-Y's code for depth.
SEGY_DEPTH = 25
#: Revision 2's first extension of a trace header ends with this name.
EXTENSION_NAME = (b"SEG00001", "SEG00001".encode("cp037"))
#: The byte at which it has the trace's own count of extensions.
EXTENSION_COUNT = 156
#: Where revision 2 marks its byte order, and how.
ORDER_MARK = (3296, 0x01020304)
_REVISION_2 = ("long_ns", "long_dt", "extra_headers", "traces", "first_trace", "trailers")

#: The same for the binary header, counted from the start of the file.
BINARY = {
    "traces_each": (3212, "H"), "auxiliaries": (3214, "H"), "fold": (3226, "H"), "sorting": (3228, "H"),
    "dt": (3216, "H"), "ns": (3220, "H"), "format": (3224, "H"), "units": (3254, "H"), "long_ns": (3268, "I"),
    "long_dt": (3272, "d"), "revision": (3500, "H"), "fixed": (3502, "H"), "texts": (3504, "h"),
    "extra_headers": (3506, "I"), "traces": (3512, "Q"), "first_trace": (3520, "Q"), "trailers": (3528, "i"),
}  # fmt: skip


def header_type(order: str, fields: dict[str, tuple[int, str]] = FIELDS) -> np.dtype[np.void]:
    offsets, kinds = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "offsets": offsets, "formats": [order + kind for kind in kinds]}
    return np.dtype({**layout, "itemsize": TRACE_HEADER_BYTES})  # type: ignore[call-overload,no-any-return]


def scaled(values: Array, scalar: Array) -> Array:
    """A negative scalar divides, a positive one multiplies, and zero is 1."""
    factor = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / factor, values * factor)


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
    #: The byte order of the samples, if it is not that of the headers.
    sample_order: str = ""
    #: The bytes of text that follow the traces.
    trailer: int = 0
    #: A tape's label, which comes before the file.
    label: bytes = b""
    #: Whether some traces had fewer extension headers than the rest, and were filled out.
    ragged: bool = False
    #: The traces of a gather, with its auxiliary ones, by the binary header.
    traces_each: int = 0

    @property
    def width(self) -> int:
        """Bytes in a sample. Code 0, which some writers leave, is a float of either kind."""
        return SAMPLE_FORMATS[self.code or IEEE][0]

    @property
    def record(self) -> int:
        return self.header_bytes + self.samples * self.width


def stated_samples(stream: ByteStream, position: int, order: str) -> int | None:
    """Return the number of samples that the trace header at `position` states; None if the file ends within it."""
    raw = stream.read(position, TRACE_HEADER_BYTES)
    return (
        int(struct.unpack_from(order + "H", raw.data, FIELDS["ns"][0])[0]) if len(raw) == TRACE_HEADER_BYTES else None
    )


def is_padding(stream: ByteStream, position: int) -> bool:
    """Whether the file holds only filling from `position` on. The start of a header may be zeros too."""
    size = stream.size or 0
    if not 0 < size - position <= 1 << 24 or len(np.unique(stream.read(position, TRACE_HEADER_BYTES))) > 2:
        return False
    rest = stream.read(position, size - position).tobytes()
    filled = size % _BLOCK_BYTES == 0 or len(rest) >= TRACE_HEADER_BYTES
    return rest in (b"\x1a", b"\n", b"\r\n") or filled and rest.count(rest[0]) == len(rest)


def _text_end(stream: ByteStream) -> int:
    """The end of a variable number of extended text headers."""
    position = FILE_HEADER_BYTES
    while len(record := stream.read(position, TEXT_BYTES).tobytes()):
        position += TEXT_BYTES
        if any("seg:endtext" in record.decode(code).lower().replace(" ", "") for code in ("latin-1", "cp037")):
            return position
    raise InputError(f"{stream.name} is truncated: its extended text headers never end")


def _segy_layouts(stream: ByteStream, order: str, code: int | None) -> Iterator[tuple[Layout, int]]:
    """Readings of the file as SEG-Y, likeliest first, each with the bytes that its traces should fill."""
    head = stream.read(0, FILE_HEADER_BYTES).tobytes()
    if len(head) < FILE_HEADER_BYTES or stream.size is None:
        return
    binary = {name: struct.unpack_from(order + kind, head, place)[0] for name, (place, kind) in BINARY.items()}
    if code and binary["format"] in SAMPLE_FORMATS:
        binary["format"] = code
    unstated = (
        not binary["format"] and binary["ns"] and binary["ns"] == stated_samples(stream, FILE_HEADER_BYTES, order)
    )
    if binary["format"] not in SAMPLE_FORMATS and not unstated:
        return
    # Writers disagree on whether the revision is two bytes or one word.
    revision = 2 if 2 in head[3500:3502] else 1 if 1 in head[3500:3502] else 0
    if revision == 2:
        yield from _revision_2_layouts(stream, order, head, binary)
    # Before revision 2 its bytes were unassigned, and makers' own numbers in them have outlived that.
    yield from _layouts_by(stream, order, revision, binary | dict.fromkeys(_REVISION_2, 0))


def _revision_2_layouts(
    stream: ByteStream, order: str, head: bytes, binary: dict[str, Any]
) -> Iterator[tuple[Layout, int]]:
    """Yield the layouts of revision 2, unless one of its fields is impossible. A byte-order mark vouches for them."""
    size, interval = stream.size or 0, binary["long_dt"]
    marked = struct.unpack_from(order + "I", head, ORDER_MARK[0])[0] == ORDER_MARK[1]
    believable = (1e-3 < interval < 1e12 or not interval) and max(binary["first_trace"], binary["long_ns"]) < size
    binary = binary | {"marked": marked}
    if believable and (marked or binary["traces"] < size and TEXT_BYTES * abs(binary["trailers"]) < size):
        # Revision 2.1 gave the second half of the count of extensions to the type of survey.
        halved = struct.unpack_from(order + "H", head, BINARY["extra_headers"][0])[0]
        counts = [halved, binary["extra_headers"]][:: 1 if 1 in head[3500:3502] else -1]
        for extra in dict.fromkeys(count for count in counts if count <= 0xFFFF):
            yield from _layouts_by(stream, order, 2, binary | {"extra_headers": extra})


def _interval(stream: ByteStream, order: str, first: int, binary: dict[str, Any]) -> float:
    """Revision 2's exact one, unless it is unvouched for and both older fields contradict it."""
    raw = stream.read(first + FIELDS["dt"][0], 2).tobytes().ljust(2, b"\0")
    exact, older = binary["long_dt"], {binary["dt"], struct.unpack(order + "H", raw)[0]} - {0}
    agreed = binary.get("marked") or not older or exact > 0xFFFF or any(abs(exact - each) <= 1 for each in older)
    return float(exact if exact and agreed else binary["dt"])


def _layouts_by(stream: ByteStream, order: str, revision: int, binary: dict[str, Any]) -> Iterator[tuple[Layout, int]]:
    texts = binary["texts"]
    start = binary["first_trace"] or (
        _text_end(stream) if texts == -1 and revision else FILE_HEADER_BYTES + TEXT_BYTES * max(texts, 0)
    )
    extra = binary["extra_headers"]
    places = range(FILE_HEADER_BYTES, FILE_HEADER_BYTES + TEXT_BYTES * _MOST_TEXTS + 1, TEXT_BYTES)
    found = (place for place in places if binary["ns"] and stated_samples(stream, place, order) == binary["ns"])
    for first in dict.fromkeys([*([start] if revision else [FILE_HEADER_BYTES, start]), *itertools.islice(found, 1)]):
        for samples in filter(None, [binary["long_ns"] or binary["ns"], stated_samples(stream, first, order)]):
            layout = Layout(
                "segy", order, binary["format"], samples, first, binary["traces"], TRACE_HEADER_BYTES * (1 + extra),
                _interval(stream, order, first, binary), revision, {1: "m", 2: "ft"}.get(binary["units"], ""),
                traces_each=binary["traces_each"] + binary["auxiliaries"],
            )  # fmt: skip
            available = (stream.size or 0) - first - TEXT_BYTES * max(binary["trailers"], 0)
            yield (
                layout,
                min(available, layout.traces * layout.record)
                if binary["trailers"] < 0 and layout.traces
                else available,
            )


def readings(stream: ByteStream, code: int | None = None) -> list[tuple[Layout, int]]:
    """Likeliest first, each with the bytes that its traces should fill. A `code` replaces SEG-Y's sample format."""

    def scatter(layout: Layout) -> float:
        raw = stream.read(0, min(max(1, size // layout.record), 64) * layout.record)
        return exponent_scatter(raw[: len(raw) // 4 * 4].view(layout.order + "u4"))

    size = stream.size or 0
    su = [Layout("su", order, IEEE, samples) for order in "<>" if (samples := stated_samples(stream, 0, order))]
    segy = [reading for order in "><" for reading in _segy_layouts(stream, order, code)]
    return segy + [(layout, size) for layout in sorted(su, key=scatter)]
