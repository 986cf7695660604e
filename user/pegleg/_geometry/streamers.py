"""Finds the sail lines, cables and sources of a survey from its coordinates, since no header reliably numbers them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, require
from pegleg._core.medians import group_medians, running_median
from pegleg._core.places import xy_pairs
from pegleg._core.units import LengthUnit
from pegleg._geometry.findings import GeometryFindings, Navigation
from pegleg._geometry.geometry import Geometry, shot_interval
from pegleg._geometry.headers import Headers, numbered, turns
from pegleg._geometry.inputs import GeometryOverrides
from pegleg._geometry.navigation import fit_sail_line
from pegleg._geometry.offsets import along_the_cable
from pegleg._geometry.recording import Streamer
from pegleg._geometry.trace_index import TraceIndex, shot_labels

#: The fewest channels of a cable.
_FEWEST_CHANNELS = 8
#: The fewest shots of a sail line.
_FEWEST_SHOTS = 12
#: Shots on which the cables are told apart.
_SAMPLED = 200
#: The step aside that starts another cable, in group intervals.
_ASIDE = 1.5
#: The error from which a position is wild, in group intervals.
_WILD = 4
#: The step aside that starts another sail line, in metres.
_NEXT_LINE = 60.0
#: The least distance between two sources, in metres.
_NEXT_SOURCE = 5.0
#: Metres within which lines of one cable each are predicted together.
_NEIGHBOURING = 200.0
#: Shots over which a median takes out wild fixes.
_STEADY = 5
#: Shots over which a mean takes out the alternation of the sources.
_CYCLE = 12


def _sailing_order(headers: Headers, shots: Array) -> Array:
    """Order the shots by record number, by shot point or as in the file, whichever makes the source travel least."""
    first = np.unique(shots, return_index=True)[1]
    fixes, fldr, ep = group_medians(headers.source, shots), headers.fldr[first], headers.ep[first]
    orders = np.lexsort((first, ep, fldr)), np.lexsort((first, fldr, ep)), np.argsort(first)
    return min(orders, key=lambda order: float(f"{np.abs(np.diff(fixes[order][np.isfinite(fixes[order])])).sum():.6g}"))


@dataclass(frozen=True)
class _Spreads:
    """`entries` is (shots, channels), with -1 where there is no trace. Shots are in the order of sailing."""

    entries: Array
    #: Of each shot, and of each trace from its source; NaN where there is none.
    sources: Array
    reach: Array

    @classmethod
    def of(cls, headers: Headers) -> "_Spreads | None":
        places = np.nan_to_num(headers.source)
        shots = numbered(headers.fldr, headers.ep, places.real, places.imag)
        shots = np.argsort(_sailing_order(headers, shots))[shots]
        channels = headers.channel if np.ptp(headers.channel) else along_the_cable(headers, shots, [turns(shots)])
        if turns(numbered(shots, channels)).mean() > 0.25:  # each cable numbers its own
            order = np.argsort(shots, kind="stable")
            way = np.sign(np.median(np.diff(channels[order]))) or 1
            restarts = np.append(0, np.cumsum(way * np.diff(channels[order]) <= 0))
            cables = np.empty_like(restarts)
            cables[order] = restarts - restarts[np.searchsorted(shots[order], shots[order])]
            channels = numbered(cables, channels)
        channels = np.unique(channels, return_inverse=True)[1]
        count, width = shots.max() + 1, channels.max() + 1
        is_table = count * width <= 4 * len(shots) and not turns(numbered(shots, channels)).any()
        if not is_table or count < 2 or width < _FEWEST_CHANNELS:
            return None
        entries = np.full((count, width), -1)
        entries[shots, channels] = np.arange(len(shots))
        reach = np.where(entries >= 0, (headers.receiver - headers.source)[entries], np.nan)
        spreads = cls(entries, group_medians(headers.source, shots), reach)
        return spreads if np.isfinite(reach).mean() > 0.2 and np.abs(spreads.axes).any() else None

    @property
    def axes(self) -> Array:
        """Return for each shot the direction in which its cables trail, as a unit number; 0 if that is not known."""
        steps = np.nan_to_num(np.diff(self.reach, axis=1))
        axes = np.sqrt(np.square(steps / (np.abs(steps) + 1e-30)).sum(axis=1))
        axes *= np.sign((np.nansum(self.reach, axis=1) * axes.conj()).real)
        return np.asarray(axes / (np.abs(axes) + 1e-30))


def _column_medians(table: Array) -> Array:
    return group_medians(table.ravel(), np.tile(np.arange(table.shape[1]), len(table)))


def _cables(spreads: _Spreads, axes: Array, given: int | None) -> list[Array]:
    """The channels of each. From one cable to the next is a step aside, and not one that leads on down the cable."""
    channels = np.arange(spreads.entries.shape[1])
    if given:
        require(not len(channels) % given, f"cables={given} does not divide the {len(channels)} channels of a shot")
        return np.split(channels, given)
    some = evenly(len(axes), _SAMPLED)
    steps = np.nan_to_num(_column_medians(np.diff(spreads.reach[some], axis=1) * axes[some, None].conj()))
    turns_back = steps.real * np.roll(steps.real, 1) < 0
    is_aside = np.abs(steps.imag) > _ASIDE * np.median(np.abs(steps))
    cables = np.split(channels, np.flatnonzero(is_aside & (turns_back | (np.abs(steps.imag) > np.abs(steps.real)))) + 1)
    return cables if min(map(len, cables)) >= _FEWEST_CHANNELS else [channels]


def _filled(values: Array) -> Array:
    known = np.flatnonzero(np.isfinite(values) & (values != 0))
    return np.asarray(values[known[np.searchsorted(known, np.arange(len(values))).clip(0, len(known) - 1)]])


def _sail_lines(
    spreads: _Spreads, axes: Array, labels: Array, metre: float, given: Sequence[int] | None
) -> list[Array]:
    """The shots of each. A line ends where the cables trail another way, or the boat is found far to the side."""
    shots = np.arange(len(axes))
    if given is not None:
        missing = np.setdiff1d(given, labels)
        require(not len(missing), f"lines= names the shot {missing.max(initial=0):.10g}, which the data do not have")
        return np.split(shots, np.setdiff1d(np.flatnonzero(np.isin(labels, given)), [0]))
    axes, fixes = _filled(axes), _filled(spreads.sources)

    def follows(before: Array, after: Array) -> bool:
        """Judged on a few shots of each, so that a wild fix has no say."""
        ends = before[-_STEADY:], after[:_STEADY]
        (last_axis, next_axis) = (group_medians(axes[end], 0 * end)[0] for end in ends)
        steps = np.diff(fixes[np.concatenate(ends)][::2])
        heading = group_medians(steps, np.zeros(len(steps), int))[0] if len(steps) else 0
        last, following = (group_medians(fixes[end], 0 * end)[0] for end in ends)
        jump = (following - last) * np.conj(heading / abs(heading) if heading else last_axis)
        aside = abs(jump.imag) - 0.1 * abs(jump.real)
        return bool((last_axis * next_axis.conjugate()).real > 0.5 and aside < _NEXT_LINE * metre and jump.real >= 0)

    steps = np.abs(np.diff(fixes))
    suspect = (steps > 1.5 * np.quantile(steps, 0.75)) | ((axes[1:] * axes[:-1].conj()).real < 0.5)
    lines: list[Array] = []
    last_long = shots[:0]
    for run in np.split(shots, np.flatnonzero(suspect) + 1):
        is_long = len(run) >= _FEWEST_SHOTS
        if lines and not (is_long and len(last_long) and not follows(last_long, run)):
            lines[-1] = np.append(lines[-1], run)
        else:
            lines.append(run)
        last_long = run if is_long else last_long
    return lines


def _sources(spreads: _Spreads, axes: Array, shots: Array, labels: Array, metre: float, given: int | None) -> Array:
    """The source of each of a sail line's shots, from 0. They differ in their distance from the spread's axis."""
    if given:
        return np.asarray(np.rint(labels[shots]).astype(int) % given)
    reach = spreads.reach[shots]
    heads = np.argsort(np.nan_to_num(_column_medians((reach * axes[shots, None].conj()).real), nan=np.inf))
    heads = reach[:, heads[: max(len(heads) // 8, 1)]] * axes[shots, None].conj()
    aside = (heads - np.nansum(heads, axis=0) / np.maximum(np.isfinite(heads).sum(axis=0), 1)).imag
    aside = np.nan_to_num(group_medians(aside.ravel(), np.repeat(np.arange(len(shots)), aside.shape[1])))
    aside = np.clip(aside, *np.quantile(aside, [0.1, 0.9]))
    window = np.ones(min(_CYCLE, len(shots)))
    aside -= np.pad(
        np.convolve(aside, window, "valid") / len(window), ((len(window) - 1) // 2, len(window) // 2), "edge"
    )
    ordered = np.sort(aside)[len(shots) // 10 : len(shots) - len(shots) // 10]
    gaps = np.flatnonzero(np.diff(ordered) > max(_NEXT_SOURCE * metre, 0.15 * np.ptp(ordered)))
    return np.searchsorted((ordered[gaps] + ordered[gaps + 1]) / 2, aside)


def _indexed(spreads: _Spreads, shots: Array, channels: Array, labels: Array, repair: bool) -> TraceIndex | None:
    """One cable with one source as a line, whose offsets are distances. None if it has too few traces to be one."""
    shots = shots[(spreads.entries[np.ix_(shots, channels)] >= 0).any(axis=1)]
    fixes, reach = spreads.sources[shots], spreads.reach[np.ix_(shots, channels)]
    sail_line = fit_sail_line(fixes, repair) if len(shots) > 1 else None
    distances = _column_medians(np.abs(reach)) if sail_line else np.zeros(0)
    if not sail_line or np.isfinite(distances).sum() < 2:
        return None
    rows = np.argsort(distances)[: np.isfinite(distances).sum()]
    reach, good = reach[:, rows], ~sail_line.replaced
    sources = np.where(good, fixes, np.interp(sail_line.distance, sail_line.distance[good], fixes[good]))
    turned = np.where(good[:, None], reach * sail_line.heading[:, None].conj(), np.nan)
    usual = np.where(np.isfinite(turned), turned, np.nan_to_num(_column_medians(turned)))
    usual = running_median(usual, _STEADY)
    limit = _WILD * np.median(np.abs(np.diff(usual, axis=1))) if repair else np.inf
    turned = np.where(np.abs(turned - usual) <= limit, turned, usual)
    order = np.argsort(sail_line.distance, kind="stable")
    receivers, offsets = (
        sources[:, None] + turned * sail_line.heading[:, None],
        np.copysign(np.abs(turned), turned.real),
    )
    positions = sail_line.distance[order] - sail_line.distance.min()
    tables = offsets[order], np.broadcast_to(sources[order, None], offsets.shape), receivers[order]
    navigation = Navigation(fixes, sail_line.replaced, labels[shots], sail_line.scatter, shot_interval(positions))
    traces = spreads.entries[np.ix_(shots[order], channels[rows])]
    return TraceIndex(Geometry(positions, *tables, side_is_known=True), traces, GeometryFindings(navigation=navigation))


def _are_neighbours(tracks: list[Array], metre: float) -> bool:
    from scipy.spatial import KDTree

    points = [xy_pairs(track[np.isfinite(track)]) for track in tracks]
    apart = (KDTree(np.concatenate(points[:k] + points[k + 1 :])).query(own)[0] for k, own in enumerate(points))
    return any(np.median(distances) < _NEIGHBOURING * metre for distances in apart)


@dataclass(frozen=True)
class SurveyLine:
    """`streamer` is None for a 2-D line that only shares its file with others.

    `labels` and `channels` have the numbers by which the user knows each entry's shot and channel.
    """

    index: TraceIndex
    streamer: Streamer | None
    labels: Array
    channels: Array


def survey_lines(headers: Headers, unit: LengthUnit, given: GeometryOverrides) -> Iterator[SurveyLine]:
    """Yield a line for each cable with each source on each sail line; none if the traces are one 2-D line."""
    is_asked = (given.cables or 0) > 1 or (given.sources or 0) > 1 or len(given.lines or ()) > 1
    if not (spreads := _Spreads.of(headers)):
        require(not is_asked, "cables=, sources= and lines= need shots whose traces have coordinates (sx, sy, gx, gy)")
        return
    shot_of_entry = np.empty(len(headers.offset), int)
    shot_of_entry[spreads.entries[spreads.entries >= 0]] = np.nonzero(spreads.entries >= 0)[0]
    axes, labels, metre = spreads.axes, shot_labels(headers, shot_of_entry), 1 / unit.metres
    cables, lines = _cables(spreads, axes, given.cables), _sail_lines(spreads, axes, labels, metre, given.lines)
    if len(cables) == 1 == len(lines) and not is_asked:
        return
    is_3d = len(cables) > 1 or len(lines) == 1 or _are_neighbours([spreads.sources[line] for line in lines], metre)
    known_as = labels[shot_of_entry], headers.channel if np.ptp(headers.channel) else turns(shot_of_entry) + 1
    for line, shots in enumerate(lines, 1):
        sources = _sources(spreads, axes, shots, labels, metre, given.sources) if is_3d else 0 * shots
        for source in np.unique(sources):
            for cable, channels in enumerate(cables, 1):
                if index := _indexed(spreads, shots[sources == source], channels, labels, given.repair):
                    yield SurveyLine(index, Streamer(line, cable, int(source) + 1) if is_3d else None, *known_as)
