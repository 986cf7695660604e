"""Stacking velocities and times of the water bottom, from the text in which users give them."""

import re
from dataclasses import replace

import numpy as np

from pegleg._core.axis import in_seconds
from pegleg._core.checks import Array, InputError, require
from pegleg._io.tables import NUMBER, Column, Quantity, Table, without_comment
from pegleg._preprocessing.given_water_bottom import DEEPEST_SECONDS, GivenWaterBottom
from pegleg._velocity.velocities import LONGEST_SECONDS, Velocities


def _numbered(names: str) -> str:
    """A pattern for a heading that is one of these names and nothing else, so that "shot x" is no shot's number."""
    return rf"^({names})s?( ?(no|nr|num|number|id))?$"


_RECORD = _numbered("fldr|ffid|(field )?(record|file)")
_SHOT_POINT = _numbered("sp|ep|shot ?point")
_TIME = Quantity(
    "two-way time",
    {"two-way": "twtt?|two way|t0|tnmo", "time": r"t|\w*times?"},
    {"ms": "ms|msecs?|millisecond(s)?", "us": "[uμ]s|[uμ]secs?|microseconds?", "s": "s|secs?|seconds?"},
    {
        "one-way times": "owtt?|(one|1) ?way",
        "depths": "^(?!.*(time|twt)).*(depths?|elevation)|z|tvd|m|met(re|er)s|ft|feet",
        "numbers of samples": "samples?",
    },
)
_VELOCITY = Quantity(
    "stacking velocity",
    {"stacking": "v?(rms|nmo|stack(ing)?)(?! time)", "velocity": r"v|vel\w*"},
    {"ft": "k?(ft|feet|f)(/s(ec)?| per s(ec(ond)?)?| s)|fps", "m": "k?m(/s(ec)?| s)"},
    {"interval or average velocities": "v?(int(erval)?|avg|ave(rage)?)"},
)
_PLACE = Quantity(
    "midpoint",
    {
        "midpoint": _numbered("c[dm]p|midpoint|loc(ation)?|station|ensemble"),
        "x": "(c[dm]p)?x|east(ing)?",
        "ep": _SHOT_POINT,
        "fldr": f"{_RECORD}|{_numbered('shot')}",
    },
    is_optional=True,
)
_SHOT = Quantity(
    "shot", {"fldr": _RECORD, "shot": _numbered("shot"), "ep": _SHOT_POINT, "trace": _numbered("trace|ping")}
)
#: A line that gives the midpoint of the picks below it.
_LABEL = re.compile(rf"\s*((c[dm]p|midpoint)\s*(no\.?|number)?\s*[=:,]?\s*)?(?P<place>{NUMBER.pattern})[\s,;:]*", re.I)
_KEY = re.compile(r"(\w+)\s*=")


def _numbers(text: str) -> list[float] | None:
    words = re.sub(r"""[,;:()\[\]"'\\]""", " ", text).split()
    return [float(word) for word in words] if all(map(NUMBER.fullmatch, words)) else None


def _seconds(times: Column, longest: float, name: str) -> Array:
    if not times.unit:
        return in_seconds(times.values, longest, name)
    seconds = times.values / {"s": 1, "ms": 1e3, "us": 1e6}[times.unit]
    latest = f"{name}, line {times.lines[seconds.argmax()]}: {times.values.max():g} {times.unit}"
    require(seconds.max() <= longest, f"{latest} is too late for a pick; delete the row, or correct the unit")
    return seconds


def listed_velocities(text: str) -> Velocities | None:
    """Read `0,1500,2,2400`, `0:1500,2:2400` or one velocity. Return None if the text is no list of numbers."""
    if not (numbers := _numbers(text)):
        return None
    numbers = [0, *numbers] if len(numbers) == 1 else numbers
    require(len(numbers) % 2 == 0, f"velocity= has {len(numbers)} numbers; give pairs of time and velocity")
    return Velocities.of_rows(np.reshape(numbers, (-1, 2)))


