"""The direct wave: one waveform that crosses the spread at the water's velocity, fading as a power of the offset.

In shallow water it overlaps the water bottom's reflection, so no mute can remove it. It is subtracted instead.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._preprocessing.likeness import semblance
from pegleg._preprocessing.tracking import find_onsets
from pegleg._preprocessing.water_bottom import envelope

#: Factors of the sea's usual velocity, which span fresh and cold water to salt and warm.
_FACTORS = np.linspace(0.93, 1.04, 45)
#: The fewest and the most traces on which the wave is measured.
_FEWEST_TRACES, _TRACES = 5, 16
#: The wavelengths of offset over which it is. Farther out, other events would leak in.
SPAN = 1.5
#: Depths of the gear in wavelengths, usual and great. They lengthen the path of the wave and its ghost to near traces.
_DEPTHS = (0.3, 0.47)
#: Periods of the first arrival that are judged, from one before its pick. An overlapping reflection then spoils it.
_FRONT = 1.5
#: The share of their energy that one waveform must explain on those traces; and at an unusual velocity or depth.
_STRAIGHT, _VERY_STRAIGHT = 0.9, 0.96
#: A trace at the source lies within so many wavelengths, and is so many times as loud as one a few channels away.
_AT_THE_SOURCE, _LOUDER = 0.3, 4.0
#: Periods by which a wave may be late.
LATE = 2.5
#: Seconds by which it may be late, if it fades as a direct wave does.
VERY_LATE = 0.3
#: That is at least as fast as this power of the offset.
_FADING = -0.3
#: The slowest decay of a wave with its ghost, which is a line source's, in data without a gain or a mute.
_SLOWEST_DECAY = -1.5
#: Periods of the waveform that are kept before its peak.
BEFORE = 2.0
#: The most that are kept after it.
_AFTER = 8.0
#: Periods by which that peak usually follows the shot.
USUAL_DELAY = 0.75


@dataclass(frozen=True)
class DirectWave:
    """At offset x, the wave is (x / `reference`) ** `decay` times `waveform`. Its path is hypot(x, `depth`)."""

    slowness: float
    decay: float
    reference: float
    start: float
    waveform: Array
    depth: float
    #: The offset up to which that decay is known. A gain or a mute may have slowed it, so it is not trusted beyond.
    known_to: float = np.inf

    @classmethod
    def expected(cls, slowness: float, reference: float, time: Axis, period_samples: float) -> "DirectWave":
        """Return the course that the wave would have for a source that fires at time zero, with no waveform yet."""
        period, waveform = period_samples * time.d, np.zeros(round((BEFORE + _AFTER) * period_samples))
        return cls(slowness, 0.0, reference, (USUAL_DELAY - BEFORE) * period, waveform, _DEPTHS[0] * period / slowness)

    def times(self, offsets: Array) -> Array:
        """Return when the waveform starts at each offset, which would be at `start` on a path of no length."""
        return np.asarray(self.start + self.slowness * np.hypot(offsets, self.depth))

    def strength(self, offsets: Array) -> Array:
        """Close to the source the law fails, and the wave is left to the mute."""
        beyond = np.maximum(np.abs(offsets) / self.known_to, 1)
        faster = min(_SLOWEST_DECAY - self.decay, 0)
        return np.asarray(np.maximum(np.abs(offsets) / self.reference, 0.5) ** self.decay * beyond**faster)

    def traces(self, offsets: Array, time: Axis) -> Array:
        """Return the direct wave on one gather."""
        places = (time.values() - self.times(offsets)[:, None]) / time.d
        return read_at(self.strength(offsets)[:, None] * self.waveform, places)

    def flattened(self, traces: Array, offsets: Array, time: Axis) -> Array:
        """`traces` on the samples of the waveform."""
        first = (self.times(offsets) - time.o) / time.d
        return read_at(traces, first[:, None] + np.arange(len(self.waveform)))


def nearest_traces(gather: Array, offsets: Array, wavelength: float = 0.0, span: float = np.inf) -> Array:
    """The live traces on one side, from the nearest that is clear of the source's near field; beyond the first few,
    only over a `span` of so many wavelengths."""
    live = np.flatnonzero(gather.any(axis=1) & (np.abs(offsets) >= 0.5 * wavelength))
    side = np.sign(offsets[live].sum()) or 1
    live = live[offsets[live] * side >= 0]
    live = live[np.argsort(np.abs(offsets[live]), kind="stable")][:_TRACES]
    spans = np.abs(offsets[live] - offsets[live[:1]])
    return np.asarray(live[(np.arange(len(live)) < _FEWEST_TRACES) | (spans / span <= wavelength)])


def _first_arrivals(traces: Array, time: Axis, period_samples: float, soonest: float = -np.inf) -> Array:
    """Return their times, with the traces weighted so that what comes early is not at a disadvantage."""
    strength = envelope(traces, period_samples) * (time.values() > soonest)
    onsets = find_onsets(strength / np.maximum(time.values(), period_samples * time.d), 0.0, time, period_samples)
    return np.asarray(time.o + time.d * np.minimum(onsets.earliest, time.n))


def _trial(
    gather: Array, offsets: Array, time: Axis, period_samples: float, velocity: float, depth: float
) -> tuple[float, float, float, float, float]:
    """Take the front of the first arrival for a wave near `velocity`.

    Return the share of it that one waveform explains, and its slowness, decay, nearest offset and lateness.
    """
    period = period_samples * time.d
    near = nearest_traces(gather, offsets, velocity * period, SPAN)
    traces, x, slownesses = gather[near], np.abs(offsets[near]), 1 / (velocity * _FACTORS)
    if len(near) < _FEWEST_TRACES or np.ptp(x) < 0.5 * velocity * period:
        return 0, 0, 0, 0, 0
    path = np.hypot(x, depth * velocity * period)
    arrival = _first_arrivals(traces[:1], time, period_samples, x[0] / velocity - period).item()
    front = np.arange(round(_FRONT * period_samples) + 1) + (arrival - period - time.o) / time.d
    flat = np.array([read_at(traces, front + p * (path - path[0])[:, None] / time.d) for p in slownesses], float)
    best = int((fits := semblance(flat)).argmax())
    sizes = np.linalg.norm(flat[best], axis=1) + 1e-30
    decay = float(np.clip(np.polyfit(np.log(x), np.log(sizes), 1, w=1 / x)[0], -3, 1))
    lateness = arrival - slownesses[best] * path[0]
    is_on_time = -period < lateness < max(LATE * period, VERY_LATE * (decay < _FADING))
    # A best fit at the edge of the range belongs to something faster or slower.
    return (fits[best] if 0 < best < len(fits) - 1 else 1e-3) * is_on_time, slownesses[best], decay, x[0], lateness


def _velocity_from_the_source(gather: Array, offsets: Array, time: Axis, period_samples: float) -> list[float]:
    """Return the velocity of a first arrival that is recorded from the source on, where reflections have no moveout."""
    x = np.abs(offsets[near := nearest_traces(gather, offsets)])
    peaks = np.abs(gather[near]).max(axis=1)
    if len(near) < _FEWEST_TRACES or not x[0] < np.ptp(x) or peaks[0] < _LOUDER * peaks[_FEWEST_TRACES - 1]:
        return []
    slowness = np.polyfit(x[3:], _first_arrivals(gather[near[3:]], time, period_samples), 1)[0]
    is_at_the_source = 0 <= slowness * x[0] < _AT_THE_SOURCE * period_samples * time.d
    # So near the source, the picks make the wave seem up to a fifth too fast.
    return [share / slowness for share in (1.0, 0.92, 0.85) if slowness > 0 and is_at_the_source]


def find_direct_wave(
    gathers: Array, offsets: Array, time: Axis, period_samples: float, velocities: list[float], insist: bool
) -> DirectWave | None:
    """Find the course of a direct wave near one of these `velocities`; None if most of the gathers show none.

    It has no waveform yet. A modelled sea may have any velocity, which is found if the spread begins at the source.
    """
    middle, guesses = len(gathers) // 2, []
    modelled = _velocity_from_the_source(gathers[middle], offsets[middle], time, period_samples)
    for depth, speed in product(_DEPTHS, velocities + modelled):
        trials = np.array(
            [_trial(*shot, time, period_samples, speed, depth) for shot in zip(gathers, offsets, strict=True)]
        )
        fits, least = trials[:, 0], _STRAIGHT if speed in velocities and depth == _DEPTHS[0] else _VERY_STRAIGHT
        if np.mean(passed := (fits > least) & ((trials[:, 2] < _FADING) | (speed in velocities))) > 0.5:
            guesses = [(depth, trials[passed])]
            break
        guesses += [(depth, trials[fits > 0])] * bool(insist and fits.any())
    if not guesses:
        return None
    depth, trials = max(guesses, key=lambda guess: guess[1][:, 0].sum())
    (_, slowness, decay, reference, lateness), period = np.median(trials, axis=0), period_samples * time.d
    wave = DirectWave.expected(slowness, reference, time, period_samples)
    return replace(wave, decay=decay, start=lateness - BEFORE * period, depth=depth * period / slowness)
