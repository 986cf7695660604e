"""Match a model of the multiples to the data, but only as far as the data show that the match is not chance.

In the local spectra, the remainder r = d - m is taken for primaries of local power S, plus the model's error c m. The
complex gain c is smooth at some scale, and minimises

    sum over a neighbourhood of |r - c m|^2 / sqrt(S)

in which a strong primary has little say. Primaries fit any model a little, and least squares would take that part of
them. So each fit is compared with the fit by chance: the one that r - c m gives if each time and frequency enters with
a random sign. Shots and traces are summed before that, so primaries that repeat from shot to shot are not mistaken for
more evidence. The ratio of the two is the fit's *significance*.

One primary that lies on one multiple can be significant too. But a model that is wrong is wrong for many events. So
nothing is corrected unless, over the whole record, the gains that are fitted at other times predict the remainder at
each time. Then a wide gain, which all dips share, corrects errors of the physics, and a narrow one corrects single
events. Each counts as far as it is significant.
"""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.local_spectra import Along, gaussian_weights, local_average, pooled, power, summed_along

#: The width of the smoothing, in windows and pairs of frequencies, that gives a steady local power.
_POWER_WIDTHS = {Along.TIME: 0.8, Along.FREQUENCY: 0.4}
#: The share of the mean power that adds to S, so that the quietest windows do not rule the fit.
_QUIETEST = 1e-4
#: The least width, in windows of traces, over which significance is measured.
_REGION_TRACES = 2.0
#: The width, in windows, over which the gains of other times are fitted.
_OTHER_TIMES = 4.0
#: The same in pairs of frequencies.
_OTHER_FREQUENCIES = 1.0
#: What those must explain for the model to count as half wrong, as a multiple of the power that chance gives them.
_PREDICTIVE = 0.8
#: The power of a strength above 1 that multiplies a significance. Much more would take most primaries.
_BOLDNESS = 0.15
#: A gain counts half at this multiple of the power of the model's usual error. A primary that lies along a well
#: predicted multiple fits only with a larger one.
_GREATEST_ERROR = 300.0


@dataclass(frozen=True)
class Scale:
    """The widths over which a gain is smooth: in windows, and in pairs of frequencies and of dips.

    Its significance is measured over a `region` of so many windows in time, at all frequencies and the same dips. It
    counts half if that is `significant`. Overlapping windows are correlated, so chance alone gives several times 1.
    """

    traces: float
    time: float
    frequency: float
    dips: float
    region: float
    significant: float


@dataclass(frozen=True)
class Products:
    """Sums over neighbouring cells of the local spectra: of r times the conjugate of m, of |m|^2 and of |r|^2."""

    shared: Array
    model: Array
    remainder: Array


def smooth_power(local_power: Array) -> Array:
    """The power of local spectra, averaged over the nearest times and frequencies."""
    return local_average(local_power, _POWER_WIDTHS)


def _weight(remainder: Array) -> Array:
    """1 / sqrt(S). Each window's mean adds to S, since the model's error also lies in the dips that have no primary."""
    local = smooth_power(remainder)
    in_window = local.mean(axis=(Along.GATHER_DIPS, Along.TRACE_DIPS), keepdims=True)
    return np.asarray(1 / np.sqrt(local + (in_window + _QUIETEST * in_window.mean() + np.float32(1e-20))))


def _across(values: Array, scale: Scale) -> Array:
    return pooled(values, {Along.GATHER_DIPS: scale.dips, Along.TRACE_DIPS: scale.dips, Along.TRACES: scale.traces})


def _belief(evidence: Array, needed: float) -> Array:
    """A weight that rises from 0 to 1, and is a half where the `evidence` is as much as is `needed`."""
    return np.asarray(1 / (1 + np.square(np.square(needed / np.maximum(evidence, np.float32(1e-3 * needed))))))


def _inverse(total: Array) -> Array:
    return np.asarray(1 / (total + np.float32(1e-6 * total.mean() + 1e-15)))


def _fitted(shared: Array, own: Array, scale: Scale, boldness: Array) -> tuple[Array, Array]:
    """Return the gain at this scale and the belief in it, from weighted products that were pooled `_across`."""
    down = {Along.TIME: scale.time, Along.FREQUENCY: scale.frequency}
    inverse = _inverse(pooled(own, down))
    gain = pooled(shared, down) * inverse
    variance_by_chance = pooled(power(shared - gain * own), down, 2) * inverse * inverse
    region = {Along.GATHER_DIPS: scale.dips, Along.TRACE_DIPS: scale.dips, Along.FREQUENCY: math.inf}
    region |= {Along.TRACES: max(_REGION_TRACES, 2 * scale.traces), Along.TIME: scale.region}
    fit, by_chance = (pooled(each * own, region) for each in (power(gain), variance_by_chance))
    return gain, _belief(boldness * fit / (by_chance + np.float32(1e-25)), scale.significant)


def _cross_validated(shared: Array, own: Array) -> tuple[Array, Array]:
    """Return for each stretch of the spread how much of the remainder is explained by gains fitted at other times.

    It is given as a multiple of the power that chance gives those gains, and as a share of the model's power. Both are
    about 0 for a right model. A window's neighbours overlap it, so they are left out with it.
    """
    shared, own = (pooled(each, {Along.FREQUENCY: _OTHER_FREQUENCIES}) for each in (shared, own))
    times = np.arange(shared.shape[Along.TIME])
    apart = np.abs(times[:, None] - times)
    others = gaussian_weights(apart, _OTHER_TIMES) * (apart > 1)
    inverse = _inverse(summed_along(own, Along.TIME, others))
    gain = summed_along(shared, Along.TIME, others) * inverse
    variance_by_chance = summed_along(power(shared), Along.TIME, others * others) * inverse * inverse
    record = dict.fromkeys((Along.GATHER_DIPS, Along.TRACE_DIPS, Along.TIME, Along.FREQUENCY), math.inf)
    record |= {Along.TRACES: _REGION_TRACES}
    explained, tiny = pooled((gain.conj() * shared).real, record), np.float32(1e-25)
    return explained / (pooled(variance_by_chance * own, record) + tiny), explained / (pooled(own, record) + tiny)


def gains(products: Products, wide: Scale, narrow: Scale, strength: Array) -> tuple[Array, Array]:
    """Return the wide and the narrow part of c. Each doubling of `strength` counts as evidence that m is wrong."""
    weight, strength = _weight(products.remainder), np.maximum(strength, 1)
    shared, own = products.shared * weight, products.model * weight
    by_dip, own_by_dip = _across(shared, narrow), _across(own, narrow)
    evidence, usual_error = _cross_validated(by_dip, own_by_dip)
    is_wrong = _belief(np.maximum(evidence, 0) + _PREDICTIVE * np.log2(strength), _PREDICTIVE)
    greatest = _GREATEST_ERROR * np.maximum(usual_error, 0) + np.log2(strength) + np.float32(1e-9)
    common, wide_belief = _fitted(_across(shared, wide), _across(own, wide), wide, strength**_BOLDNESS)
    local, narrow_belief = _fitted(by_dip - common * own_by_dip, own_by_dip, narrow, strength**_BOLDNESS)
    allowed = is_wrong / (1 + np.square(np.minimum(power(common + local) / greatest, 1e6)))
    return common * wide_belief * allowed, local * narrow_belief * allowed
