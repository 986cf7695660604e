"""The text of RSF headers and parameter files."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from pegleg._core.axis import Axis
from pegleg._core.checks import InputError, require

#: In a packed file or a pipe, the samples follow these bytes.
END = b"\x0c\x0c\x04"
MAX_AXES = 9

_ASSIGNMENT = re.compile(r"""(?<![^ \t\r\n\f\v\xa0])([^\s="]+)=("[^"\r\n]*"|'[^'=\r\n]*'(?!\S)|\S*)""")
#: A key of an axis that Madagascar would take for history: `d1 = 0.004`, `d1= 0.004`, or a line `d1 0.004`.
_SPACED = re.compile(
    r"(?<!\S)([nod][1-9])(?:[ \t]+=[ \t]*|=[ \t]+)[-+.\"]*[0-9][^\s=]*(?!\S)"
    r"|(?m:^[ \t]*([nod][1-9]):?[ \t]+[-+.0-9eE]+\s*$)"
)


def decode(raw: bytes) -> str:
    """Bytes that are not UTF-8 become surrogates, so that file names and history survive as they were."""
    return raw.decode("utf-8-sig", "surrogateescape")


def readable(text: str) -> str:
    """The text for a person to read, with a question mark for each byte that was not UTF-8."""
    return text.encode("utf-8", "replace").decode()


def unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def assignments(text: str) -> Iterator[tuple[str, str]]:
    """Every key=value, in order. Other words are history."""
    return ((key, unquoted(value)) for key, value in _ASSIGNMENT.findall(text))


def parse_number(text: str) -> float:
    """A finite number as C or Fortran writes it, or else ValueError."""
    if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?", text.strip()):
        raise ValueError(text)
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def parse_whole(text: str) -> int:
    """Read a whole number as `parse_number` does; 60, 60.0 and 6e1 are all whole."""
    value = parse_number(text)
    if not value.is_integer():
        raise ValueError(text)
    return int(value)


def inert(text: str) -> str:
    """The text as one value that can close neither its quotes, its line nor the header."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text).replace('"', "'")


def lines(keys: Mapping[str, object]) -> str:
    def written(value: object) -> str:
        if isinstance(value, str):
            return f'"{inert(value)}"'
        if isinstance(value, tuple | list):
            return ",".join(map(written, value))
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    return "".join(f"\t{key}={written(value)}\n" for key, value in keys.items())


class Header:
    """The text of a header, and the last value of each key. `name` is for messages."""

    def __init__(self, text: str = "", name: str = "") -> None:
        self.text, self.name = text, name
        # An empty label clears the one before it; an empty number says nothing.
        self.values = {key: value for key, value in assignments(text) if value or key.startswith(("label", "unit"))}

    def number(self, key: str, default: float) -> float:
        try:
            return parse_number(self.values[key]) if key in self.values else default
        except ValueError:
            raise InputError(f"{self.name} has {key}={self.values[key]}, which is not a number") from None

    def wholes(self, key: str) -> tuple[int, ...]:
        require(key in self.values, f"{self.name} has no {key}= in its header")
        try:
            return tuple(map(parse_whole, self.values[key].split(",")))
        except ValueError:
            raise InputError(f"{self.name} has {key}={self.values[key]}, which is not a whole number") from None

    def axes(self) -> tuple[Axis, ...]:
        """Return at least three axes, and as many more as have a size above 1."""
        outside_quotes = re.sub(r'(?<=\w=)"[^"\r\n]*"', lambda value: "x" * len(value[0]), self.text)
        for spaced in _SPACED.finditer(outside_quotes):
            key = spaced[1] or spaced[2]
            overruled = any(later == key and value for later, value in assignments(self.text[spaced.end() :]))
            require(overruled, f"{self.name} has a space beside the = of {key}, or no =; write it as {key}=value")
        require("n1" in self.values, f"{self.name} has no n1=, so it is not RSF; if it is SEG-Y, it is truncated")
        axes = []
        for k in range(1, MAX_AXES + 1):
            size = self.wholes(f"n{k}") if f"n{k}" in self.values else (1,)
            require(
                len(size) == 1 and size[0] > 0, f"{self.name} has n{k}={self.values.get(f'n{k}')}; it must be 1 or more"
            )
            label, unit = (readable(self.values.get(f"{key}{k}", "")) for key in ("label", "unit"))
            axes.append(Axis(size[0], self.number(f"o{k}", 0.0), self.number(f"d{k}", 1.0), label, unit))
        while len(axes) > 3 and axes[-1].n == 1:
            axes.pop()
        return tuple(axes)

    def changes_for(self, axes: Sequence[Axis]) -> dict[str, object]:
        """The keys to append so that this header describes `axes`."""
        require(all(axis.n == 1 for axis in axes[MAX_AXES:]), f"the output would have more than {MAX_AXES} axes")
        before = self.axes() if "n1" in self.values else ()
        keys: dict[str, object] = {}
        for k in range(1, MAX_AXES + 1):
            axis, old = (found[k - 1] if k <= len(found) else Axis(1) for found in (axes, before))
            if axis != old or k == 1 and not before:
                keys |= {f"n{k}": int(axis.n), f"o{k}": float(axis.o), f"d{k}": float(axis.d)}
                keys |= {f"label{k}": axis.label, f"unit{k}": axis.unit}
        return keys
