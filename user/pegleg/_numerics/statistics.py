"""What the methods measure on data to set their defaults and weights, whatever its scale."""

import math
from collections.abc import Sequence

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import Kernels
from pegleg._numerics.threads import parallel_ranges

_kernels = Kernels("pegleg._numerics.array_kernels")

#: This many zeros in a row are a mute. Fewer occur by chance in data that were stored as integers.
_SHORTEST_MUTE = 4


def live_samples(array: Array) -> Array:
    """False on mutes and dead traces."""
    traces = array.reshape(-1, array.shape[-1])
    live = np.ones(traces.shape, bool)
    parallel_ranges(
        lambda first, last: _kernels.mark_live(traces[first:last], live[first:last], _SHORTEST_MUTE),
        len(traces),
        16 * live.size,
    )
    return live.reshape(array.shape)


def normalised(array: Array) -> tuple[Array, int]:
    """(array / 2**exponent, exponent), with the peak near 1 so that squares neither overflow nor vanish."""
    exponent = math.frexp(max(float(array.max()), -float(array.min())))[1]
    return rescaled(array, -exponent), exponent


def rescaled(array: Array, exponent: int) -> Array:
    """array * 2**exponent, exactly."""
    if abs(exponent) < 126:
        return array * np.float32(2.0**exponent)
    return np.asarray(np.ldexp(array, exponent))


def mean_square(array: Array) -> float:
    rows = array.reshape(-1, array.shape[-1])
    return float(np.einsum("ij,ij->i", rows, rows).sum(dtype=np.float64)) / array.size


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


def local_mean(array: Array, box: Sequence[int], power: int = 1) -> Array:
    """The mean of array ** power (1 or 2) in a centred box, axis 1 first, cut short at the edges."""
    rows = np.ascontiguousarray(array, np.float32).reshape(-1, array.shape[-1])
    out, samples = np.empty_like(rows), rows.shape[1]
    half, index = min(box[0] // 2, samples), np.arange(samples)
    correction = (1 / (np.minimum(index + half + 1, samples) - np.maximum(index - half, 0))).astype(np.float32)

    def along(first: int, last: int) -> None:
        padded = np.zeros(samples + 2 * half, np.float32)
        _kernels.box_along(rows[first:last], out[first:last], half, power, correction, padded)

    parallel_ranges(along, len(rows), (16 + 4 * half) * rows.size)
    result, spare = out.reshape(array.shape), None
    for axis, length in enumerate(box[1 : array.ndim], 2):
        if length > 1 and array.shape[-axis] > 1:
            result, spare = _mean_across(result, axis, length // 2, spare), result
    return result


def _mean_across(array: Array, axis: int, half: int, out: Array | None) -> Array:
    out = np.empty_like(array) if out is None else out
    slabs = out.reshape(math.prod(array.shape[:-axis]), array.shape[-axis], -1)
    parallel_ranges(
        lambda first, last: _kernels.box_across(first, last, array.ravel(), slabs, half),
        slabs.shape[0] * slabs.shape[1],
        (16 + 4 * half) * array.size,
    )
    return out


def local_power(array: Array, box: Sequence[int], floor: float = 0.0) -> Array:
    """The local mean square, plus `floor` times the mean square of the whole array."""
    power = local_mean(array, box, 2)
    if floor:
        power += floor * mean_square(array) + 1e-30
    return power
