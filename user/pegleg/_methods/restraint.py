"""Keep a method that goes beyond a matched model from taking primaries that lie along the multiples.

Over flat, finely layered ground, the primaries have the dips and the spectrum of the multiples, so neither pattern nor
dip can tell the two apart. A method that tries to removes both. Let r be what the matched model m leaves. The method's
own result is used only where one of two measures shows that it can do better than m:

- r has other dips than m, so that there is something to tell them apart by; or
- the power of r rises and falls with that of m from event to event, so that r is the model's error and no primary.
"""

import math

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.local_spectra import Along, LocalSpectra, local_average, pooled, power
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import box

#: Gathers, traces and periods in the windows in which dips are compared.
_WINDOW = 8, 16, 4.0
#: Dips are compared up to this multiple of the dominant frequency.
_BAND = 1.5
#: The likeness of dips from which a method is not trusted at all, and that below which it is trusted in full.
_LIKE_DIPS = 0.92, 0.82
#: Periods, traces and gathers in a box that holds one event.
_EVENT = 1, 3, 1
#: The same for the box that evens out the decay with time, which r and m share in any case.
_SURROUNDINGS = 8, 3, 1
#: The same for the box over which the powers are compared. In a shorter one, they would agree by chance.
_REGION = 80, 31, 9
#: The share of the surrounding power below which a place is silent.
_SILENT = 1e-3
#: The slopes of log(r^2) against log(m^2) between which r comes to be taken for the model's error.
_ERROR_SLOPES = 0.3, 0.5


def dip_likeness(one: Array, other: Array) -> Array:
    """Compare two local spectra in each window: 1 if their power lies alike over the dips, and 0 if they share none."""
    dips = dict.fromkeys((Along.GATHER_DIPS, Along.TRACE_DIPS), math.inf)
    first, second = (pooled(power(each), {Along.TIME: 0.7, Along.FREQUENCY: 0.7}) for each in (one, other))
    shared = pooled(np.sqrt(first * second), dips).sum(axis=Along.FREQUENCY, keepdims=True)
    most = np.sqrt(pooled(first, dips) * pooled(second, dips)).sum(axis=Along.FREQUENCY, keepdims=True)
    return local_average((shared + TINY) / (most + TINY), {Along.GATHERS: 1.0, Along.TRACES: 0.7, Along.TIME: 1.5})


def has_other_dips(likeness: Array) -> Array:
    """The first measure, from 0 to 1, for a `dip_likeness` of r and m."""
    return ramp(likeness, *_LIKE_DIPS)


def error_slope(remainder: Array, matched: Array, active: Array, period_samples: float) -> Array:
    """The second measure: the slope of log(r^2) against log(m^2) around each sample."""

    def mean(cube: Array, size: tuple[int, int, int]) -> Array:
        window = box(period_samples, size)
        return np.asarray(local_mean(cube * active, window) / (local_mean(active, window) + np.float32(1e-6)))

    def fluctuation(cube: Array) -> Array:
        around = local_power(cube, box(period_samples, _SURROUNDINGS), 1e-6)
        level = np.log(local_power(cube, box(period_samples, _EVENT)) + np.float32(_SILENT) * around)
        return np.asarray(level - mean(level, _SURROUNDINGS))

    left, own = fluctuation(remainder), fluctuation(matched)
    return np.asarray(mean(left * own, _REGION) / (mean(own * own, _REGION) + TINY))


def trust(data: Array, matched: Array, active: Array, period_samples: float) -> Array:
    """Return for each sample how far a method may go beyond the `matched` model, from 0 to 1."""
    remainder, (gathers, traces, periods) = (data - matched) * active, _WINDOW
    spectra = LocalSpectra.of(data.shape, (gathers, traces, periods * period_samples), _BAND / period_samples)
    likeness = spectra.at_samples(dip_likeness(spectra.forward(remainder), spectra.forward(matched)))
    slope = error_slope(remainder, matched, active, period_samples)
    return np.asarray(np.maximum(has_other_dips(likeness), ramp(slope, *_ERROR_SLOPES)))
