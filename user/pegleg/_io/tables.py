"""Tables of numbers as people type them, or save them from a spreadsheet.

Columns are found by their headings, or without a heading by their order. Whatever is left over, or could be read in
two ways, is refused with its line.
"""

import csv
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pegleg._core.checks import Array, InputError, require
from pegleg._io.rsf.header import decode

NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
#: The # of a spreadsheet's #N/A or #REF! starts no comment, and neither does that of a heading such as "CDP #".
_COMMENT = re.compile(r"(?<![^\s0-9])(#(?!N/A|[A-Z/0]+[!?]|\s*[,;|\t])|!|//|```|^%).*")
#: The most bytes of a text file.
_LONGEST = 1 << 28
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
#: Where spaces divide the columns, these words belong to the name before them, and those to the name after them.
_ENDS_A_NAME = r"\(|\[|(in|no\.?|number|point|#|[mu]?s|m?sec|k?(m|ft)(/s(ec)?)?)(?!\S)"
_STARTS_A_NAME = r"(?<!\S)(rms|nmo|stack(ing)?|interval|average|(one|two)([ -]way)?|travel|water|bottom)"


@dataclass(frozen=True)
class Quantity:
    """What a column holds. `headings` has patterns for its kinds, best first, and `units` those for its units.

    A column whose heading matches one of the `unusable` patterns holds what the key says, and is never taken.
    """

    name: str
    headings: Mapping[str, str]
    units: Mapping[str, str] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)
    is_optional: bool = False

    def kind_of(self, heading: str) -> str | None:
        return None if _first_match(self.unusable, heading) else _first_match(self.headings, heading)


@dataclass(frozen=True)
class Column:
    """The `values` on these `lines`, with NaN for an optional one that is left out. The heading gives the rest."""

    values: Array
    lines: Array
    kind: str | None = None
    unit: str | None = None


