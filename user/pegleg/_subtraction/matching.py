"""Match models of the multiples to the data, but only as far as the data show that the match is not chance.

In the local spectra, the remainder r = d - m is taken for primaries of local power S, plus the model's error c m. The
complex gain c is smooth at one scale after another, from wide to narrow. At each scale it minimises

    sum over a window of |r - c m|^2 / S

Primaries fit any model a little, and least squares would take that part of them. So c is shrunk by the factor

    max(0, 1 - (fit by chance / fit)^2)

The fit by chance is the one that the same sums give if each time and frequency enters with a random sign. Shots and
traces are summed before that, so primaries that repeat from shot to shot are not mistaken for more evidence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.local_spectra import Along, local_average, pooled, power

#: The width of the smoothing, in windows and frequencies, that gives a steady local power.
_POWER_WIDTHS = {Along.TIME: 0.8, Along.FREQUENCY: 0.8}
#: The share of a window's mean power that adds to S, so that the quietest dips do not rule the fit.
_QUIETEST_DIP = 0.01
#: The same share of the block's mean power, for the quietest windows.
_QUIETEST_WINDOW = 1e-4
#: The least widths, in windows, over which the fit is compared with chance.
_RES = 0
_REGION = {Along.GATHERS: 2.0, Along.TRACES: 3.0, Along.TIME: 3.0}


@dataclass(frozen=True)
class Scale:
    """The widths over which a gain is smooth, in windows and frequencies. With infinite `dips`, all share one gain.

    Overlapping windows are correlated, so chance alone fits `chance` times as much as the random signs do.
    """

    gathers: float
    traces: float
    time: float
    frequency: float
    dips: float
    chance: float


def smooth_power(local_power: Array) -> Array:
    """The power of local spectra, averaged over the nearest times and frequencies."""
    return local_average(local_power, _POWER_WIDTHS)


def _weight(remainder: Array) -> Array:
    """1 / S"""
    local = smooth_power(power(remainder))
    in_window = local.mean(axis=(Along.GATHER_DIPS, Along.TRACE_DIPS), keepdims=True)
    local += _QUIETEST_DIP * in_window + _QUIETEST_WINDOW * in_window.mean() + np.float32(1e-20)
    return np.asarray(np.reciprocal(local, out=local))


def _gain(remainder: Array, model: Array, weight: Array, scale: Scale, boldness: Array | float) -> Array:
    """The shrunk gain c at one scale. `boldness` divides the fit by chance."""
    dips = {Along.GATHER_DIPS: scale.dips, Along.TRACE_DIPS: scale.dips}
    across = {Along.GATHERS: scale.gathers, Along.TRACES: scale.traces, **dips}
    down = {Along.TIME: scale.time, Along.FREQUENCY: scale.frequency}
    weighted = model.conjugate() * weight
    shared, own = pooled(remainder * weighted, across), pooled(power(model) * weight, across)
    numerator, denominator = pooled(shared, down), pooled(own, down)
    denominator += np.float32(1e-6 * denominator.mean() + 1e-20)
    gain = numerator / denominator

    region = {axis: max(width, 2 * (across | down)[axis]) for axis, width in _REGION.items()}
    region |= {Along.FREQUENCY: math.inf, **dips}
    fit = pooled(power(gain) * own, region)
    by_chance = scale.chance * pooled(
        pooled(power(shared - _RES * gain * own), down, 2) / denominator * (own / denominator), region
    )
    return np.asarray(gain * np.maximum(1 - np.minimum(by_chance / (boldness * fit + 1e-20), 1) ** 2, 0))


def corrections(remainder: Array, models: Sequence[Array], scale: Scale, boldness: Array | float) -> Array:
    """What the gains of one scale take from the `remainder`, for each of the `models` in turn: all as local spectra."""
    weight, taken = _weight(remainder), np.zeros_like(remainder)
    for model in models:
        taken += _gain(remainder - taken, model, weight, scale, boldness) * model
    return taken
