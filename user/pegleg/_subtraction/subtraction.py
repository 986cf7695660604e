"""From a model with about the right wavelet to the multiples in the data, in three steps on their local spectra.

1. Wide gains, one for all dips and shots, correct each part of the model for errors of the physics.
2. Narrow gains correct single events. `matching` fits both, and keeps them only as far as they are not chance.
3. A model that needed narrow gains also has errors that no gain can correct, in the same places and dips. With E their
   local power and S that of the remainder, the remainder is attenuated by the factor 1 / (1 + (E / S)^2).

The model's main events stay as they are where it is exact, which shows in that it leaves next to nothing on some of its
multiples. They also stay where the remainder cannot be told from primaries that lie along them, as `restraint` judges.
"""

import math
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.local_spectra import Along, LocalSpectra, power
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import normalised, odd, rescaled, signal_edge
from pegleg._methods.restraint import dip_likeness, error_slope, has_other_dips
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.matching import Scale, correction, least_error, smooth_power

#: Gathers, traces and dominant periods in the windows of the local spectra: enough to resolve dips.
_WINDOW = 16, 32, 4.0
_WIDE = Scale(gathers=math.inf, traces=1.0, time=2.0, frequency=3.0, dips=math.inf, chance=10.0)
_NARROW = Scale(gathers=0.7, traces=0.7, time=1.0, frequency=1.5, dips=0.7, chance=8.0)
#: A narrow gain may correct by as much as the model itself, or by this multiple of the error of its cleanest multiples.
_GREATEST_GAIN = 8.0
#: Where a model is exact, what else fits it is a primary. The gains are free once its cleanest multiples leave this
#: multiple of its `exact_below`.
_INEXACT = 3.3
#: That holds for the dips that have this share of the power of a window's strongest. Fainter ones may be artefacts.
_MAIN_DIP = 0.2
#: Periods between orders of multiples, from where the water begins to be shallow to where it is. A window then holds a
#: multiple and its own primary, and a gain would fit the one to the other.
_SHALLOW = 5.5, 3.5
#: So the dips of the remainder and the model count as more alike there, by this much.
_MORE_ALIKE_IF_SHALLOW = 0.1
#: The slopes of the remainder's power against the model's, in logarithms, between which it comes to count as error.
_ERROR_SLOPES = 0.2, 0.35
#: The amplitude of the error that is left, as a multiple of the narrow gains' correction, which is much shrunk.
_ERROR_LEFT = 3.0
#: The share of the model's amplitude that adds to that error, for each unit of strength above 1.
_ERROR_OF_STRENGTH = 0.05
#: The power of a strength above 1 by which the fit by chance is discounted. Much more would take most primaries.
_BOLDNESS = 0.15
#: Periods over which the gain that evens out the data is smoothed, twice: slowly enough to leave the wavelet alone.
_GAIN_PERIODS = 12
#: The share of the greatest power below which it gains no more.
_GAIN_FLOOR = 1e-5
#: The width of a Gaussian, as a share of the length of a box with the same sum.
_GAUSSIAN_WIDTH = 0.4


