"""Sorts the traces of a line into a table of shots by rows, from axes or from whatever the headers hold."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._core.medians import group_medians
from pegleg._geometry.coordinates import DEGREES, projected
from pegleg._geometry.findings import GeometryFindings, Navigation
from pegleg._geometry.geometry import Geometry, shot_interval
from pegleg._geometry.headers import Headers, turns
from pegleg._geometry.navigation import SailLine, fit_sail_line, follows_numbers, order_on_map
from pegleg._geometry.offsets import completed_offsets, offset_mismatch, offset_table, rows, sided, unfolded, usual_step

#: The shortest shot interval that is believed, in group intervals.
_CLOSEST = 0.02
#: The longest.
_WIDEST = 200
#: The longest run of missing shot numbers that is taken for missed shots, rather than for a new series.
_LONGEST_MISS = 50
_NO_OFFSETS = "prediction needs the offsets, but they are all the same; give them with ox= and dx=, or section=y"


@dataclass(frozen=True)
class TraceIndex:
    """A geometry, with the entry of the input that fills each (shot, row); -1 where none does."""

    geometry: Geometry
    traces: Array
    findings: GeometryFindings = GeometryFindings()

    def located(self, sources: Array, receivers: Array) -> "TraceIndex":
        """Return this index with the map coordinates of each entry."""
        tables = (np.where(self.traces >= 0, places[self.traces], np.nan) for places in (sources, receivers))
        return replace(self, geometry=replace(self.geometry, sources=next(tables), receivers=next(tables)))


def _stations_by_number(headers: Headers, shots: Array) -> tuple[Array, int]:
    """Shot intervals from the first shot, and how many shots were missed, as gaps in their numbers show."""
    for numbers in (headers.ep, headers.fldr):
        steps = np.diff(group_medians(numbers.astype(float), shots))
        if usual := np.quantile(steps, 0.5, method="lower"):
            steps = steps / usual
            steps[(steps != np.rint(steps)) | (steps < 0) | (steps > _LONGEST_MISS)] = 1
            return np.append(0, np.cumsum(steps)), int(np.maximum(steps - 1, 0).sum())
    return np.arange(shots.max() + 1.0), 0


def _breaks(numbers: Array) -> float:
    """How often record numbers fail to rise by their usual step. A station that was shot again is little of a break."""
    steps = np.diff(numbers)
    usual = np.quantile(steps[steps > 0], 0.5, method="lower") if (steps > 0).any() else 1
    return float(np.where(steps == 0, 0.25, steps != usual).sum())


def _in_shooting_order(headers: Headers, shots: Array, by_number: bool) -> Array:
    """`shots` renumbered, if their numbers do not follow the boat."""
    fixes, in_file = group_medians(headers.source, shots), np.argsort(np.unique(shots, return_index=True)[1])
    if np.isfinite(fixes).sum() < 2:
        # Numbers wrap and restart, and files are sorted and joined, so the order with fewer breaks is believed.
        numbers = group_medians((headers.fldr if np.ptp(headers.fldr) else headers.ep).astype(float), shots)
        return np.asarray(np.argsort(in_file)[shots]) if _breaks(numbers[in_file]) <= _breaks(numbers) else shots
    if by_number and follows_numbers(fixes):
        return shots
    order = in_file if follows_numbers(fixes[in_file]) else order_on_map(fixes)
    return np.asarray(np.argsort(order)[shots])


def _are_degrees(sail_line: SailLine, fixes: Array, group_interval: float) -> bool:
    """Degrees that the headers call lengths show by how little they change."""
    on_the_globe = np.nanmedian(np.abs(fixes.real)) <= 360 and np.nanmedian(np.abs(fixes.imag)) <= 90
    return bool(on_the_globe and shot_interval(sail_line.distance) < 1e-3 * group_interval)


def shot_labels(headers: Headers, shots: Array) -> Array:
    """The number by which a user knows each shot."""
    for numbers in (headers.fldr, headers.ep):
        labels = group_medians(numbers.astype(float), shots)
        if len(np.unique(labels)) > len(labels) / 2 and labels.any():
            return labels
    return np.argsort(np.argsort(np.unique(shots, return_index=True)[1])) + 1.0


def _unlocated(positions: Array | None, offsets: Array, side_is_known: bool, is_section: bool = False) -> Geometry:
    nowhere = np.broadcast_to(complex(np.nan), offsets.shape)
    return Geometry(positions, offsets, nowhere, nowhere, side_is_known, is_section)


def _sorted(
    positions: Array | None, offsets: Array, shots: Array, channel: Array, side_is_known: bool, steady: bool
) -> TraceIndex:
    """Shots go in the order of their positions, and rows away from the boat."""
    if positions is not None:
        order = np.argsort(positions, kind="stable")
        positions, shots = positions[order] - positions.min(), np.argsort(order)[shots]
    step = usual_step(offsets, shots)
    row = rows(offsets, shots, channel, step)
    traces = np.full((shots.max() + 1, row.max() + 1), -1)
    traces[shots, row] = np.arange(len(shots))
    return TraceIndex(_unlocated(positions, offset_table(offsets, shots, row, step, steady), side_is_known), traces)


def index_gathers(offsets: Array, gathers: Array, asked: bool) -> TraceIndex:
    """Index gathers that are each taken alone, whether the user `asked` for that or there is no line."""
    channel = turns(gathers)
    signed = unfolded(offsets, gathers, channel)
    require(usual_step(signed, gathers), _NO_OFFSETS)
    index = _sorted(None, signed, gathers, channel, side_is_known=True, steady=False)
    return replace(index, findings=GeometryFindings(is_lone_gather=not asked))


def index_section(offsets: Array) -> TraceIndex:
    """Index the traces of a section, in the order of the input."""
    return TraceIndex(_unlocated(None, offsets.reshape(-1, 1), True, True), np.arange(offsets.size)[:, None])


def index_cube(positions: Array, offsets: Array, repair: bool) -> TraceIndex:
    """Index a line whose shots all have the same channels. `offsets` are signed as `positions` are."""
    fixes, navigation = positions.astype(complex), Navigation()
    sail_line = fit_sail_line(fixes, repair) if follows_numbers(fixes) else None
    require(np.ptp(positions), "the shots are all in one place; give their interval with ds=")
    way = np.sign(np.median(np.diff(positions))) or np.sign(positions[-1] - positions[0]) or 1
    if sail_line and (sail_line.heading.real * way > 0).all():
        numbers, positions = np.arange(len(positions)) + 1, way * sail_line.distance
        navigation = Navigation(None, sail_line.replaced, numbers, sail_line.scatter, shot_interval(positions))
    shots, channel = np.divmod(np.arange(offsets.size), offsets.shape[1])
    signed = way * unfolded(offsets.ravel(), shots, channel)
    require(usual_step(signed, shots), _NO_OFFSETS)
    index = _sorted(way * positions, signed, shots, channel, side_is_known=False, steady=False)
    located = index.located(fixes[shots], fixes[shots] + way * signed)
    return replace(located, findings=GeometryFindings(navigation=navigation))


def index_line(
    headers: Headers,
    shots: Array,
    channel: Array,
    *,
    by_number: bool,
    offsets_given: bool,
    ds: float | None,
    repair: bool,
) -> TraceIndex:
    """Index a line of `shots`, which were told apart `by_number` or else by position.

    With `offsets_given`, `headers.offset` holds the user's, which are not doubted. `ds` replaces the positions.
    """
    shots = _in_shooting_order(headers, shots, by_number)
    reach, stated = headers.receiver - headers.source, offsets_given or bool(headers.offset.any())
    mismatch = offset_mismatch(headers.offset, np.abs(reach)) if stated and not offsets_given else None
    scale = mismatch.size if mismatch and mismatch.kind == "ratio" else 1.0
    offsets = headers.offset
    if not offsets_given:
        offsets = completed_offsets(offsets if stated else np.abs(reach), channel, doubted=repair and not stated)
    offsets = unfolded(offsets, shots, channel)
    step = usual_step(offsets, shots)
    require(step, _NO_OFFSETS)

    fixes, places = group_medians(headers.source, shots), scale * np.stack([headers.source, headers.receiver])
    sail_line, signed = fit_sail_line(scale * fixes, repair), None
    findings = GeometryFindings(offset_mismatch=mismatch)
    if sail_line and _are_degrees(sail_line, scale * fixes, step):
        sail_line, places = fit_sail_line(projected(scale * fixes, DEGREES), repair), projected(places, DEGREES)
        findings = replace(findings, coordinates_are="degrees")
    if sail_line:
        distance, interval = scale * np.abs(reach), shot_interval(sail_line.distance)
        believable = ~sail_line.replaced[shots] & (np.abs(distance - np.abs(offsets)) < 0.5 * np.abs(offsets))
        ahead = (reach * sail_line.heading[shots].conjugate()).real
        signed = sided(offsets, np.where(believable, ahead, np.nan), channel)
        numbers = shot_labels(headers, shots)
        navigation = Navigation(fixes, sail_line.replaced, numbers, sail_line.scatter, interval, used=not ds)
        findings = replace(findings, navigation=navigation)
    if ds:
        stations, missed = _stations_by_number(headers, shots) if repair else (np.arange(shots.max() + 1.0), 0)
        positions, guess, findings = abs(ds) * stations, offsets * np.sign(ds), replace(findings, missed_shots=missed)
    else:
        require(sail_line, "the headers give no source positions (sx, sy); give the shot interval with ds=")
        assert sail_line
        require(
            _CLOSEST * step < interval < _WIDEST * step,
            f"the coordinates put shots {interval:.3g} apart and the offsets put groups {step:.3g} apart; "
            "correct scalco or counit, or give the shot interval with ds=",
        )
        positions = sail_line.distance
        guess = offsets if (offsets < 0).any() else -offsets  # offsets without signs are those of a towed cable
    # A streamer is towed. If it lies ahead, the line is numbered backward, or was loaded with the wrong sign.
    # Shots without numbers have no direction of sailing, so their coordinates stand.
    known = signed is not None and (not by_number or bool((signed < 0).any()))
    index = _sorted(positions, guess if signed is None else signed, shots, channel, known, repair and not offsets_given)
    return replace(index.located(*places), findings=findings)
