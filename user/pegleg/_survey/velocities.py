"""Stacking velocities as users give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require

#: No record is this many seconds long, so a later pick is in milliseconds.
_LONGEST = 60
#: A velocity or a spread below this is in kilometres, or thousands of feet.
_KILO = 30
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_KEYED = re.compile(r"\b(cdp|tnmo|vnmo)\s*=\s*([-+\d.,eE]+)")
_COLUMNS = {"midpoint": r"c[dm]p|midpoint|x\b|loc|station", "time": r"t\b|t0|time|twt", "velocity": r"v"}


@dataclass(frozen=True)
class Velocities:
    """For each of the rising `places`, times in seconds and the velocities at them."""

    places: Array
    picks: Sequence[tuple[Array, Array]]

    @classmethod
    def of_rows(cls, rows: Array, name: str = "velocity") -> "Velocities":
        """From (picks, 3) of midpoint, time and velocity in any order, or (picks, 2) for the whole line."""
        require(
            rows.ndim == 2 and len(rows) and rows.shape[1] in (2, 3) and np.isfinite(rows).all(),
            f"{name} must hold pairs of time and velocity, or rows of midpoint, time and velocity",
        )
        place, time, velocity = np.pad(rows.astype(float), ((0, 0), (3 - rows.shape[1], 0))).T
        require((velocity > 0).all(), f"{name} has a velocity of {velocity.min():g}; times come before velocities")
        require(
            velocity.max() < 6 * velocity.min(),
            f"{name} has velocities from {velocity.min():g} to {velocity.max():g}; times come before velocities",
        )
        time, picks = time / (1000 if time.max() > _LONGEST else 1), []
        for own in (place == value for value in np.unique(place)):
            order = np.argsort(time[own], kind="stable")
            times, values = time[own][order], velocity[own][order]
            twice = (np.diff(times) == 0) & (np.diff(values) != 0)
            require(not twice.any(), f"{name} has two velocities at time {times[:-1][twice].max(initial=0):g}")
            picks.append((times, values))
        return cls(np.unique(place), picks)

    @classmethod
    def of_field(cls, values: Array, time: Axis, line: Axis, name: str) -> "Velocities":
        require(
            time.unit.lower() not in ("m", "km", "ft", "kft"), f"{name} is in depth; give r.m.s. velocities in time"
        )
        require((values > 0).all(), f"{name} has a velocity of {values.min():g}")
        require(values.size == time.n * line.n, f"{name} must have two axes, time and midpoint")
        times, order = time.values(), np.argsort(line.values())
        times = times / (1000 if times.max() > _LONGEST else 1)
        return cls(line.values()[order], [(times, own) for own in values.reshape(line.n, -1)[order]])

    def for_spread(self, longest: float) -> "Velocities":
        """In the unit of offsets that reach so far."""
        scale = 1000.0 ** (int(self.picks[0][1][0] < _KILO) - int(longest < _KILO))
        return Velocities(self.places, [(times, scale * values) for times, values in self.picks])

    def require_overlap(self, places: Array) -> None:
        require(
            len(self.places) == 1 or self.places[0] <= places.max() and places.min() <= self.places[-1],
            f"the velocities are at midpoints {self.places[0]:g} to {self.places[-1]:g}, but the data at "
            f"{places.min():g} to {places.max():g}; number them alike",
        )

    def at(self, place: float, time: Axis) -> Array:
        """Linear between picks, and constant beyond them."""
        index = float(np.interp(place, self.places, np.arange(len(self.places))))
        before, after = (np.interp(time.values(), *self.picks[k]) for k in (int(index), int(np.ceil(index))))
        return np.asarray(before + index % 1 * (after - before))


def _numbers(text: str) -> list[float] | None:
    words = re.sub(r"[,;:()\[\]|]", " ", text).split()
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
        key: [_numbers(own) or [] for k, own in _KEYED.findall(text) if k == key] for key in ("cdp", "tnmo", "vnmo")
    }
    places = [place for own in lists["cdp"] for place in own] or [0.0]
    lengths = [[len(own) for own in lists[key]] for key in ("tnmo", "vnmo")]
    require(
        lengths[0] == lengths[1] and len(places) == len(lengths[0]),
        f"{name} must have a tnmo= and a vnmo= of one length for each cdp",
    )
    each = zip(places, lists["tnmo"], lists["vnmo"], strict=True)
    return [[place, *pair] for place, *own in each for pair in zip(*own, strict=True)]


def _order(heading: str) -> list[int] | None:
    """The columns of the midpoint if there is one, the time and the velocity, if a heading names them."""
    words = re.split(r"[\s,;|]+", re.sub(r"\(.*?\)|\[.*?\]|[#\"]", " ", heading.lower()).strip())
    found = [[k for k, word in enumerate(words) if re.match(pattern, word)] for pattern in _COLUMNS.values()]
    order = [k for own in found for k in own]
    return order if len(found[1]) == len(found[2]) == 1 and sorted(order) == list(range(len(words))) else None


def tabled(text: str, name: str) -> Velocities:
    """Rows of pairs of time and velocity, each after its midpoint, or under a line that holds only that."""
    bare = re.sub(r"(#|!|//).*", "", text)
    if _KEYED.search(bare) and "nmo" in bare:
        return Velocities.of_rows(np.array(_keyed_rows(bare, name)), name)
    rows, place, order = list[list[float]](), 0.0, None
    for number, line in enumerate(text.splitlines(), 1):
        order = order if rows else _order(line) or order
        line = re.sub(r"(#|!|//).*", "", line)
        line = re.sub(r"^\s*(c[dm]p|midpoint)\b\s*(no\.?|number)?\s*[=:]?(?=\s*[-+\d])", "", line, flags=re.IGNORECASE)
        numbers = _numbers(line)
        if numbers is None and not rows and not _NUMBER.fullmatch(line.split()[0]) or numbers == []:
            continue
        require(numbers, f"{name}, line {number}: expected a midpoint, then times and velocities")
        assert numbers
        ambiguous = re.search(r"\d,\d", line) and re.search(r"\d[;\t ]+\d", line) and "." not in line
        require(not ambiguous or len(numbers) > 5, f"{name}, line {number}: write decimals with a point, not a comma")
        numbers = [numbers[k] for k in order] if order and len(order) == len(numbers) else numbers
        place = numbers.pop(0) if len(numbers) % 2 else place
        rows += [[place, *pair] for pair in zip(numbers[::2], numbers[1::2], strict=True)]
    return Velocities.of_rows(np.array(rows), name)
