"""The sail line: the distance that the boat has sailed at each shot, from fixes that may be lost, stale, wild or noisy.

Fixes are x + iy, in shooting order, and NaN where there is none.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import running_median

#: Shots over which speed and heading are measured: enough to span a staircase of fixes, or a flip-flop source.
_BASELINE = 4
#: Shots that vote on a fix, and to which a steady speed is fitted. A run of wild fixes must be under half of them.
_NEIGHBOURS = 11
#: Shot intervals by which a fix may stray beyond its noise. A missed or a repeated shot makes a whole one.
_STRAY = 0.6
#: Shot intervals within which a fix lies on the sail line.
_ON_COURSE = 2.0
#: Shot intervals that may be missed before the first or after the last fix that agrees with its neighbours.
_LONGEST_MISS = 20


@dataclass(frozen=True)
class SailLine:
    """For each shot: the `distance` sailed, the `heading` as a unit number, and whether its fix was `replaced`.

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


def _stale(fixes: Array, interval: float) -> Array:
    """Fixes that repeat the one before although the boat moved on, as the next fix shows by catching up."""
    stale = np.zeros(len(fixes), bool)
    starts = np.flatnonzero(np.append(True, fixes[1:] != fixes[:-1]))
    for first, end in zip(starts, [*starts[1:], len(fixes)], strict=True):
        count = end - first
        if end < len(fixes) and np.isfinite(fixes[end]):
            stale[first + 1 : end] = abs(fixes[end] - fixes[first]) > interval * (count + 1) / 2
        else:  # a station may be shot twice, but hardly more
            stale[first + 1 : end] = count > 2
    return stale


def _noise(steps: Array) -> float:
    """The standard deviation of one fix, from the third of the steps that are nearest to the usual one."""
    errors = np.abs(steps - running_median(steps, 2 * _NEIGHBOURS - 1))
    return float(np.quantile(errors, 1 / 3) / 0.43 / np.sqrt(2))


def _wild(fixes: Array, interval: float) -> Array:
    """Fixes that their neighbours contradict, but for shots that were fired out of turn."""
    known = np.flatnonzero(np.isfinite(fixes))
    wild = np.zeros(len(fixes), bool)
    if len(known) < 5:
        return wild
    velocity = _velocity(fixes)
    drift = (fixes - np.cumsum(velocity))[known]
    stray = np.abs(drift - running_median(drift, _NEIGHBOURS))
    suspect = stray > max(_STRAY * interval, 4 * _noise(np.diff(drift)))
    sound = known[~suspect]
    for shot in known[suspect] if len(sound) > 1 else ():
        place = np.searchsorted(sound, shot)
        on_course = np.abs(fixes[sound] - fixes[shot]).min() < _ON_COURSE * interval
        if 0 < place < len(sound):
            before, after = sound[place - 1], sound[place]
            left_a_hole = abs(fixes[after] - fixes[before]) > (after - before - 0.5) * interval
            wild[shot] = left_a_hole or not on_course
        else:
            end = sound[min(place, len(sound) - 1)]
            step = (fixes[shot] - fixes[end]) / (velocity[end] or interval) * np.sign(shot - end)
            wild[shot] = not (on_course or 0 < step.real < _LONGEST_MISS and abs(step.imag) < _ON_COURSE)
    return wild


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
    interval = float(np.median(np.abs(_velocity(fixes))))
    if not interval:
        return None
    if repair:
        fixes = np.where(_stale(fixes, interval), np.nan, fixes)
        fixes = np.where(_wild(fixes, interval), np.nan, fixes)
    whole = _filled(fixes)
    heading = np.exp(1j * np.angle(_velocity(whole)))
    distance = _distances(whole, heading, interval)
    smooth = _smoothed(distance, interval) if repair else distance
    return SailLine(smooth, heading, ~np.isfinite(fixes), float(np.std(smooth - distance)))
