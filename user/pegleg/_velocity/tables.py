"""Velocities as people type them, or save them from a spreadsheet."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import require
from pegleg._velocity.velocities import Velocities

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_KEYED = re.compile(r"\b(cdp|tnmo|vnmo)\s*=\s*([-+\d.,eE]+)")
_COLUMNS = {"midpoint": r"c[dm]p|midpoint|x\b|loc|station", "time": r"t\b|t0|time|twt", "velocity": r"v"}
#: A spreadsheet's #N/A or #REF! is no comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|!|//|```).*")
_LABEL = re.compile(r"^\s*(c[dm]p|midpoint)\b\s*(no\.?|number)?\s*[=:]?(?=\s*[-+\d])", re.IGNORECASE)
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+(\.\d*)?")


def _words(text: str) -> list[str]:
    return re.sub(r'[,;:()\[\]|"]', " ", text).split()


def _numbers(text: str) -> list[float] | None:
    words = _words(text)
    return [float(word) for word in words] if all(map(_NUMBER.fullmatch, words)) else None


def listed(text: str) -> Velocities | None:
    """From `0,1500,2,2400` or `0:1500,2:2400`, or one velocity; None if the text is no list of numbers."""
    if not (numbers := _numbers(text)):
        return None
    numbers = [0, *numbers] if len(numbers) == 1 else numbers
    require(len(numbers) % 2 == 0, f"velocity= has {len(numbers)} numbers; give pairs of time and velocity")
    return Velocities.of_rows(np.reshape(numbers, (-1, 2)))


def _keyed_rows(text: str, name: str) -> list[list[float]]:
    """As Seismic Unix's sunmo takes them."""
    lists = {
        key: [_numbers(listing) or [] for k, listing in _KEYED.findall(text) if k == key]
        for key in ("cdp", "tnmo", "vnmo")
    }
    places = [place for numbers in lists["cdp"] for place in numbers] or [0.0]
    lengths = [[len(numbers) for numbers in lists[key]] for key in ("tnmo", "vnmo")]
    require(
        lengths[0] == lengths[1] and len(places) == len(lengths[0]),
        f"{name} must have a tnmo= and a vnmo= of one length for each cdp",
    )
    each = zip(places, lists["tnmo"], lists["vnmo"], strict=True)
    return [[place, *pair] for place, *columns in each for pair in zip(*columns, strict=True)]


def _cells(line: str, separator: str | None) -> list[str]:
    if not separator:
        return _words(line)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


@dataclass(frozen=True)
class _Heading:
    """Of its `count` columns, those `wanted` hold the midpoint if there is one, the time and the velocity."""

    separator: str | None
    count: int
    wanted: list[int]

    @classmethod
    def of(cls, line: str) -> "_Heading | None":
        line = re.sub(r"\(.*?\)|\[.*?\]|#", "", line.lower())
        separator = next((mark for mark in "\t;|," if mark in line), None)
        names = _cells(line, separator)
        place, time, velocity = (
            [k for k, name in enumerate(names) if re.match(pattern, name)] for pattern in _COLUMNS.values()
        )
        velocity = [k for k in velocity if "int" not in names[k]]
        if len(time) != 1 or len(velocity) != 1:
            return None
        return cls(separator, len(names), place[:1] + time + velocity)

    def pick(self, line: str) -> list[str] | None:
        """None if the line has other columns. An empty midpoint, which stands for the one above, is left out."""
        cells = _cells(line, self.separator)
        cells = cells if len(cells) == self.count else _words(line)
        if len(cells) != self.count:
            return None
        cells = [cells[k].replace(",", "") if _THOUSANDS.fullmatch(cells[k]) else cells[k] for k in self.wanted]
        return [cell for cell in cells[:-2] if cell] + cells[-2:]


def _is_title(line: str) -> bool:
    numeric = [bool(_NUMBER.fullmatch(word)) for word in _words(line)]
    return not numeric[0] and 2 * sum(numeric) <= len(numeric)


def _row(line: str, heading: _Heading | None, where: str) -> list[float]:
    cells = heading.pick(line) if heading else None
    commas = re.search(r"\d,\d", line) and re.search(r"\d[;\t ]+\d", line) and "." not in line
    require(not commas or not cells and len(_words(line)) > 5, f"{where}: write decimals with a point, not a comma")
    gap = re.search(r"\d\s*[,;]\s*[,;]\s*\d", line)
    require(all(cells) if cells else not gap, f"{where}: a time or a velocity is missing")
    for cell in (cells := cells or _words(line)):
        require(_NUMBER.fullmatch(cell), f"{where}: {cell[:20]!r} is no midpoint, time or velocity")
    return [float(cell) for cell in cells]


def tabled(text: str, name: str) -> Velocities:
    """Rows of pairs of time and velocity, each after its midpoint, or under a line that holds only that."""
    text = unicodedata.normalize("NFKC", text)
    bare = _COMMENT.sub("", text)
    if _KEYED.search(bare) and "nmo" in bare:
        return Velocities.of_rows(np.array(_keyed_rows(bare, name)), name)
    rows, place, heading = list[list[float]](), 0.0, None
    for number, whole in enumerate(text.splitlines(), 1):
        where, line = f"{name}, line {number}", _LABEL.sub("", _COMMENT.sub("", whole))
        require(len(whole) < csv.field_size_limit(), f"{where} is too long for a row of picks")
        if not "".join(_words(line)).strip("-=") or not rows and _is_title(line):
            heading = heading if rows else _Heading.of(whole) or heading
            continue
        numbers = _row(line, heading, where)
        if len(numbers) == 1 and heading and len(heading.wanted) == 3:
            heading = None  # midpoints have lines of their own, so that was a title
        place = numbers.pop(0) if len(numbers) % 2 else place
        rows += [[place, *pair] for pair in zip(numbers[::2], numbers[1::2], strict=True)]
    return Velocities.of_rows(np.array(rows), name)
