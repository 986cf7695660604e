"""Files whose traces do not lie at even steps: several files joined, or lengths of traces or headers that change."""

import struct
from dataclasses import replace
from typing import IO

from pegleg._core.checks import notify, require
from pegleg._io.segy.layout import (
    BINARY,
    EXTENSION_COUNT,
    EXTENSION_NAME,
    FIELDS,
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    Layout,
    is_padding,
    stated_samples,
)
from pegleg._io.segy.samples import SAMPLE_FORMATS
from pegleg._io.streams import ByteStream, keeping, scratch_file


def _another_file(stream: ByteStream, layout: Layout, position: int) -> int:
    """The bytes of file headers at `position`, or 0 if there are none."""
    head = stream.read(position, FILE_HEADER_BYTES).tobytes()
    # Text has no zero bytes, unless it was left blank; a trace header has some, and is not blank.
    if layout.format != "segy" or len(head) < FILE_HEADER_BYTES or 0 < head[:240].count(0) < 240:
        return 0
    code, texts = (
        struct.unpack_from(layout.order + BINARY[name][1], head, BINARY[name][0])[0] for name in ("format", "texts")
    )
    if code not in SAMPLE_FORMATS:
        return 0
    require(
        code == layout.code, f"{stream.name} joins files of sample formats {layout.code} and {code}; give each alone"
    )
    return int(FILE_HEADER_BYTES + TEXT_BYTES * max(texts, 0) * bool(layout.revision))


def header_bytes_of(headers: bytes, layout: Layout) -> int:
    """Return the length of one trace's headers. Its first extension may say that it has fewer than the most."""
    extension = headers[TRACE_HEADER_BYTES : 2 * TRACE_HEADER_BYTES]
    if layout.header_bytes == TRACE_HEADER_BYTES or extension[232:] not in EXTENSION_NAME:
        return layout.header_bytes
    (count,) = struct.unpack_from(layout.order + "H", extension, EXTENSION_COUNT)
    return int(min(TRACE_HEADER_BYTES * (1 + count), layout.header_bytes)) if count else layout.header_bytes


def _walk(stream: ByteStream, layout: Layout) -> tuple[list[tuple[int, int, int]], int] | None:
    """The position, the bytes of headers and the samples of every trace, and the number of files.

    None if the headers lead astray.
    """
    position, traces, files, size = layout.start, [], 1, stream.size or 0
    while position < size:
        if skipped := _another_file(stream, layout, position):
            position, files = position + skipped, files + 1
        elif samples := stated_samples(stream, position, layout.order):
            headers = header_bytes_of(stream.read(position, 2 * TRACE_HEADER_BYTES).tobytes(), layout)
            traces.append((position, headers, samples))
            position += headers + samples * layout.width
        else:
            return (traces, files) if traces and is_padding(stream, position) else None
    return (traces, files) if position == size and traces else None


def _copy(stream: ByteStream, layout: Layout, traces: list[tuple[int, int, int]], longest: int) -> IO[bytes]:
    copy, head = scratch_file(), bytearray(stream.read(0, layout.start))
    keeps_its_form = len({samples for *_, samples in traces}) == 1 and layout.header_bytes > TRACE_HEADER_BYTES
    stated = {"traces": 0} if keeps_its_form else {"ns": longest, "fixed": 1, "long_ns": 0, "traces": 0}
    for name, value in stated.items() if head else ():
        if name in ("ns", "fixed") or layout.revision == 2:
            struct.pack_into(layout.order + BINARY[name][1], head, BINARY[name][0], value)
    with keeping(stream.name):
        copy.write(head)
        for position, headers, samples in traces:
            record = bytearray(stream.read(position, headers + samples * layout.width))
            record[headers:headers] = bytes(layout.header_bytes - headers)
            struct.pack_into(layout.order + "H", record, FIELDS["ns"][0], longest)
            copy.write(record + bytes((longest - samples) * layout.width))
        copy.flush()
    return copy


def evened(stream: ByteStream, layout: Layout) -> Layout | None:
    """Make the stream one file with traces of one length, if its headers say how, and tell whether it was `ragged`.

    `layout` is that of its start.
    """
    traces, files = _walk(stream, layout) or ([], 1)
    lengths = sorted({samples for *_, samples in traces})
    ragged = any(headers != layout.header_bytes for _, headers, _ in traces)
    if files == 1 and len(lengths) < 2 and not ragged:
        return None
    if files > 1:
        notify(f"{stream.name} is {files} SEG-Y files joined; they are read as one, with the first file's header")
    if len(lengths) > 1:
        notify(f"{stream.name} has traces of {lengths[0]} to {lengths[-1]} samples; the shorter are padded with zeros")
    stream.replace_with(_copy(stream, layout, traces, lengths[-1]))
    return replace(layout, ragged=ragged)
