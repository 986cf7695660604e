"""What the methods measure on whole arrays to set their defaults: scale, power and band."""

import math
from collections.abc import Sequence

import numpy as np

from pegleg._backend.calls import Kernels, Rows
from pegleg._core.checks import Array

_kernels = Kernels("pegleg._core.array_kernels")
#: Bands up to the Nyquist frequency in which the level of noise is measured.
_BANDS = 100
#: The quietest band is noise if it has less than this share of the greatest power.
_QUIET = 1e-2
#: The share of the signal's power that lies beyond its edge.
_BEYOND_THE_EDGE = 1e-4
#: The share of a trace over which each end fades.
_FADE = 0.04


def normalised(array: Array) -> tuple[Array, int]:
    """(array / 2**exponent, exponent), with the peak near 1 so that squares neither overflow nor vanish."""
    exponent = math.frexp(max(float(array.max()), -float(array.min())))[1]
    return rescaled(array, -exponent), exponent


def rescaled(array: Array, exponent: int) -> Array:
    """array * 2**exponent, exactly."""
    if abs(exponent) < 126:
        return np.multiply(array, np.float32(2.0**exponent), dtype=np.float32, order="C")
    return np.asarray(np.ldexp(array, exponent))


def as_floats(array: Array) -> Array:
    """Contiguous float32: the array itself, if it is that already."""
    return np.ascontiguousarray(array, np.float32)


def mean_product(one: Array, other: Array, weight: Array | None = None) -> float:
    """The mean of one * other * weight**2, summed in an order that threads do not change."""
    arrays = (one, other, one if weight is None else weight)
    rows = [as_floats(array).reshape(-1, one.shape[-1]) for array in arrays]
    sums = np.empty(len(rows[0]))
    _kernels.sum_products(*map(Rows, rows), weight is not None, Rows(sums), work=8 * one.size)
    return float(sums.sum()) / one.size


def mean_square(array: Array, weight: Array | None = None) -> float:
    """Return the mean square of the array, or of its product with `weight`."""
    return mean_product(array, array, weight)


def power_spectrum(array: Array, fading: bool = False) -> tuple[Array, Array]:
    """Frequencies in cycles per sample, and the mean power of some live traces, each scaled to its peak.

    With `fading`, the ends of the traces are tapered, since their steps hold every frequency.
    """
    traces = array.reshape(-1, array.shape[-1])
    live = np.flatnonzero(traces.any(axis=1))
    chosen = traces[live[np.linspace(0, len(live) - 1, min(len(live), 128)).astype(int)]].astype(np.float64)
    chosen /= np.abs(chosen).max(axis=1, keepdims=True)
    chosen -= chosen.mean(axis=1, keepdims=True)
    if fading:
        inside = np.minimum(np.arange(traces.shape[1]), np.arange(traces.shape[1])[::-1])
        chosen *= np.sin(np.pi / 2 * np.minimum((inside + 0.5) / (_FADE * traces.shape[1]), 1)) ** 2
    power = np.abs(np.fft.rfft(chosen)) ** 2
    return np.fft.rfftfreq(traces.shape[1]), power.sum(axis=0) / max(len(chosen), 1)


def dominant_period(array: Array) -> float:
    """Return the dominant period in samples. The spectrum is weighted by its own power, so noise hardly moves it."""
    frequencies, power = power_spectrum(array)
    moment = power**2 @ frequencies
    return float(np.clip((power**2).sum() / moment, 3, 64)) if moment > 0 else 8.0


def frequency_below(array: Array, fraction: float) -> float:
    """Return the frequency below which lies `fraction` of the power, in cycles per sample."""
    frequencies, power = power_spectrum(array)
    if not power.any():
        return 0.5 * fraction
    return float(max(np.interp(fraction, np.cumsum(power) / power.sum(), frequencies), 0.01))


def signal_edge(array: Array) -> float:
    """Return the frequency, in cycles per sample, below which lies nearly all the power that exceeds white noise."""
    frequencies, power = power_spectrum(array, fading=True)
    if not power.any():
        return 0.5
    width = max(1, len(power) // _BANDS)
    levels = np.convolve(power, np.ones(width) / width, "same")
    noise = levels[(frequencies >= 0.05) & (frequencies <= 0.4)].min(initial=levels.max())
    signal = np.maximum(levels - 2 * noise, 0) if noise < _QUIET * levels.max() else levels
    return float(max(np.interp(1 - _BEYOND_THE_EDGE, np.cumsum(signal) / signal.sum(), frequencies), 0.005))


def box(period_samples: float, size: Sequence[float]) -> tuple[int, ...]:
    """The odd sizes of a centred box that is size[0] periods long, size[1] traces wide and size[2] gathers deep."""
    return (odd(size[0] * period_samples), *map(odd, size[1:]))


def patch(period_samples: float, size: Sequence[float]) -> tuple[int, ...]:
    """Return the sizes of a patch as `box` does, but as any whole numbers."""
    return tuple(max(1, round(length)) for length in (size[0] * period_samples, *size[1:]))


def odd(length: float) -> int:
    """The nearest odd number, at least 1."""
    return max(1, 2 * round((length - 1) / 2) + 1)
