"""Where the shots and the traces of a line are: from axes, or from whatever its headers hold."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, notify, require
from pegleg._core.medians import group_medians
from pegleg._survey import spread
from pegleg._survey.course import Course, follows_numbers, order_on_map, sailed
from pegleg._survey.headers import DEGREES, Headers, projected, turns

#: Shot intervals that can be believed, in group intervals.
_CLOSEST, _WIDEST = 0.02, 200
#: The longest run of missing shot numbers that is taken for missed shots, rather than for a new series.
_LONGEST_MISS = 50
_ONE_GATHER = "one gather is no line; give flat=y if the earth under it is flat, or section=y if it is a section"
_NO_OFFSETS = "prediction needs the offsets, but they are all the same; give them with ox= and dx=, or section=y"


@dataclass(frozen=True)
class Geometry:
    """A receiver is at its shot's position plus its offset.

    `positions` never decrease, and are None for gathers that are each taken alone. `offsets` is (shots,
    rows). Unless `side_is_known`, their signs are only a first guess.
    """

    positions: Array | None
    offsets: Array
    side_is_known: bool = False
    #: Whether the traces, one to a shot, make a single-channel section.
    is_section: bool = False

    @property
    def side(self) -> str:
        """Where most of the spread lies, seen from a boat that sails toward later shots."""
        return "ahead" if self.offsets.sum() > 0 else "behind"

    def mirrored(self) -> "Geometry":
        return replace(self, offsets=-self.offsets)

    def midpoint_gathers(self, live: Array) -> list[Array]:
        """The `live` cells of the flattened table (shots, rows), by gather and then by distance.

        On a line a gather is one shot interval wide, so that it has every offset once.
        """
        bins = np.broadcast_to(np.arange(len(self.offsets))[:, None], live.shape)
        if self.positions is not None and np.ptp(self.positions):
            bins = np.floor((self.positions[:, None] + self.offsets / 2) / _interval(self.positions) + 0.49)
        cells = np.flatnonzero(live)
        cells = cells[np.lexsort((np.abs(self.offsets).ravel()[cells], bins.ravel()[cells]))]
        return np.split(cells, np.flatnonzero(np.diff(bins.ravel()[cells])) + 1)


@dataclass(frozen=True)
class Chart:
    """A geometry, with the entry of the headers that fills each (shot, row); -1 where none does.

    Headers also give the sources' `fixes` on the map, as x + iy in shooting order, of which some were `replaced`.
    """

    geometry: Geometry
    traces: Array
    fixes: Array | None = None
    replaced: Array | None = None


def _stations(headers: Headers, shots: Array) -> Array:
    """Shot intervals from the first shot. Gaps in the numbers of the shots are taken for missed shots."""
    for numbers in (headers.ep, headers.fldr):
        steps = np.diff(group_medians(numbers.astype(float), shots))
        if usual := np.quantile(steps, 0.5, method="lower"):
            steps = steps / usual
            steps[(steps != np.rint(steps)) | (steps < 0) | (steps > _LONGEST_MISS)] = 1
            if missed := int(np.maximum(steps - 1, 0).sum()):
                notify(f"gaps in the shots' numbers are taken for {missed} missed shots (repair=n)")
            return np.append(0, np.cumsum(steps))
    return np.arange(shots.max() + 1.0)


def _in_shooting_order(headers: Headers, shots: Array, by_number: bool) -> Array:
    """`shots` renumbered, if their numbers do not follow the boat."""
    fixes = group_medians(headers.source, shots)
    if np.isfinite(fixes).sum() < 2 or by_number and follows_numbers(fixes):
        return shots
    in_file = np.argsort(np.unique(shots, return_index=True)[1])
    order = in_file if follows_numbers(fixes[in_file]) else order_on_map(fixes)
    return np.asarray(np.argsort(order)[shots])


def _course(fixes: Array, step: float, repair: bool) -> Course | None:
    """Degrees that the headers call lengths show by how little they change."""
    course = sailed(fixes, repair)
    on_the_globe = course and np.nanmedian(np.abs(fixes.real)) <= 360 and np.nanmedian(np.abs(fixes.imag)) <= 90
    if course and on_the_globe and _interval(course.distance) < 1e-3 * step:
        notify("the coordinates change so little that they are taken for degrees (ds=)")
        return sailed(projected(fixes, DEGREES), repair)
    return course


def _interval(distance: Array) -> float:
    steps = np.diff(np.sort(distance))
    return float(np.median(steps[steps >= 0.2 * np.quantile(steps, 0.75)]) or steps.max())


def _say_course(course: Course, labels: Array) -> None:
    interval, repairs = _interval(course.distance), []
    if course.replaced.any():
        names = ", ".join(f"{label:.0f}" for label in labels[course.replaced][:5])
        count = int(course.replaced.sum())
        repairs.append(f"{count} lost, stale or wild fixes are replaced (shots {names}{', ...' * (count > 5)})")
    if course.scatter > 0.02 * interval:
        repairs.append(f"a scatter of {course.scatter:.2g} in the positions is smoothed")
    if repairs:
        notify(f"{' and '.join(repairs)}; repair=n or ds= overrides that")


def shot_labels(headers: Headers, shots: Array) -> Array:
    """The number by which a user knows each shot."""
    for numbers in (headers.fldr, headers.ep):
        labels = group_medians(numbers.astype(float), shots)
        if len(np.unique(labels)) > len(labels) / 2 and labels.any():
            return labels
    return np.argsort(np.argsort(np.unique(shots, return_index=True)[1])) + 1.0


def _chart(positions: Array | None, offsets: Array, shots: Array, channel: Array, known: bool, steady: bool) -> Chart:
    if positions is not None:
        order = np.argsort(positions, kind="stable")
        positions, shots = positions[order] - positions.min(), np.argsort(order)[shots]
    step = spread.usual_step(offsets, shots)
    row = spread.rows(offsets, shots, channel, step)
    traces = np.full((shots.max() + 1, row.max() + 1), -1)
    traces[shots, row] = np.arange(len(shots))
    return Chart(Geometry(positions, spread.offset_table(offsets, shots, row, step, steady), known), traces)


def chart_gathers(offsets: Array, gathers: Array) -> Chart:
    """Gathers that are each taken alone."""
    channel = turns(gathers)
    signed = spread.unfolded(offsets, gathers, channel)
    require(spread.usual_step(signed, gathers), _NO_OFFSETS)
    return _chart(None, signed, gathers, channel, known=True, steady=False)


def chart_section(offsets: Array) -> Chart:
    """Traces in the order of the file."""
    return Chart(Geometry(None, offsets.reshape(-1, 1), True, True), np.arange(offsets.size)[:, None])


def chart_cube(positions: Array, offsets: Array, repair: bool) -> Chart:
    """A line whose shots all have the same channels. `offsets` is (shots, channels), signed as `positions` are."""
    require(len(positions) > 1, _ONE_GATHER)
    course = sailed(positions.astype(complex), repair) if follows_numbers(positions.astype(complex)) else None
    require(np.ptp(positions), "the shots are all in one place; give their interval with ds=")
    way = np.sign(np.median(np.diff(positions))) or np.sign(positions[-1] - positions[0]) or 1
    if course and (course.heading.real * way > 0).all():
        _say_course(course, np.arange(len(positions)) + 1)
        positions = way * course.distance
    shots, channel = np.divmod(np.arange(offsets.size), offsets.shape[1])
    signed = way * spread.unfolded(offsets.ravel(), shots, channel)
    require(spread.usual_step(signed, shots), _NO_OFFSETS)
    return _chart(way * positions, signed, shots, channel, known=False, steady=False)


def chart_line(
    headers: Headers,
    shots: Array,
    channel: Array,
    *,
    by_number: bool,
    offsets_given: bool,
    ds: float | None,
    repair: bool,
) -> Chart:
    """A line of `shots`, which were told apart `by_number` or else by position.

    With `offsets_given`, `headers.offset` holds the user's, which are not doubted. `ds` replaces the positions.
    """
    require(shots.max() > 0, _ONE_GATHER)
    shots = _in_shooting_order(headers, shots, by_number)
    reach = headers.receiver - headers.source
    stated = offsets_given or bool(headers.offset.any())
    scale = spread.coordinate_scale(headers.offset, np.abs(reach)) if stated and not offsets_given else 1.0
    offsets = headers.offset
    if not offsets_given:
        offsets = spread.completed(offsets if stated else np.abs(reach), channel, doubted=repair and not stated)
    offsets = spread.unfolded(offsets, shots, channel)
    step = spread.usual_step(offsets, shots)
    require(step, _NO_OFFSETS)

    fixes = group_medians(headers.source, shots)
    course, signed = _course(scale * fixes, step, repair), None
    if course:
        distance = scale * np.abs(reach)
        believable = ~course.replaced[shots] & (np.abs(distance - np.abs(offsets)) < 0.5 * np.abs(offsets))
        signed = spread.sided(
            offsets, np.where(believable, (reach * course.heading[shots].conjugate()).real, np.nan), channel
        )
    if ds:
        positions = abs(ds) * (_stations(headers, shots) if repair else np.arange(shots.max() + 1.0))
        guess = offsets * np.sign(ds)
    else:
        require(course, "the headers give no source positions (sx, sy); give the shot interval with ds=")
        assert course
        positions, interval = course.distance, _interval(course.distance)
        require(
            _CLOSEST * step < interval < _WIDEST * step,
            f"the coordinates put shots {interval:.3g} apart and the offsets put groups {step:.3g} apart; "
            "mend scalco or counit, or give the shot interval with ds=",
        )
        _say_course(course, shot_labels(headers, shots))
        guess = offsets if (offsets < 0).any() else -offsets  # offsets without signs are those of a towed cable
    known = signed is not None
    chart = _chart(positions, guess if signed is None else signed, shots, channel, known, repair and not offsets_given)
    return replace(chart, fixes=fixes, replaced=course.replaced | ~np.isfinite(fixes)) if course else chart
