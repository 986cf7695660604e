"""The sail line: the distance that the boat has sailed at each shot, from fixes that may be lost, stale, wild or noisy.

Fixes are x + iy, in shooting order, and NaN where there is none.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import running_median

#: Shots over which speed and heading are measured: enough to span a staircase of fixes, or a flip-flop source.
_BASELINE = 4
#: Shots to which a steady speed is fitted, and the most in a row whose fixes may be wrong.
_NEIGHBOURS = 11
#: Shot intervals by which a fix may stray beyond its noise. A missed or a repeated shot makes a whole one.
_STRAY = 0.6
#: Shot intervals within which a fix lies on the sail line.
_ON_COURSE = 2.0
#: The most shots that may be missed in a row.
_LONGEST_MISS = 20
#: The share of the shots that may be fired again at one station. With more, the navigation repeats its fixes.
_MOST_REPEATS = 0.3
#: The cost of a jump on along the line, as after missed shots. A dropped fix costs 1, so a run of fixes is dropped if
#: it is shorter than its two jumps.
_ONWARD = 0.9
#: The cost of a jump back onto the line, as for a shot that is fired again.
_BACK = 1.3
#: The cost of a jump to anywhere else.
_ASTRAY = 5.0


@dataclass(frozen=True)
class SailLine:
    """Each shot's `distance` along the line, its `heading` as a unit number, and whether its fix was `replaced`.

    `scatter` is the r.m.s. of the noise that was smoothed out of the distances.
    """

    distance: Array
    heading: Array
    replaced: Array
    scatter: float


def _velocity(fixes: Array) -> Array:
    """The local step from one shot to the next, unmoved by jumps."""
    known = np.flatnonzero(np.isfinite(fixes))
    lag = max(1, min(_BASELINE, len(known) // 3))
    steps = (fixes[known[lag:]] - fixes[known[:-lag]]) / (known[lag:] - known[:-lag])
    middles = (known[lag:] + known[:-lag]) / 2
    moving = steps != 0
    if not moving.any():
        return np.zeros(len(fixes), complex)
    steady = running_median(steps[moving], 2 * _NEIGHBOURS - 1)
    return np.asarray(np.interp(np.arange(len(fixes)), middles[moving], steady))


def _noise(steps: Array) -> float:
    """The standard deviation of one fix, from the third of the steps that are nearest to the usual one."""
    errors = np.abs(steps - running_median(steps, 2 * _NEIGHBOURS - 1))
    return float(np.quantile(errors, 1 / 3) / 0.43 / np.sqrt(2))


def _believed(fixes: Array, interval: float) -> Array:
    """The fixes that tell the cheapest story, by dynamic programming: a steady boat, a few jumps, a few bad fixes.

    That one objective covers wild and stale fixes, and keeps shots that were missed, repeated or fired out of turn.
    """
    known, velocity = np.flatnonzero(np.isfinite(fixes)), _velocity(fixes)
    places, drift = fixes[known], (fixes - np.cumsum(velocity))[known]
    steady = max(_STRAY * interval, 4 * _noise(np.diff(drift)))
    # The cost of starting at each fix. With the half, a lone shot at an end stays if a jump on the line explains it.
    dropped = np.append(0, np.arange(1, len(known)) + 0.5)
    cost, previous = dropped.copy(), np.full(len(known), -1)
    for k in range(1, len(known)):
        earlier = np.arange(max(k - _NEIGHBOURS, 0), k)
        surprise = drift[k] - drift[earlier]
        ahead = surprise / (velocity[known[k]] or interval)
        on_the_line = (np.abs(ahead.imag) < _ON_COURSE) & (np.abs(ahead.real) < _LONGEST_MISS)
        if not on_the_line.all():
            on_the_line |= np.minimum.accumulate(np.abs(places[:k] - places[k]))[earlier] < _ON_COURSE * interval
        on_the_line[:-1] &= places[earlier[:-1]] != places[k]  # a stale fix does not become a shot that was repeated
        jump = np.where(on_the_line, np.where(ahead.real > 0, _ONWARD, _BACK), _ASTRAY)
        totals = cost[earlier] + (k - earlier - 1) + jump * (np.abs(surprise) > steady)
        if totals.min() <= cost[k]:
            cost[k], previous[k] = totals.min(), earlier[totals.argmin()]
    believed, k = np.zeros(len(fixes), bool), int((cost + dropped[::-1]).argmin())
    while k >= 0:
        believed[known[k]], k = True, previous[k]
    return believed


def _filled(fixes: Array) -> Array:
    """Lost fixes lie evenly between their neighbours, or past an end at the speed that the boat had there."""
    shots, known = np.arange(len(fixes)), np.flatnonzero(np.isfinite(fixes))
    beyond = shots - np.clip(shots, known[0], known[-1])
    return np.asarray(np.interp(shots, known, fixes[known]) + beyond * _velocity(fixes))


def _distances(fixes: Array, heading: Array, interval: float) -> Array:
    """Steps count along the heading. A jump goes back to a part that was shot before, or else on by its length."""
    steps = np.diff(fixes)
    along = (steps * heading[1:].conjugate()).real
    for jump in np.flatnonzero(np.abs(steps) > 2 * _ON_COURSE * interval):
        landing = fixes[jump + 1]
        nearest = int(np.abs(fixes[: jump + 1] - landing).argmin())
        beside = (landing - fixes[nearest]) * heading[nearest].conjugate()
        same_way = (heading[jump + 1] * heading[nearest].conjugate()).real > 0
        on_course = abs(beside) < _ON_COURSE * interval or nearest == 0 and abs(beside.imag) < _ON_COURSE * interval
        along[jump] = beside.real - along[nearest:jump].sum() if same_way and on_course else abs(steps[jump])
    return np.append(0, np.cumsum(along))


def _smoothed(distance: Array, interval: float) -> Array:
    """A boat's speed changes slowly, so between missed or repeated shots what changes quickly is noise."""
    steps = np.diff(distance)
    noise = _noise(steps)
    if noise < 1e-3 * interval:
        return distance
    breaks = np.abs(steps - running_median(steps, 2 * _NEIGHBOURS - 1)) > max(_STRAY * interval, 3 * np.sqrt(2) * noise)
    smooth = distance.copy()
    for run in np.split(np.arange(len(distance)), np.flatnonzero(breaks) + 1):
        for index, shot in enumerate(run if len(run) > 2 else ()):
            first = max(0, min(index - _NEIGHBOURS // 2, len(run) - _NEIGHBOURS))
            near = run[first : first + _NEIGHBOURS]
            smooth[shot] = np.polyfit(near - shot, distance[near], 1)[1]
    return smooth


def follows_numbers(fixes: Array) -> bool:
    """Whether successive fixes are neighbours on the map, as they are unless the shots were renumbered."""
    known = fixes[np.isfinite(fixes)]
    distinct = np.unique(known)
    if len(distinct) < 5:
        return True
    some = distinct[:: -(-len(distinct) // 64)]
    nearest = np.partition(np.abs(distinct - some[:, None]), 2, axis=1)[:, 2]
    return bool(np.median(np.abs(np.diff(known))) < 3 * np.median(nearest))


def order_on_map(fixes: Array) -> Array:
    """The shots from one end of the line to the other. Those without a fix come last."""
    centred = fixes - np.nanmedian(fixes.real) - 1j * np.nanmedian(fixes.imag)
    axis = np.sqrt(np.nansum(centred**2 / np.maximum(np.abs(centred), 1e-30)))
    return np.argsort((centred * axis.conjugate()).real, kind="stable")


def fit_sail_line(fixes: Array, repair: bool = True) -> SailLine | None:
    """Fit a sail line to the fixes; None if they do not move. Without `repair`, only lost fixes are replaced."""
    if len(np.unique(fixes[np.isfinite(fixes)])) < 2:
        return None
    repeats = np.append(False, np.diff(fixes) == 0)
    if repair and repeats.mean() > _MOST_REPEATS:
        fixes = np.where(repeats, np.nan, fixes)
    interval = float(np.median(np.abs(_velocity(fixes))))
    if not interval:
        return None
    if repair:
        fixes = np.where(_believed(fixes, interval), fixes, np.nan)
    whole = _filled(fixes)
    heading = np.exp(1j * np.angle(_velocity(whole)))
    distance = _distances(whole, heading, interval)
    smooth = _smoothed(distance, interval) if repair else distance
    return SailLine(smooth, heading, ~np.isfinite(fixes), float(np.std(smooth - distance)))
