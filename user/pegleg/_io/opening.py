"""Open an input of any format, recognised by its content."""

import contextlib
from pathlib import Path

from pegleg._core.checks import require
from pegleg._io.rsf.header import END, Header, decode
from pegleg._io.rsf.reader import RsfSource
from pegleg._io.segy.reader import TraceOptions, TraceSource
from pegleg._io.source import Source
from pegleg._io.streams import ByteStream

_MAX_HEADER = 1 << 26
_GZIP = b"\x1f\x8b\x08"


def open_stream(stream: ByteStream, options: TraceOptions) -> Source:
    if stream.available(0).startswith(_GZIP):
        stream.unzip()
    text = bytearray()
    while more := stream.available(len(text)):
        searched = max(0, len(text) - len(END))
        text += more
        end = text.find(END, searched)
        # SEG-Y and SU have zero bytes early on; the text of RSF has none.
        if text.find(0, searched, len(text) if end < 0 else end) >= 0:
            return TraceSource(stream, options)
        if end >= 0:
            return RsfSource(stream, Header(decode(bytes(text[:end])), stream.name), end + len(END))
        require(len(text) < _MAX_HEADER, f"{stream.name} is not RSF, SEG-Y or SU: its header has no end")
    require(text, f"{stream.name} is empty; if a program made it, that program failed")
    return RsfSource(stream, Header(decode(bytes(text)), stream.name), None)


def is_rsf(path: Path) -> bool:
    """Rather than a table in text."""
    stream = ByteStream.open(path, str(path))
    with contextlib.closing(stream):
        opening = stream.available(0) if stream.size else b""
    return END in opening or b"in=" in opening and b"n1=" in opening


def open_source(path: str | Path | None, name: str, options: TraceOptions | None = None) -> Source:
    """`path` None is standard input; `name` is how messages refer to it."""
    stream = ByteStream.open(path, name)
    try:
        return open_stream(stream, options or TraceOptions())
    except BaseException:
        stream.close()
        raise