def evening_gain(data: Array, period_samples: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it counts in the fits."""
    level = np.einsum("gxt,gxt->t", data, data) / np.maximum(np.count_nonzero(data, axis=(0, 1)), 1)
    for _ in range(2):
        level = local_mean(level, (odd(_GAIN_PERIODS * period_samples),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    to_come = np.maximum.accumulate(level[::-1])[::-1]
    return np.asarray((to_come / (to_come[0] + 1e-37) + _GAIN_FLOOR) ** -0.5, np.float32)


def _scales(spectra: LocalSpectra, controls: Subtraction, interval: float) -> list[Scale]:
    """The wide scale and the narrow one, changed in proportion so that the narrow one has the sizes that were given."""
    (_, traces, samples), scales = spectra.sizes, [_WIDE, _NARROW]
    if controls.window is not None:
        in_time = _GAUSSIAN_WIDTH * controls.window[0] / (interval * samples / 2) / _NARROW.time
        across = _GAUSSIAN_WIDTH * controls.window[1] / max(traces / 2, 1) / _NARROW.traces
        scales = [replace(each, time=each.time * in_time, traces=each.traces * across) for each in scales]
    if controls.length is not None:
        shorter = _GAUSSIAN_WIDTH * samples * interval / controls.length / _NARROW.frequency
        scales = [replace(each, frequency=each.frequency * shorter) for each in scales]
    return scales


def _main_dips(model: Array) -> Array:
    """Return weights from 1 on the strongest dips of each window of a model's local spectra, to 0 on its faint ones."""
    own = smooth_power(power(model))
    strongest = own.max(axis=(Along.GATHER_DIPS, Along.TRACE_DIPS), keepdims=True)
    return ramp(own / (strongest + np.float32(1e-30)), 0, _MAIN_DIP)


def _is_model_error(data: Array, model: Array, active: Array, period_samples: float, spectra: LocalSpectra) -> Array:
    """Return for each window how far the remainder's power follows the model's, from 0 to 1, on its middle gather."""
    gathers, traces, samples = spectra.middles()
    slope = error_slope(data[gathers] - model[gathers], model[gathers], active[gathers], period_samples)
    return ramp(slope[:, None, traces, None, :, None][..., samples, :], *_ERROR_SLOPES)


def adapted_multiples(
    data: Array,
    model: MultipleModel,
    active: Array,
    period_samples: float,
    controls: Subtraction,
    below_the_water_bottom: Array,
    interval: float,
) -> Array:
    """The multiples on the `active` samples of `data`, which is (gathers, traces, samples).

    `below_the_water_bottom` has each sample's time for each gather, and `interval` is that of the samples, in seconds.
    """
    data, exponent = normalised(data)
    gain = evening_gain(data, period_samples) * active

    def gained(cube: Array) -> Array:
        return np.asarray(rescaled(cube, -exponent) * gain)

    multiples = gained(model.multiples)
    if not multiples.any():
        return multiples
    samples = max(_WINDOW[2] * period_samples, (controls.length or 0) / interval / _GAUSSIAN_WIDTH)
    spectra = LocalSpectra.of(data.shape, (*_WINDOW[:2], samples), signal_edge(multiples))
    strength = spectra.at_windows(controls.strength_at(below_the_water_bottom))
    remainder, whole = spectra.forward(data * gain - multiples), spectra.forward(multiples)
    taken, error = np.zeros_like(remainder), np.square(_ERROR_OF_STRENGTH * np.maximum(strength - 1, 0)) * power(whole)

    def take(part: Array, scale: Scale, freedom: Array) -> Array:
        found = correction(remainder, part, scale, np.maximum(strength, 1) ** _BOLDNESS) * freedom
        np.subtract(remainder, found, out=remainder)
        np.add(taken, found, out=taken)
        return found

    if model.adaptable:
        (wide, narrow), rest = _scales(spectra, controls, interval), whole
        cleanest = least_error(remainder, whole)
        narrow = replace(narrow, greatest=np.maximum(_GREATEST_GAIN * np.sqrt(cleanest), 1))
        is_inexact = ramp(cleanest, model.exact_below, _INEXACT * model.exact_below)
        is_shallow = float(ramp(np.array(model.orders_apart), *_SHALLOW))
        other_dips = has_other_dips(dip_likeness(remainder, whole) + _MORE_ALIKE_IF_SHALLOW * is_shallow)
        is_error = _is_model_error(data * gain, multiples, active, period_samples, spectra) * (1 - is_shallow)
        is_inexact = is_inexact * np.maximum(other_dips, is_error)
        for cube in model.parts:
            take(part := spectra.forward(gained(cube)), wide, is_inexact)
            rest = np.subtract(rest, part, out=part)
            del part
        take(rest, wide, is_inexact)
        del rest
        whole += taken
        freedom = np.maximum(is_inexact, 1 - _main_dips(whole))
        error += np.square(np.float32(_ERROR_LEFT) * strength) * power(take(whole, narrow, freedom))
    if model.error is not None:
        error += np.square(strength) * power(spectra.forward(gained(model.error)))

    ratio = np.square(np.minimum(smooth_power(error) / (smooth_power(power(remainder)) + np.float32(1e-20)), 1e6))
    taken += remainder * (ratio / (1 + ratio))
    multiples += spectra.back(taken)
    return rescaled(np.divide(multiples, gain, out=np.zeros_like(multiples), where=active), exponent)
