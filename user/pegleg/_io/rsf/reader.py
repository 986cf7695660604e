"""Read RSF in all its spellings."""

import math
import re
from pathlib import Path

import numpy as np

from pegleg._core.checks import Array, InputError, log, require
from pegleg._io.rsf.header import Header, decode
from pegleg._io.source import Source
from pegleg._io.streams import ByteStream, scratch_file

_TYPES = {"float": "f4", "int": "i4", "short": "i2", "long": "i8", "double": "f8", "uchar": "u1", "char": "i1"}


def _sample_type(header: Header) -> tuple[bool, np.dtype[np.generic]]:
    """Whether the samples are text, and their type."""
    spelt = header.values.get("data_format")
    if spelt is None:
        size = header.number("esize", 0)
        require(
            "esize" in header.values,
            f"{header.name} has neither data_format= nor esize=; add data_format=native_float if that is what it holds",
        )
        spelt = {0: "ascii_float", 1: "native_uchar", 4: "xdr_float", 8: "xdr_complex"}.get(
            int(size), f"(esize={size:g})"
        )
    form, _, kind = spelt.lower().rpartition("_")
    require(kind != "complex", f"{header.name} is complex ({spelt}); give real data, as from sfreal")
    require(form in ("native", "xdr", "ascii") and kind in _TYPES, f"{header.name} has an unknown data_format={spelt}")
    if form == "ascii":
        return True, np.dtype("f8")
    return False, np.dtype((">" if form == "xdr" else "=") + _TYPES[kind])


def locate(named: str, beside: Path | None, size: int | None = None) -> Path | None:
    """The file that a header names: beside the header first, then in the working directory.

    For an absolute path that is gone, a file of that name beside the header, if it has `size` bytes.
    """
    path = Path(named)
    folders = [] if beside is None else [beside.parent, beside.resolve().parent]
    found = next((folder / path for folder in [*folders, Path()] if (folder / path).exists()), None)
    if found:
        return found
    for folder in folders or [Path()]:
        moved = folder / path.name
        if moved.is_file() and size in (None, moved.stat().st_size):
            log.warning("%s is missing; using %s, beside its header", named, moved)
            return moved
    return None


class RsfSource(Source):
    """`start` is where the samples begin in `stream`, or None if no end mark followed the header."""

    format = "rsf"

    def __init__(self, stream: ByteStream, header: Header, start: int | None) -> None:
        self.name, self.header, self.streams = stream.name, header, [stream]
        self.axes = header.axes()
        is_text, self._type = _sample_type(header)
        self._bytes = math.prod(axis.n for axis in self.axes) * self._type.itemsize
        require("in" in header.values, f"{self.name} has no in= to say where its samples are")
        named = header.values["in"]
        if named in ("stdin", "stdout"):
            require(start is not None, f"{self.name} is truncated: no samples follow its header")
            self._data, self._start = stream, start or 0
        else:
            path = locate(named, stream.path, None if is_text else self._bytes)
            if path is None:
                raise InputError(
                    f"cannot find {named}, which holds the samples of {self.name}; put it beside the header"
                )
            self._data, self._start = ByteStream.open(path, f"{named} (the samples of {self.name})"), 0
            self.streams.append(self._data)
        if is_text:
            self._parse_text()
        if self._data.size is not None:
            self._require_bytes(self._data.size - self._start)
            if self._data.size - self._start > self._bytes:
                log.warning("%s holds more samples than its n1, n2... describe; the rest are ignored", self.name)

    def _require_bytes(self, found: int) -> None:
        sizes = " ".join(f"n{k}={n}" for k, n in enumerate(self.shape[::-1], 1))
        counts = f"{max(found, 0) // self._type.itemsize} of the {self._bytes // self._type.itemsize}"
        require(found >= self._bytes, f"{self.name} is truncated: it has {counts} samples that {sizes} need")

    def _parse_text(self) -> None:
        """Convert to binary in a scratch file."""
        binary, position, rest, commas = scratch_file(), self._start, "", False
        surplus = 1.5 * self._bytes  # a decimal comma would give two numbers for each sample
        while binary.tell() < (surplus if commas else self._bytes):
            more = self._data.read(position, 1 << 20).tobytes()
            position += len(more)
            commas = commas or b"," in more
            words = re.split(r"[\s\x1a,;]+", rest + decode(more))
            rest = words.pop() if more else ""
            binary.write(np.array([self._number(word) for word in words if word]).tobytes())
            if not more:
                break
        require(
            binary.tell() < surplus or not commas,
            f"{self.name} has too many numbers; if its commas are decimal points, make them dots",
        )
        binary.seek(0)
        self._data, self._start = ByteStream(binary, self.name, None), 0
        self.streams.append(self._data)

    def _number(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            raise InputError(f"{self.name} is ASCII, but has a word that is not a number: {word[:20]}") from None

    def keep(self) -> None:
        self._data.spool(self._start + self._bytes)

    def read_values(self, traces: range) -> Array:
        """Read traces as `read_traces` does, but in the file's own type."""
        width = self.axes[0].n * self._type.itemsize
        raw = self._data.read(self._start + traces.start * width, len(traces) * width)
        if len(raw) < len(traces) * width:
            self._require_bytes(traces.start * width + len(raw))
        return raw.view(self._type).reshape(len(traces), -1)

    def read_traces(self, traces: range) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.read_values(traces).astype(np.float32, copy=False)
