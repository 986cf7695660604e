"""What the methods measure on whole arrays to set their defaults: scale, power and band."""

import math

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.formulas import evaluate, peak, total


def normalised(array: Array) -> tuple[Array, int]:
    """(array / 2**exponent, exponent), with the peak near 1 so that squares neither overflow nor vanish."""
    exponent = math.frexp(peak(array))[1]
    return rescaled(array, -exponent), exponent


def rescaled(array: Array, exponent: int) -> Array:
    """array * 2**exponent, exactly."""
    if abs(exponent) < 126:
        return evaluate(lambda values: values * 2.0**exponent, array)
    return np.asarray(np.ldexp(array, exponent))


def mean_square(array: Array, weight: Array | None = None) -> float:
    """Of the array, or of its product with `weight`."""
    if weight is None:
        return total(lambda values: values * values, array) / array.size
    return total(lambda values, w: (product := values * w) * product, array, weight) / array.size


def power_spectrum(array: Array) -> tuple[Array, Array]:
    """Frequencies in cycles per sample, and the mean power of some live traces, each scaled to its peak."""
    traces = array.reshape(-1, array.shape[-1])
    live = np.flatnonzero(traces.any(axis=1))
    chosen = traces[live[np.linspace(0, len(live) - 1, min(len(live), 128)).astype(int)]].astype(np.float64)
    chosen /= np.abs(chosen).max(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(chosen - chosen.mean(axis=1, keepdims=True))) ** 2
    return np.fft.rfftfreq(traces.shape[1]), power.sum(axis=0) / max(len(chosen), 1)


def dominant_period(array: Array) -> float:
    """In samples of axis 1. The spectrum is weighted by its own power, so that noise hardly moves it."""
    frequencies, power = power_spectrum(array)
    moment = power**2 @ frequencies
    return float(np.clip((power**2).sum() / moment, 3, 64)) if moment > 0 else 8.0


def frequency_below(array: Array, fraction: float) -> float:
    """In cycles per sample: the frequency below which lies `fraction` of the power."""
    frequencies, power = power_spectrum(array)
    if not power.any():
        return 0.5 * fraction
    return float(max(np.interp(fraction, np.cumsum(power) / power.sum(), frequencies), 0.01))


def odd(length: float) -> int:
    """The nearest odd number, at least 1."""
    return max(1, 2 * round((length - 1) / 2) + 1)
