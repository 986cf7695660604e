"""Tells a profiler's envelopes from waveforms, and measures their pulse."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import dominant_period, normalised, odd

#: The share of a trace over which its level is measured.
_WINDOW = 0.02
#: The most that the lowest level may be of the highest.
_LOWEST = 0.5
#: The outgoing pulse masks arrivals up to this multiple of its usual envelope.
_MASKED = 2.0


def are_envelopes(traces: Array) -> bool:
    """Envelopes are never negative. Nor are waveforms on a large bias, but their level is the same at all times."""
    if traces.min() < 0 or not traces.any():
        return False
    traces = normalised(traces[traces.any(axis=1)])[0]
    live, box = live_samples(traces), (odd(max(_WINDOW * traces.shape[1], 9)),)
    level = local_mean(traces, box) / np.maximum(local_mean(live, box), 1e-6)
    lowest, highest = np.where(live, level, np.inf).min(axis=1), (level * live).max(axis=1)
    return bool(np.median(lowest / np.maximum(highest, 1e-30)) < _LOWEST)


def envelope_period(envelopes: Array) -> float:
    """Return twice the pulse's length in samples, in place of a dominant period. It is that of the envelopes' slope."""
    return dominant_period(np.diff(envelopes, axis=-1))


def outgoing_pulse(strength: Array) -> Array:
    """Return for each sample what an echo must exceed: the ringing with which all traces begin, as it dies away."""
    usual = np.median(strength, axis=0)
    first_peak = int(np.argmax(usual >= np.append(usual[1:], 0)))
    return np.asarray(
        _MASKED * np.append(np.full(first_peak, usual[first_peak]), np.minimum.accumulate(usual[first_peak:]))
    )