def _first_match(patterns: Mapping[str, str], heading: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+(?:/[a-z]+)?", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))
    return next((key for key, pattern in patterns.items() if re.search(rf"\b({pattern})(?![\w/])", words)), None)


def text_of(path: str | os.PathLike[str], name: str) -> str:
    """Return the text of a small file that a user has typed. `name` is for messages."""
    try:
        with Path(path).open("rb") as file:
            text = decode(file.read(_LONGEST))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    require("\0" not in text and len(text) < _LONGEST, f"{name} is not a text file in UTF-8; save it as one")
    return text


def without_comment(line: str) -> str:
    return _COMMENT.sub("", line)


def _cells(line: str) -> list[str]:
    outside_quotes = re.sub(r'"[^"]*"', "", line)
    separator = next((mark for mark in ";|\t," if mark in outside_quotes.strip(" ")), " ")
    line = line.strip().replace(":", " ") if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _names(line: str, width: int) -> list[str]:
    """The cells of a heading, divided into so many if that can be done."""
    line = line.strip(" ").lstrip("#!/% ")
    joined = re.sub(rf"\s+(?={_ENDS_A_NAME})", "_", line.lower())
    joined = re.sub(rf"{_STARTS_A_NAME}\s+", lambda name: re.sub(r"\s+", "_", name[0]), joined)
    readings = _cells(line), re.split(r"\s{2,}", line.strip()), joined.split()
    return next((names for names in readings if len(names) == width), readings[0])


def _is_numeric(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", "")))


def _is_a_row(cells: Sequence[str]) -> bool:
    numeric = [_is_numeric(cell) for cell in cells if cell]
    return any(numeric) and (2 * sum(numeric) > len(numeric) or numeric[0] and len(numeric) <= 3)


@dataclass(frozen=True)
class Table:
    """The cells of the `rows` by the numbers of their lines, and the `names` of the columns if it has a heading.

    `title` has the other lines above the rows, and `name` is for messages.
    """

    name: str
    rows: Sequence[tuple[int, list[str]]]
    names: Sequence[str]
    title: Sequence[str]

    @classmethod
    def of(cls, text: str, name: str, quantities: Sequence[Quantity]) -> "Table":
        """A heading is a line just above the rows, perhaps in a comment, with a name for each of their columns."""
        lines = unicodedata.normalize("NFKC", text).replace("\u2212", "-").splitlines()
        require(max(map(len, lines), default=0) < csv.field_size_limit(), f"{name} has a line too long for a table")
        filled = [(number, _cells(without_comment(line))) for number, line in enumerate(lines, 1)]
        filled = [(number, cells) for number, cells in filled if "".join(cells).strip("-=:")]

        def names_a_column(names: Sequence[str]) -> bool:
            is_named = (_first_match({**each.headings, **each.unusable}, cell) for each in quantities for cell in names)
            return any(is_named) and not any(map(_is_numeric, names))

        for index, (number, cells) in enumerate(filled):
            above = [line for line in lines[: number - 1] if re.search(r"\w", line)]
            headings = [names for names in (_names(line, len(cells)) for line in above) if len(names) == len(cells)]
            start = max((k for k, names in enumerate(headings) if names_a_column(names)), default=len(headings))
            if _is_a_row(cells) or headings[start:] and sum(map(_is_numeric, cells)) > 1:
                # A line of units may stand under the names.
                names = [" ".join(parts).strip() for parts in zip(*headings[start:], strict=True)]
                repeated = [each for _, each in filled[:index] if names_a_column(each)]
                return cls(name, [row for row in filled[index:] if row[1] not in repeated], names, above)
        raise InputError(f"{name} has no rows of numbers")

    def refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")

    def _place_of(self, quantity: Quantity) -> int | None:
        kinds = [quantity.kind_of(name) for name in self.names]
        for kind in filter(kinds.__contains__, quantity.headings):
            rivals = " and ".join(repr(name) for name, each in zip(self.names, kinds, strict=True) if each == kind)
            require(kinds.count(kind) == 1, f"{self.name} has more than one column of {quantity.name}s: {rivals}")
            return kinds.index(kind)
        return None

    def _places(self, quantities: Sequence[Quantity]) -> list[int | None]:
        """Find each quantity's column by the heading, or else in the order of the `quantities` if no heading
        objects."""
        named = [self._place_of(each) for each in quantities]
        missing = [each for each, place in zip(quantities, named, strict=True) if place is None]
        for each in (each for each in missing if not each.is_optional):
            for text in self.names or self.title:
                held = _first_match(each.unusable, text)
                require(not held, f"{self.name} holds {held}, by its heading {text.strip()!r}; give {each.name}s")
        if all(each.is_optional for each in missing) and len(set(named)) == len(named):
            return named
        line, cells = self.rows[0]
        places = [k for k, cell in enumerate(cells) if cell or any(cells[:k]) and any(cells[k:])]
        in_order: list[int | None] = [*[None] * (quantities[0].is_optional and len(places) < len(quantities)), *places]
        agrees = len(in_order) == len(named) and all(a in (None, b) for a, b in zip(named, in_order, strict=True))
        if not (agrees and all(self._is_in_order(text, quantities) for text in self.title)):
            wanted = ", ".join(each.name for each in quantities)
            raise self.refusal(line, f"the columns are not clear; give {wanted} under a heading with commas between")
        return in_order

    @staticmethod
    def _is_in_order(text: str, quantities: Sequence[Quantity]) -> bool:
        """Unless the text is a heading that names the columns in another order."""
        named = [k for word in text.split() for k, each in enumerate(quantities) if each.kind_of(word)]
        return named == sorted(named) or any(
            not each.is_optional and k not in named for k, each in enumerate(quantities)
        )

    def _number(self, cell: str, line: int, quantity: Quantity) -> float:
        if not cell and quantity.is_optional:
            return np.nan
        if "," in cell:
            cells = [each for _, row in self.rows for each in row if _is_numeric(each)]
            has_decimal_commas = any("," in each and not _THOUSANDS.fullmatch(each) for each in cells)
            if has_decimal_commas == any("." in each for each in cells):
                raise self.refusal(line, f"the comma in {cell!r} may mark decimals or thousands; use a decimal point")
            cell = cell.replace(",", "." * has_decimal_commas)
        if not NUMBER.fullmatch(cell):
            raise self.refusal(
                line, f"{cell[:20]!r} is no {quantity.name}" if cell else f"a {quantity.name} is missing"
            )
        return float(cell)

    def columns(self, quantities: Sequence[Quantity]) -> list[Column | None]:
        """Return a column for each of the `quantities`, or None. Only the first may be optional."""
        width, lines = len(self.names or self.rows[0][1]), np.array([line for line, _ in self.rows])
        for line, cells in self.rows:
            if len(cells) < width or any(cells[width:]):
                raise self.refusal(line, f"it has {len(cells)} cells where the table has {width} columns")

        def column(quantity: Quantity, place: int) -> Column:
            heading = self.names[place] if self.names else ""
            unit = _first_match(quantity.units, heading or " ".join(self.title))
            values = [self._number(cells[place], line, quantity) for line, cells in self.rows]
            return Column(np.array(values), lines, quantity.kind_of(heading), unit)

        places = self._places(quantities)
        return [None if k is None else column(each, k) for each, k in zip(quantities, places, strict=True)]
