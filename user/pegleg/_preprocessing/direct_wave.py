"""The direct wave: one waveform that crosses the spread at the water's velocity, fading as a power of the offset.

In shallow water it overlaps the water bottom's reflection, so no mute can remove it. It is subtracted instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._preprocessing.water_bottom import envelope, first_peak

#: Factors of the sea's usual velocity, which span fresh and cold water to salt and warm.
_FACTORS = np.linspace(0.93, 1.05, 49)
#: The most traces on which the wave is measured.
_TRACES = 16
#: They reach out to this ratio of offsets.
_SPAN = 2.2
#: Or they span this many wavelengths.
_WAVELENGTHS = 1.3
#: The share of the first arrival's energy that one waveform must explain on those traces, at a velocity of water.
_STRAIGHT = 0.9
#: The same at any other velocity, which only modelled data have.
_VERY_STRAIGHT = 0.98
#: The wavelengths within which the nearest trace must then lie. Farther out, a shallow reflection is as straight.
_AT_THE_SOURCE = 0.75
#: Periods by which a wave may be late.
LATE = 2.5
#: Seconds by which it may be late, if it fades as a direct wave does.
_VERY_LATE = 0.3
#: That is at least as fast as this power of the offset.
_FADING = -0.3
#: The slowest decay of a wave with its ghost, which is a line source's, in data without a gain or a mute.
_SLOWEST_DECAY = -1.5
#: Periods of the waveform that are kept before its peak.
BEFORE = 2.0
#: The most that are kept after it.
_AFTER = 12.0
#: Periods by which that peak usually follows the shot.
_USUAL_DELAY = 0.75


@dataclass(frozen=True)
class DirectWave:
    """At offset x, the wave is (x / `reference`) ** `decay` times `waveform`, starting at `start` + x `slowness`."""

    slowness: float
    decay: float
    reference: float
    start: float
    waveform: Array
    #: The offset up to which that decay is known. A gain or a mute may have slowed it, so it is not trusted beyond.
    known_to: float = np.inf

    @classmethod
    def expected(cls, slowness: float, reference: float, time: Axis, period_samples: float) -> "DirectWave":
        """Return the course that the wave would have for a source that fires at time zero, with no waveform yet."""
        waveform = np.zeros(round((BEFORE + _AFTER) * period_samples), np.float32)
        return cls(slowness, 0.0, reference, (_USUAL_DELAY - BEFORE) * period_samples * time.d, waveform)

    def strength(self, offsets: Array) -> Array:
        """Close to the source the law fails, and the wave is left to the mute."""
        beyond = np.maximum(np.abs(offsets) / self.known_to, 1)
        faster = min(_SLOWEST_DECAY - self.decay, 0)
        return np.asarray(np.maximum(np.abs(offsets) / self.reference, 0.5) ** self.decay * beyond**faster)

    def traces(self, offsets: Array, time: Axis) -> Array:
        """Return the direct wave on one gather."""
        places = (time.values() - self.start - self.slowness * np.abs(offsets)[:, None]) / time.d
        return read_at(self.strength(offsets)[:, None] * self.waveform, places)

    def flattened(self, traces: Array, offsets: Array, time: Axis) -> Array:
        """`traces` on the samples of the waveform."""
        first = (self.start + self.slowness * np.abs(offsets) - time.o) / time.d
        return read_at(traces, first[:, None] + np.arange(len(self.waveform)))


def nearest_traces(gather: Array, offsets: Array, wavelength: float = 0.0) -> Array:
    """The live traces on one side, from the nearest that is clear of the source's near field."""
    live = np.flatnonzero(gather.any(axis=1) & (np.abs(offsets) >= 0.5 * wavelength))
    side = np.sign(offsets[live].sum()) or 1
    live = live[offsets[live] * side >= 0]
    return np.asarray(live[np.argsort(np.abs(offsets[live]), kind="stable")][:_TRACES])


