"""From a model with about the right wavelet to the multiples in the data, in two steps on their local spectra.

1. `matching` corrects the model by smooth gains, as far as the data show that these are not chance.
2. What no gain can correct is error of known place and dip but unknown waveform, with a local power E. The remainder,
   of local power S, is attenuated by the factor 1 / (1 + (E / S)^2). A primary that is much stronger than E passes.

E is the power of the model's `error`, which holds its least reliable part, times the square of the strength.
"""

import math
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.local_spectra import Along, LocalSpectra, local_average, power
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import normalised, odd, rescaled, signal_edge
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.matching import Scale, corrections, smooth_power

#: Gathers, traces and dominant periods in the windows of the local spectra: enough to resolve dips.
_WINDOW = 8, 16, 4.0
#: The same for a section, whose one gather has no others beside it.
_SECTION_WINDOW = 1, 32, 4.0
#: The gains that follow errors of the physics, such as dip across the line: one for all dips, alike in all shots.
_WIDE = Scale(gathers=math.inf, traces=2.0, time=2.0, frequency=3.0, dips=math.inf, chance=3.0)
#: The gains that follow errors of single events, as near a line's ends and under rough structure.
_NARROW = Scale(gathers=0.7, traces=0.7, time=1.0, frequency=1.5, dips=0.7, chance=3.0)
_SCALES = [_NARROW]
_ROUNDS = [_WIDE]
#: The error's amplitude, as a multiple of that of the part of the model that changes from gather to gather.
_CHANGING_ERROR = 1.7
#: The share of the model's amplitude that adds to the error, for each unit of strength above 1.
_ERROR_OF_STRENGTH = 0.15
#: The error spreads over neighbouring dips by this width.
_ERROR_WIDTHS = {Along.GATHER_DIPS: 1.0, Along.TRACE_DIPS: 1.0}
#: Periods over which the gain that evens out the data is smoothed, twice: slowly enough to leave the wavelet alone.
_GAIN_PERIODS = 12
#: The share of the greatest power below which it gains no more.
_GAIN_FLOOR = 1e-5
#: The width of a Gaussian, as a share of the length of a box with the same sum.
_GAUSSIAN_WIDTH = 0.4
_FOUND = 0.0


def evening_gain(data: Array, period_samples: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it does not leak between windows."""
    level = np.einsum("gxt,gxt->t", data, data) / np.maximum(np.count_nonzero(data, axis=(0, 1)), 1)
    for _ in range(2):
        level = local_mean(level, (odd(_GAIN_PERIODS * period_samples),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    to_come = np.maximum.accumulate(level[::-1])[::-1]
    return np.asarray((to_come / (to_come[0] + 1e-37) + _GAIN_FLOOR) ** -0.5, np.float32)


def _changing_part(multiples: Array) -> Array:
    """What differs between a trace and those on either side of it along the line. Coarse shots alias just that."""
    live = multiples.any(axis=2, keepdims=True)
    if len(multiples) < 3:
        return np.zeros_like(multiples)
    curvature = np.diff(multiples, 2, axis=0) / 4 * (live[:-2] & live[1:-1] & live[2:])
    return np.pad(curvature, ((1, 1), (0, 0), (0, 0)), "edge")


def _scales(spectra: LocalSpectra, controls: Subtraction, interval: float) -> list[Scale]:
    """The usual scales, changed in proportion so that the narrowest has the window and the length that were given."""
    (_, traces, samples), scales, narrowest = spectra.sizes, _SCALES, _SCALES[-1]
    if controls.window is not None:
        in_time = _GAUSSIAN_WIDTH * controls.window[0] / (interval * samples / 2) / narrowest.time
        across = _GAUSSIAN_WIDTH * controls.window[1] / max(traces / 2, 1) / narrowest.traces
        scales = [replace(each, time=each.time * in_time, traces=each.traces * across) for each in scales]
    if controls.length is not None:
        shorter = _GAUSSIAN_WIDTH * samples * interval / controls.length / narrowest.frequency
        scales = [replace(each, frequency=each.frequency * shorter) for each in scales]
    return scales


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
    gathers, traces, periods = _WINDOW if model.adaptable else _SECTION_WINDOW
    samples = max(periods * period_samples, (controls.length or 0) / interval / _GAUSSIAN_WIDTH)
    spectra = LocalSpectra.of(data.shape, (gathers, traces, samples), signal_edge(multiples))
    strength = spectra.at_windows(controls.strength_at(below_the_water_bottom))
    data, boldness = data * gain, np.maximum(strength, 1)
    if model.adaptable:
        parts = [gained(part) for part in model.parts]
        parts.append(multiples - sum(parts))
        for scale in _ROUNDS:
            remainder = spectra.forward(data - sum(parts))
            for part in parts:
                taken = corrections(remainder, [spectra.forward(part)], scale, boldness)
                remainder -= taken
                part += spectra.back(taken) * active
        multiples = sum(parts)
    remainder, whole = spectra.forward(data - multiples), spectra.forward(multiples)
    before = remainder.copy()
    for scale in _scales(spectra, controls, interval) if model.adaptable else ():
        remainder -= corrections(remainder, [whole], scale, boldness)

    if strength.any():
        error = _CHANGING_ERROR * _changing_part(multiples) if model.error is None else gained(model.error)
        error_power = local_average(power(spectra.forward(error)), _ERROR_WIDTHS) * np.square(strength)
        error_power += np.square(_ERROR_OF_STRENGTH * np.maximum(strength - 1, 0)) * power(whole)
        if _FOUND:
            error_power += _FOUND * local_average(power(before - remainder), _ERROR_WIDTHS)
        ratio = smooth_power(error_power) / (smooth_power(power(remainder)) + np.float32(1e-20))
        remainder /= 1 + np.square(np.minimum(ratio, 1e6))

    multiples += spectra.back(np.subtract(before, remainder, out=before))
    return rescaled(np.divide(multiples, gain, out=np.zeros_like(multiples), where=active), exponent)
