"""Velocity spectra of CMP gathers, and the velocities of the primaries in them."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import normalised, odd

#: The trial velocities, as multiples of the water's.
RATIOS = np.geomspace(0.94, 3.1, 96)
#: The most traces that are stacked.
_TRACES = 48
#: The most stretch of their NMO.
_STRETCH = 1.8
#: The share of a peak that is taken off the spectrum where its multiple in the water layer falls.
_ECHO = 0.9
#: From this multiple of the time across the water, an event as slow as the water is no primary.
_BURIED = 1.6
#: It counts as that slow up to this multiple of the water's velocity.
_LIKE_WATER = 1.06
#: The fastest rock, as a multiple of the water's velocity.
_FASTEST = 4.0
#: The cost of a step of one trial velocity within one period, squared.
_STIFFNESS = 0.004
#: The velocity at the water bottom, as a multiple of the water's, where no event gives another.
_SOFTEST = 1.15
#: What it gains in each second below that.
_COMPACTION = 0.6
#: The multiple at which it ends.
_USUAL = 2.2
#: Periods over which the picks are smoothed.
_SMOOTH = 5


@dataclass(frozen=True)
class WaterColumn:
    """The water's `velocity`, and the two-way time straight `across` it."""

    velocity: float
    across: float


def semblance(gather: Array, offsets: Array, time: Axis, water: WaterColumn, period_samples: float) -> Array:
    """(RATIOS, samples), from 0 to 1. Traces are evened out first, and few live ones count as a poor fit."""
    some = np.argsort(np.abs(offsets), kind="stable")[evenly(len(offsets), _TRACES)]
    traces, t0 = normalised(gather[some])[0], np.maximum(time.values(), time.d).astype(np.float32)
    traces = np.pad(traces / np.sqrt(local_power(traces, (odd(8 * period_samples),), 1e-4)), ((0, 0), (0, 2)))
    flat, starts = traces.ravel(), traces.shape[1] * np.arange(len(some))[:, None]
    stacked, total = np.empty((2, len(RATIOS), time.n), np.float32)
    for k, velocity in enumerate(water.velocity * RATIOS):
        times = np.sqrt(t0**2 + np.square(offsets[some, None] / velocity, dtype=np.float32))
        places = np.clip((times - np.float32(time.o)) / np.float32(time.d), 0, time.n)
        live, below = (times < _STRETCH * t0) & (places < time.n), places.astype(np.intp)
        early, late = flat[starts + below], flat[starts + below + 1]
        values = (early + (places - below).astype(np.float32) * (late - early)) * live
        stacked[k] = values.sum(axis=0) ** 2
        total[k] = np.square(values).sum(axis=0) * np.maximum(live.sum(axis=0), len(some) / 3)
    stacked, total = (local_mean(power, (odd(period_samples),)) for power in (stacked, total))
    return np.asarray(stacked / (total + 0.1 * total.mean() + 1e-30))


def _without_echoes(peaks: Array, times: Array, across: float) -> Array:
    """`peaks` is (times, RATIOS). One more trip through the water delays an event, and slows it by a known amount."""
    before = np.maximum(times - across, 1e-9)[:, None]
    ratios = np.sqrt(np.maximum((RATIOS**2 * times[:, None] - across) / before, 0))
    rows, columns = np.searchsorted(times, before), np.searchsorted(RATIOS, ratios)
    padded = np.pad(peaks, ((1, 2), (1, 2)))
    echoes = np.max([padded[rows + i, columns + j] for i in (0, 1) for j in (0, 1)], axis=0)
    return np.asarray(np.maximum(peaks - _ECHO * echoes * (before > 0.9 * across), 0))


def picked(spectrum: Array, time: Axis, water: WaterColumn, period_samples: float) -> Array:
    """The velocity at each sample: the best path through a `semblance` that starts at the water's and never falls."""
    step = max(round(period_samples), 1)
    peaks = np.maximum.reduceat(spectrum, np.arange(0, time.n, step), axis=1).T
    times = np.maximum(time.values()[::step] + step * time.d / 2, time.d)
    reward = (_without_echoes(peaks, times, water.across) if water.across else peaks) ** 2
    reward[np.ix_(times > _BURIED * water.across, RATIOS < _LIKE_WATER)] = 0
    index = np.arange(len(RATIOS))
    rise, best, origins = index[:, None] - index, -0.05 * np.abs(index - np.abs(RATIOS - 1).argmin()), []
    for now, rewards in zip(times, reward, strict=True):
        # By Dix's formula, a faster rise would need faster rock than there is.
        fastest = RATIOS**2 + (_FASTEST**2 - RATIOS**2) * min(step * time.d / now, 1) * (now > water.across)
        allowed = (rise >= 0) & ((RATIOS[:, None] ** 2 <= fastest) | (rise <= int(now > water.across)))
        rock = min(_SOFTEST + _COMPACTION * (now - water.across), _USUAL)
        growth = np.maximum((rock / RATIOS) ** 2 - 1, 0) / 2 * min(step * time.d / now, 1) * (now > water.across)
        options = np.where(allowed, best - _STIFFNESS * (rise - growth / np.log(RATIOS[1] / RATIOS[0])) ** 2, -np.inf)
        origins.append(options.argmax(axis=1))
        best = options.max(axis=1) + rewards * (now > water.across - step * time.d)
    path = [int(best.argmax())]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    velocity = np.interp(time.values(), times, water.velocity * np.maximum(RATIOS[path[::-1]], 1))
    return local_mean(velocity, (odd(_SMOOTH * period_samples),))
