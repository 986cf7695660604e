"""Compare traces that should hold the same signal, so that no one strong event decides the outcome."""

import numpy as np

from pegleg._core.checks import Array

#: The length of the windows in which power is measured, in dominant periods.
_WINDOW_PERIODS = 4
#: A window counts in full once it has this many times the power of the quietest, which is taken for noise.
_ABOVE_NOISE = 10.0
#: The share of a trace's greatest power below which a window counts less in any case.
_SILENCE = 1e-5


def _window_powers(traces: Array, period_samples: float) -> tuple[Array, int]:
    """The power of each window of each trace, and the samples in a window."""
    length = min(round(_WINDOW_PERIODS * period_samples), traces.shape[-1])
    count = traces.shape[-1] // length
    windows = traces[..., : count * length].reshape(*traces.shape[:-1], count, length)
    return np.einsum("...t,...t->...", windows, windows, dtype=float), length


def _noise_power(powers: Array) -> Array:
    quietest = np.where(powers > 0, powers, np.inf).min(axis=-1, keepdims=True)
    return np.asarray(np.maximum(_ABOVE_NOISE * quietest, _SILENCE * powers.max(axis=-1, keepdims=True)))


def evened(one: Array, other: Array, period_samples: float) -> Array:
    """Return both arrays under one gain that evens out their decay. Each trace gets a norm of 1, or stays 0."""
    pair = np.stack([one, other])
    pair /= np.abs(pair).max(axis=-1, keepdims=True) + np.float32(1e-37)
    powers, length = _window_powers(pair, period_samples)
    to_come = np.maximum.accumulate(powers.sum(axis=0)[..., ::-1], axis=-1)[..., ::-1]
    gain = np.asarray((to_come + np.minimum(_noise_power(powers.sum(axis=0)), to_come[..., :1]) + 1e-30) ** -0.5)
    pair *= gain.astype(np.float32)[..., np.minimum(np.arange(pair.shape[-1]) // length, gain.shape[-1] - 1)]
    return np.asarray(pair / (np.linalg.norm(pair, axis=-1, keepdims=True) + np.float32(1e-30)))


def likeness(one: Array, other: Array, period_samples: float) -> Array:
    """The correlation of each pair of traces, from -1 to 1; 0 where either is dead."""
    return np.asarray(np.einsum("...t,...t->...", *evened(one, other, period_samples)))


def semblance(traces: Array) -> Array:
    """The share of the energy that one waveform explains in (..., traces, samples), with each trace at one strength."""
    return np.asarray(np.square((traces / (np.linalg.norm(traces, axis=-1)[..., None] + 1e-30)).mean(axis=-2)).sum(-1))


def log_ratio(one: Array, other: Array, period_samples: float) -> Array:
    """The logarithm of the `other` trace's strength over the `one`'s: the median of the windows that hold signal."""
    first, second = _window_powers(np.stack([one, other]), period_samples)[0] + 1e-300
    both = np.sqrt(first) * np.sqrt(second)
    counted = both >= np.minimum(_noise_power(both), 0.5 * both.max(axis=-1, keepdims=True))
    ratios = np.sort(np.where(counted, np.log(second) - np.log(first), np.inf), axis=-1)
    count = counted.sum(axis=-1, keepdims=True)
    return np.asarray(np.take_along_axis(ratios, np.concatenate([count - 1, count], -1) // 2, -1).mean(axis=-1) / 2)
