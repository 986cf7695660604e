"""Velocities as people type them, or save them from a spreadsheet."""

import csv
import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import require
from pegleg._velocity.velocities import Velocities

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_KEYED = re.compile(r"\b(cdp|tnmo|vnmo)\s*=\s*([-+\d.,eE]+)")
#: What the name of a column says that it holds. The first that fits counts.
_COLUMNS = {
    "interval or average velocities": r"(?=.*v)(.*int(erval)?\b|.*\bint|.*(\b|v)(avg|ave|average)\b)",
    "velocity": r"v|.*\bv(el\w*|rms|nmo)?\b|(rms|nmo|stack\w*)$",
    "one-way times": r"owt|one.?way",
    "time": r"t\b|t0|tnmo|twt|.*time",
    "depths": r"z\b|tvd|.*depth",
    "x": r"(c[dm]p.?|midpoint.)?x\b|east",
    "midpoint": r"c[dm]p|midpoint|loc|station|ensemble",
    "ep": r"sp\b|ep\b|shot.?p",
    "fldr": r"shot|ffid|fldr|record",
}
#: The kinds of places, best first.
_PLACES = ("midpoint", "x", "ep", "fldr")
#: Where spaces divide the columns: names of several words, and units that stand alone.
_COMPOUND = re.compile(
    r"\b(rms|nmo|stacking|stack|interval|int\.?|average|avg\.?)\s+(?=v)|\b(two|one)[ -]way\s+(travel\s*)?(?=time)"
    r"|\b(shot|c[dm]p)\s+(?=point|no\b|number)"
)
_UNIT = re.compile(r"(?<!\S)(in\s+)?(m?s|m?sec|k?(m|ft)/s(ec)?|ft|m)(?!\S)")
_FEET, _METRES = re.compile(r"(ft|feet|f)\s*(/|per|p)\s*s"), re.compile(r"(?<![a-z])k?m\s*/\s*s")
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
    """The `names` of the columns, of which those `wanted` hold the place if there is one, the time and the velocity.

    If they cannot be used, the `fault` says why.
    """

    separator: str | None
    names: list[str]
    wanted: list[int]
    place: str = "midpoint"
    unit: str = ""
    fault: str = ""

    @classmethod
    def of(cls, line: str) -> "_Heading | None":
        unit = "ft" if _FEET.search(line.lower()) else "m" if _METRES.search(line.lower()) else ""
        line = re.sub(r"\(.*?\)|\[.*?\]|#", "", line.lower())
        separator = next((mark for mark in "\t;|," if mark in line), None)
        if not separator:
            line = _COMPOUND.sub(lambda words: re.sub(r"\s+", "-", words[0]), _UNIT.sub("", line))
        names = [name.replace("_", "-") for name in _cells(line, separator)]
        kinds = [next((kind for kind, form in _COLUMNS.items() if re.match(form, name)), "") for name in names]
        wanted, faults = [], []
        for kind, others in (("time", ("one-way times", "depths")), ("velocity", ("interval or average velocities",))):
            if kinds.count(kind) == 1:
                wanted.append(kinds.index(kind))
            elif other := kind if kind in kinds else next((each for each in others if each in kinds), None):
                name = names[kinds.index(other)]
                faults.append(
                    f"{name!r} is one of several {kind} columns" if other == kind else f"{name!r} holds {other}"
                )
            else:
                return None
        place = next((kind for kind in _PLACES if kind in kinds), None)
        wanted = [kinds.index(place), *wanted] if place else wanted
        return cls(separator, names, wanted, place or "midpoint", unit, " and ".join(faults))

    @property
    def count(self) -> int:
        return len(self.names)

    def pick(self, line: str, where: str) -> list[str] | None:
        """None if the line has other columns. An empty midpoint, which stands for the one above, is left out."""
        cells = _cells(line, self.separator)
        cells = cells if len(cells) == self.count else _words(line)
        if len(cells) != self.count:
            return None
        require(not self.fault, f"{where}: the column {self.fault}; give two-way times and r.m.s. velocities")
        cells = [cells[k].replace(",", "") if _THOUSANDS.fullmatch(cells[k]) else cells[k] for k in self.wanted]
        return [cell for cell in cells[:-2] if cell] + cells[-2:]


def _is_title(line: str) -> bool:
    numeric = [bool(_NUMBER.fullmatch(word)) for word in _words(line)]
    return not numeric[0] and 2 * sum(numeric) <= len(numeric)


def _row(line: str, heading: _Heading | None, where: str) -> list[float]:
    cells = heading.pick(line, where) if heading else None
    require(
        cells or not heading or heading.wanted == sorted(heading.wanted) or len(_words(line)) == 1,
        f"{where} does not have the {heading and heading.count} columns of the heading; put commas between their names",
    )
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
    if not heading:
        return Velocities.of_rows(np.array(rows), name)
    if rows and len(heading.wanted) == 2 < heading.count:
        other = next(each for k, each in enumerate(heading.names) if k not in heading.wanted)
        places, times, _ = np.transpose(rows)
        require(
            ((np.diff(times) > 0) | (np.diff(places) != 0)).all() or (np.diff(times) < 0).all(),
            f"{name} starts its times again; if the column {other!r} gives the places, call it cdp, x or shot",
        )
    return replace(Velocities.of_rows(np.array(rows), name), place=heading.place, unit=heading.unit)
