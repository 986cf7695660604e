"""The values of trace headers: from their standard bytes, from revision 2's extension, or from others."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._io.segy.layout import EXTENSION_NAME, FIELDS, STANDARD_FIELDS, TRACE_HEADER_BYTES, Layout, scaled
from pegleg._io.segy.samples import IBM, decode_samples

#: The scalar of each length that has one. It applies to whole numbers, never to floats.
SCALARS = dict.fromkeys(("sx", "sy", "gx", "gy"), "scalco")
SCALARS |= dict.fromkeys(("gelev", "selev", "sdepth", "swdep", "gwdep"), "scalel")
#: Where extension 1 holds finer values, which count unless they are zero: offset from its start, and type.
_EXTENDED = {
    "fldr": (16, "i8"), "cdp": (24, "i8"), "gelev": (32, "f8"), "selev": (48, "f8"), "sdepth": (56, "f8"),
    "swdep": (80, "f8"), "gwdep": (88, "f8"), "sx": (96, "f8"), "sy": (104, "f8"), "gx": (112, "f8"),
    "gy": (120, "f8"), "offset": (128, "f8"),
}  # fmt: skip
_TYPES = ("i2", "u2", "i4", "u4", "i8", "f4", "f8", "ibm")


def _moved(text: str, known: dict[str, tuple[int, str]], header_bytes: int) -> dict[str, tuple[int, str]]:
    """Parse fields such as `sx:181,sy:185:f4`, in which bytes count from 1."""
    places = {}
    for entry in text.split(","):
        parts = re.fullmatch(r"\s*([a-z0-9]+):([0-9]{1,6})(?::(\w+))?\s*", entry.lower())
        require(parts, f"fields={text} must be like sx:181,sy:185:f4: a header's name, its first byte, and any type")
        assert parts
        name, start = parts[1], int(parts[2]) - 1
        require(name in known, f"fields= names {name}, which is not a header that is read: {', '.join(known)}")
        kind = parts[3] or known[name][1]
        require(kind in _TYPES, f"fields= gives {name} the type {kind}, which is not one of {', '.join(_TYPES)}")
        require(
            0 <= start <= header_bytes - _width(kind),
            f"fields= puts {name} at byte {start + 1}, but the trace headers have bytes 1 to {header_bytes}",
        )
        places[name] = start, kind
    return places


def _width(kind: str) -> int:
    return 4 if kind == "ibm" else int(kind[1])


@dataclass(frozen=True)
class HeaderFields:
    """Reads the fields that Pegleg uses. Those that were `moved` by the user are taken from nowhere else."""

    layout: Layout
    places: dict[str, tuple[int, str]]
    moved: frozenset[str]

    @classmethod
    def of(cls, layout: Layout, key: str | None, fields: str | None) -> "HeaderFields":
        places = dict(FIELDS)
        if key not in (None, "none", *FIELDS):
            require(key in STANDARD_FIELDS, f"key={key} is not a trace header; use its SU name, as fldr, cdp or ep")
            places[str(key)] = STANDARD_FIELDS[str(key)]
        moved = _moved(fields, places, layout.header_bytes) if fields else {}
        return cls(layout, places | moved, frozenset(moved))

    @property
    def elsewhere(self) -> set[str]:
        return {
            *self.moved,
            *(_EXTENDED if self.layout.header_bytes > TRACE_HEADER_BYTES else ()),
        } & STANDARD_FIELDS.keys()

    def _stored(self, records: Array, start: int, kind: str) -> Array:
        raw = np.ascontiguousarray(records[:, start : start + _width(kind)])
        order = self.layout.order
        return (decode_samples(raw, IBM, order) if kind == "ibm" else raw.view(order + kind))[:, 0]

    def _as_if_whole(self, records: Array, name: str, values: Array) -> Array:
        """Floats as the numbers that their scalar would bring back to them."""
        if values.dtype.kind != "f" or name not in SCALARS:
            return values
        scalar = self.column(records, SCALARS[name])
        return np.asarray(np.nan_to_num(values, posinf=0, neginf=0) / scaled(np.ones(len(values)), scalar))

    def column(self, records: Array, name: str) -> Array:
        values = self._as_if_whole(records, name, self._stored(records, *self.places[name]))
        if name in _EXTENDED and name not in self.moved and self.layout.header_bytes > TRACE_HEADER_BYTES:
            extension, (start, kind) = records[:, TRACE_HEADER_BYTES : 2 * TRACE_HEADER_BYTES], _EXTENDED[name]
            named = np.isin(np.ascontiguousarray(extension[:, -8:]).view("S8")[:, 0], EXTENSION_NAME)
            finer = self._as_if_whole(records, name, self._stored(extension, start, kind))
            values = np.where(named & (finer != 0) & np.isfinite(finer), finer, values)
        return values

    def table(self, records: Array, names: list[str] | None = None) -> Array:
        """One row for each of the `records`, which are (traces, bytes)."""
        columns = {name: self.column(records, name) for name in names or self.places}
        table = np.empty(len(records), [(name, values.dtype.newbyteorder("=")) for name, values in columns.items()])
        for name, values in columns.items():
            table[name] = values
        return table


class HeaderValues(Mapping[str, Array]):
    """Header fields that are read from the file when they are asked for, from all traces or from `some`."""

    def __init__(self, read: Callable[[str], Array], some: Array | None) -> None:
        self._read, self._some = read, slice(None) if some is None else some

    def __getitem__(self, name: str) -> Array:
        if name not in STANDARD_FIELDS:
            raise KeyError(name)
        values = self._read(name)[self._some]
        values.flags.writeable = False  # a change would not reach the file
        return np.asarray(values)

    def __iter__(self) -> Iterator[str]:
        return iter(STANDARD_FIELDS)

    def __len__(self) -> int:
        return len(STANDARD_FIELDS)
