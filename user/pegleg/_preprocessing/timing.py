"""Finds shots that were recorded early or late, from the lags between the near traces of successive shots."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.medians import running_median

#: The nearest traces of a shot that are compared, and the correlation from which their lag is believed.
_TRACES, _ALIKE = 6, 0.5
#: Shots over which the lags' usual value is taken. A run of mistimed shots must be under half of that.
_SHOTS = 11
#: A shot is mistimed from this many periods, if that is also so many times the usual scatter of the lags.
_LEAST, _SCATTERS = 0.3, 8.0


def lag_samples(before: Array, after: Array, offsets: Array) -> float:
    """By which one gather is later than the one before it; NaN if they are not alike."""
    from scipy import fft

    shared = np.flatnonzero(before.any(axis=1) & after.any(axis=1))
    near = shared[np.argsort(np.abs(offsets[shared]), kind="stable")[:_TRACES]]
    if not len(near):
        return np.nan
    pair = np.stack([before[near], after[near]]).astype(float)
    pair /= np.linalg.norm(pair, axis=2, keepdims=True)
    size = fft.next_fast_len(2 * pair.shape[2], real=True)
    spectra = fft.rfft(pair, size)
    correlation = fft.irfft((spectra[1] * spectra[0].conjugate()).mean(axis=0), size)
    best = int(correlation.argmax())
    left, peak, right = correlation[[best - 1, best, (best + 1) % size]]
    fraction = 0.5 * (right - left) / (2 * peak - left - right + 1e-30)
    return float((best + size // 2) % size - size // 2 + fraction) if peak > _ALIKE else np.nan


def late_samples(lags: Array, period_samples: float) -> Array:
    """For each shot, given the `lags` from each to the next; 0 for all but those that leave their neighbours' course.

    A step in the water bottom stays, while a mistimed shot's step is soon undone.
    """
    known = np.flatnonzero(np.isfinite(lags))
    if len(known) < _SHOTS // 2:
        return np.zeros(len(lags) + 1)
    steps = np.zeros(len(lags))
    steps[known] = lags[known] - running_median(lags[known], _SHOTS)
    course = np.append(0, np.cumsum(steps))
    late = course - running_median(course, _SHOTS)
    scatter = np.median(np.abs(np.diff(lags[known])))
    return np.asarray(late * (np.abs(late) > max(_LEAST * period_samples, _SCATTERS * scatter)))


def advanced(cube: Array, samples: Array) -> Array:
    """Each shot earlier by its number of samples. Mutes stay zero."""
    cube = cube.copy() if samples.any() else cube
    for shot in np.flatnonzero(samples):
        places = np.arange(cube.shape[2]) + samples[shot]
        nearest = np.clip(np.rint(places).astype(int), 0, cube.shape[2] - 1)
        cube[shot] = read_at(cube[shot], places[None]) * (cube[shot][:, nearest] != 0)
    return cube