def _trial(
    gather: Array, offsets: Array, time: Axis, period_samples: float, velocity: float
) -> tuple[float, DirectWave] | None:
    """The front of the first arrival, taken for a wave near `velocity`, and how well that fits it."""
    period_seconds = period_samples * time.d
    near = nearest_traces(gather, offsets, velocity * period_seconds)
    if len(near) < 5 or (peak := first_peak(envelope(gather[near[0]], period_samples), period_samples)) is None:
        return None
    x, arrival = np.abs(offsets[near]), time.o + peak * time.d
    count = max(5, np.count_nonzero(x <= max(_SPAN * x[0], x[0] + _WAVELENGTHS * velocity * period_seconds)))
    near, x, lateness = near[:count], x[:count], arrival - x[0] / velocity
    if (
        not -period_seconds < lateness < max(LATE * period_seconds, _VERY_LATE)
        or np.ptp(x) < 0.5 * velocity * period_seconds
    ):
        return None
    front, fits, sizes = np.zeros(round(1.25 * period_samples) + 1, np.float32), [], []
    waves = [DirectWave(p, 0.0, x[0], arrival - p * x[0] - period_seconds, front) for p in 1 / (velocity * _FACTORS)]
    for wave in waves:
        flat = wave.flattened(gather[near], x, time).astype(float)
        sizes.append(np.linalg.norm(flat, axis=1) + 1e-30)
        fits.append(float(np.sum(np.mean(flat / sizes[-1][:, None], axis=0) ** 2)))
    best = int(np.argmax(fits))
    decay = float(np.clip(np.polyfit(np.log(x), np.log(sizes[best]), 1, w=1 / x)[0], -3, 1))
    # A best fit at the edge of the range belongs to something faster or slower.
    plausible = 0 < best < len(waves) - 1 and (lateness < LATE * period_seconds or decay < _FADING)
    return fits[best] * plausible, replace(waves[best], decay=decay)


def _velocity_from_the_source(gather: Array, offsets: Array, time: Axis, period_samples: float) -> float | None:
    """Return the velocity of a first arrival that is recorded from the source on, where reflections have no moveout."""
    near = nearest_traces(gather, offsets)
    peaks = np.array(
        [first_peak(strength, period_samples) for strength in envelope(gather[near], period_samples)], float
    )
    if len(near) < 5 or not np.ptp(offsets[near]) or not np.isfinite(peaks).all():
        return None
    x = np.abs(offsets[near])
    slope = np.polyfit(x, peaks, 1)[0]
    # A piece of a reflection that is short beside its distance from the source is straight too.
    from_the_source = slope * x[0] < _AT_THE_SOURCE * period_samples and x[0] < np.ptp(x)
    return float(1 / (slope * time.d)) if slope > 0 and from_the_source else None


def find_direct_wave(
    gathers: Array, offsets: Array, time: Axis, period_samples: float, velocities: list[float], insist: bool
) -> DirectWave | None:
    """Find the course of a direct wave near one of these `velocities`; None if most of the gathers show none.

    It has no waveform yet.
    """

    def fitting(speed: float, straight: float) -> list[tuple[float, DirectWave]]:
        trials = [
            _trial(gather, shot_offsets, time, period_samples, speed)
            for gather, shot_offsets in zip(gathers, offsets, strict=True)
        ]
        return [trial for trial in trials if trial and (insist or trial[0] > straight)]

    candidates = [fitting(speed, _STRAIGHT) for speed in velocities]
    if speed := _velocity_from_the_source(gathers[len(gathers) // 2], offsets[len(gathers) // 2], time, period_samples):
        candidates.append([trial for trial in fitting(speed, _VERY_STRAIGHT) if trial[1].decay < _FADING])
    best = max(candidates, key=lambda found: sum(fit for fit, _ in found))
    if not best or len(best) <= len(gathers) / 2 and not insist:
        return None
    slowness, decay, reference, start = np.median(
        [(w.slowness, w.decay, w.reference, w.start) for _, w in best], axis=0
    )
    wave = DirectWave.expected(slowness, reference, time, period_samples)
    return replace(wave, decay=decay, start=start - (BEFORE - 1) * period_samples * time.d)
