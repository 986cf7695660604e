"""Match models of the multiples to the data, but only as far as the data show that the match is not chance.

In the local spectra, the remainder r = d - m is taken for primaries of local power S, plus the model's error c m. The
complex gain c is smooth at one scale after another, from wide to narrow. At each scale it minimises

    sum over a window of |r - c m|^2 / sqrt(S)

which is the sum of |r - c m| once the fit has settled, so a strong primary has little say.

Primaries fit any model a little, and least squares would take that part of them. So c is shrunk by the factor

    max(0, 1 - (fit by chance / fit)^2)

The fit by chance is the one that r - c m gives if each time and frequency enters with a random sign. Shots and
traces are summed before that, so primaries that repeat from shot to shot are not mistaken for more evidence.

A strong primary that lies along a weak multiple fits the model far better than chance, but only with a large c. So c is
also divided by 1 + |c / greatest|^4.
"""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.local_spectra import Along, local_average, pooled, power

#: The width of the smoothing, in windows and frequencies, that gives a steady local power.
_POWER_WIDTHS = {Along.TIME: 0.8, Along.FREQUENCY: 0.8}
#: The share of the block's mean power that adds to S, so that the quietest windows do not rule the fit.
_QUIETEST = 1e-4
#: The least widths, in windows, over which the fit is compared with chance.
_REGION = {Along.GATHERS: 2.0, Along.TRACES: 3.0, Along.TIME: 3.0}


@dataclass(frozen=True)
class Scale:
    """The widths over which a gain is smooth, in windows and frequencies. With infinite `dips`, all share one gain.

    Overlapping windows are correlated, so chance alone fits `chance` times as much as the random signs do. A gain
    beyond the `greatest` is more likely a primary than an error of the model.
    """

    gathers: float
    traces: float
    time: float
    frequency: float
    dips: float
    chance: float
    greatest: Array | float = math.inf


def smooth_power(local_power: Array) -> Array:
    """The power of local spectra, averaged over the nearest times and frequencies."""
    return local_average(local_power, _POWER_WIDTHS)


def _weight(remainder: Array) -> Array:
    """1 / sqrt(S). Each window's mean adds to S, since the model's error also lies in the dips that have no primary."""
    local = smooth_power(power(remainder))
    in_window = local.mean(axis=(Along.GATHER_DIPS, Along.TRACE_DIPS), keepdims=True)
    local += in_window + _QUIETEST * in_window.mean() + np.float32(1e-20)
    return np.asarray(np.reciprocal(np.sqrt(local, out=local), out=local))


def correction(remainder: Array, model: Array, scale: Scale, boldness: Array | float) -> Array:
    """The shrunk c m at one scale, all as local spectra. `boldness` divides the fit by chance."""
    dips = {Along.GATHER_DIPS: scale.dips, Along.TRACE_DIPS: scale.dips}
    across = {Along.GATHERS: scale.gathers, Along.TRACES: scale.traces, **dips}
    down = {Along.TIME: scale.time, Along.FREQUENCY: scale.frequency}
    weight = _weight(remainder)
    shared = model.conjugate()
    shared *= remainder
    shared *= weight
    weight *= power(model)
    shared, own = pooled(shared, across), pooled(weight, across)
    del weight  # These arrays set the peak of a job's memory, so each goes as soon as it can.
    gain, denominator = pooled(shared, down), pooled(own, down)
    denominator = denominator + np.float32(1e-6 * denominator.mean() + 1e-15)
    gain = gain / denominator
    shared -= gain * own
    shared = power(shared)
    variance_by_chance = pooled(shared, down, 2) / denominator / denominator
    del shared, denominator

    region = {axis: max(width, 2 * (across | down)[axis]) for axis, width in _REGION.items()}
    region |= {Along.FREQUENCY: math.inf, **dips}
    fit, by_chance = pooled(power(gain) * own, region), scale.chance * pooled(variance_by_chance * own, region)
    del own, variance_by_chance
    gain = gain * (1 - np.square(np.minimum(by_chance / (boldness * fit + np.float32(1e-20)), 1)))
    gain = gain / (1 + np.square(power(gain) / scale.greatest**2))
    return np.asarray(gain * model)


def least_error(remainder: Array, model: Array) -> Array:
    """Return for each stretch of the line and the spread the share of its cleanest multiples' power that is left.

    The model's error cannot be more. It is a harmonic mean, so primaries that lie on some multiples hardly raise it.
    """
    in_window = dict.fromkeys((Along.GATHER_DIPS, Along.TRACE_DIPS, Along.FREQUENCY), math.inf)
    own = power(model)
    strength, left, full = (pooled(each, in_window) for each in (own, own * power(remainder), own * own))
    cleanness = full / (left + _QUIETEST * full + np.float32(1e-30))
    stretch = {Along.GATHERS: 1.0, Along.TRACES: 1.0, Along.TIME: math.inf}
    return np.asarray(pooled(strength, stretch) / (pooled(strength * cleanness, stretch) + np.float32(1e-30)))