def _keyed_velocities(text: str, name: str) -> Velocities:
    """Read velocities as Seismic Unix's sunmo takes them. Its other parameters are ignored."""
    lists: dict[str, list[list[float]]] = {"cdp": [], "tnmo": [], "vnmo": []}
    keys = list(_KEY.finditer(text))
    for key, end in zip(keys, [*(each.start() for each in keys[1:]), len(text)], strict=True):
        if key[1].lower() in lists:
            listing, line = text[key.end() : end].strip(), text.count("\n", 0, key.start()) + 1
            if not (numbers := _numbers(listing)) or re.search(r",\s*,", listing):
                raise InputError(f"{name}, line {line}: {key[1]}= must be followed by numbers alone")
            lists[key[1].lower()].append(numbers)
    places, times = [place for numbers in lists["cdp"] for place in numbers] or [0.0], lists["tnmo"] or [[0.0]]
    require(
        [*map(len, times)] == [*map(len, lists["vnmo"])] and len(places) == len(times),
        f"{name} must have a tnmo= and a vnmo= of one length for each cdp",
    )
    each = zip(places, times, lists["vnmo"], strict=True)
    return Velocities.of_rows(np.array([[at, *pair] for at, *both in each for pair in zip(*both, strict=True)]), name)


def _one_pick_to_a_row(table: Table) -> Table:
    """Split the rows of a table without a heading, which may hold a midpoint and several pairs of time and velocity."""
    if table.names:
        return table
    rows = []
    for line, cells in table.rows:
        place, pairs = cells[: len(cells) % 2], cells[len(cells) % 2 :]
        is_long = len(cells) > 3 and all(cells)
        rows += [(line, place + pairs[k : k + 2]) for k in range(0, len(pairs), 2)] if is_long else [(line, cells)]
    return replace(table, rows=rows)


def tabled_velocities(text: str, name: str) -> Velocities:
    """Read rows of midpoint, time and velocity; or pairs under a line with their midpoint; or sunmo's lists."""
    lines = [without_comment(line) for line in text.splitlines()]
    if any(re.search(r"\bvnmo\s*=", line, re.IGNORECASE) for line in lines):
        return _keyed_velocities("\n".join(lines), name)
    labels = {
        number: float(label["place"]) for number, line in enumerate(lines, 1) if (label := _LABEL.fullmatch(line))
    }
    rest = "\n".join("" if number in labels else line for number, line in enumerate(text.splitlines(), 1))
    quantities = _PLACE, _TIME, _VELOCITY
    table = _one_pick_to_a_row(Table.of(rest, name, quantities))
    place, times, velocities = table.columns(quantities)
    assert times and velocities
    if place and labels:
        raise table.refusal(min(labels), "it gives a midpoint alone, but the table has a column for them")
    if place:  # an empty cell stands for the one above
        labels = {line: at for line, at in zip(place.lines.tolist(), place.values, strict=True) if np.isfinite(at)}
    if labels and (min(labels) > times.lines[0] or max(labels) > times.lines[-1]):
        raise table.refusal(times.lines[0] if min(labels) > times.lines[0] else max(labels), "a pick is incomplete")
    places = np.array([0, *labels.values()], float)[np.searchsorted([*labels], times.lines, "right")]
    steps = np.diff(times.values)
    if not labels and (steps < 0).any() and (steps > 0).any() and sum(map(bool, table.names)) > 2:
        raise table.refusal(
            times.lines[1 + (steps < 0).argmax()], "the times start again; call the column of places cdp, x or shot"
        )
    rows = np.column_stack([places, _seconds(times, LONGEST_SECONDS, name), velocities.values])
    found = Velocities.of_rows(rows, name)
    return replace(found, place=place and place.kind or "midpoint", unit=velocities.unit or "")


def tabled_water_bottom(text: str, name: str) -> tuple[GivenWaterBottom, bool]:
    """Read rows of shot number and two-way time. Also return whether the heading calls the numbers shot points."""
    table = Table.of(text, name, (_SHOT, _TIME))
    shots, times = table.columns((_SHOT, _TIME))
    assert shots and times
    if times.values.min() <= 0:
        raise table.refusal(times.lines[times.values.argmin()], "a time must be above 0; delete rows that have no pick")
    rows = np.column_stack([shots.values, _seconds(times, DEEPEST_SECONDS, name)])
    return GivenWaterBottom.of_rows(rows, name), shots.kind == "ep"
