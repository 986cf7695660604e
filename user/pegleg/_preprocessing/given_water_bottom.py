"""A water bottom that the user gives, shot by shot."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, require

#: No water is so many seconds deep, so a later pick is in milliseconds.
_DEEPEST = 16
#: Periods within which a pick in the data is taken to be of the same event as a depth.
_SAME_EVENT = 2
#: What the names of the two columns hold.
_COLUMNS = r"shot|fldr|ffid|record|trace|^sp$", r"time|twt|^t0?$"
_SEPARATOR, _NUMBER = re.compile(r"[;\t|,]"), re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t|," if mark in line), None)
    return [cell.strip() for cell in line.strip().strip(separator).split(separator)]


@dataclass(frozen=True)
class GivenWaterBottom:
    """At the `shots` with these rising numbers: two-way times on their nearest traces, or if `are_depths`, depths."""

    shots: Array
    values: Array
    are_depths: bool = False

    @classmethod
    def of_rows(cls, rows: Array, name: str, are_depths: bool = False) -> "GivenWaterBottom":
        """From (picks, 2) of shot and value, in any order."""
        require(
            rows.ndim == 2 and len(rows) and rows.shape[1] == 2 and np.isfinite(rows).all() and (rows[:, 1] > 0).all(),
            f"{name} must hold rows of a shot's number and a two-way time above 0",
        )
        shots, values = np.unique(rows, axis=0).T
        twice = shots[1:][np.diff(shots) == 0]
        require(not len(twice), f"{name} has two times for shot {twice.max(initial=0):.10g}")
        return cls(shots, values / (1000 if values.max() > _DEEPEST and not are_depths else 1), are_depths)

    @classmethod
    def of_table(cls, text: str, name: str) -> "GivenWaterBottom":
        """Two columns with the shot first; or any, under a heading that names those two. A # starts a comment."""
        rows, columns, width = list[list[float]](), [0, 1], 2
        for number, line in enumerate(unicodedata.normalize("NFKC", text).splitlines(), 1):
            line = re.sub(r'(?<![^\s])#.*|```.*|["\ufeff]', "", line).strip()
            if not line.strip(",; "):
                continue
            if not rows and not re.match(r"[-+.]?\d", line):
                names = _cells(re.sub(r"\(.*?\)|\[.*?\]", "", line))
                found = [
                    [k for k, each in enumerate(names) if re.search(form, each, re.IGNORECASE)] for form in _COLUMNS
                ]
                require(
                    found[1] or not found[0] or not re.search("depth", line, re.IGNORECASE),
                    f"{name} holds depths; give two-way times, or bottom=headers",
                )
                if all(found) and not (len(names) > 2 and not _SEPARATOR.search(line) and found[0] < found[1]):
                    columns, width = [found[0][0], found[1][0]], len(names)
                continue
            cells = _cells(line)
            wanted = [cells[k] for k in columns] if len(cells) == width else [""]
            require(
                all(_NUMBER.fullmatch(cell) for cell in wanted),
                f"line {number} of {name} must be a shot's number and a time, with a point for decimals: {line}",
            )
            rows.append([float(cell) for cell in wanted])
        return cls.of_rows(np.array(rows), name)

    def peaks(self, shots: Array, picked: Array, across: Array, slowness: float, period_seconds: float) -> Array:
        """Linear between the given shots. Beyond them, the `picked` times stand.

        `across` is the water's time to each shot's nearest trace. Depths say nothing of the wavelet's delay or of how
        deep the gear is towed, so their times are moved to the picks that lie near them.
        """
        inside = (shots >= self.shots[0]) & (shots <= self.shots[-1])
        require(
            inside.any(),
            f"the water bottom is given for shots {self.shots[0]:.10g} to {self.shots[-1]:.10g}, "
            f"but the data have {shots.min():.10g} to {shots.max():.10g}; number them alike",
        )
        times = np.interp(shots, self.shots, self.values)
        if self.are_depths:
            times = np.hypot(2 * times * slowness, across)
            near = inside & (np.abs(picked - times) < _SAME_EVENT * period_seconds)
            times += np.median((picked - times)[near]) if near.any() else 0
        return np.where(inside, times, picked)
