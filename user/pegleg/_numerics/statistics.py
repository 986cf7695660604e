"""What the methods measure on data to set their defaults and weights, whatever its scale."""

import math
from collections.abc import Sequence

import numpy as np

from pegleg._numerics.calls import Indices, Kernels, Rows, Scratch
from pegleg._numerics.checks import Array
from pegleg._numerics.formulas import as_floats, evaluate, peak, total

_kernels = Kernels("pegleg._numerics.array_kernels")

#: This many zeros in a row are a mute. Fewer occur by chance in data that were stored as integers.
_SHORTEST_MUTE = 4
_STRIP = 512


def live_samples(array: Array) -> Array:
    """False on mutes and dead traces."""
    traces = array.reshape(-1, array.shape[-1])
    live = np.empty(traces.shape, bool)
    _kernels.mark_live(Rows(traces), Rows(live), _SHORTEST_MUTE, work=16 * live.size)
    return live.reshape(array.shape)


def complete_equations(known: Array, lags: Array) -> Array:
    """True where a filter lies wholly on known samples, so not where it would wrap round the helix."""
    reach = np.abs(lags).max(axis=0)[::-1]
    padded, complete = np.pad(np.ascontiguousarray(known), [(r, r) for r in reach]), np.empty(known.shape, bool)
    strides = np.array(padded.strides)
    starts = sum(np.ix_(*[s * np.arange(n) for s, n in zip(strides, known.shape[:-1], strict=False)]), reach @ strides)
    _kernels.mark_complete(
        Rows(complete.reshape(-1, known.shape[-1]).view(np.uint8)), Rows(np.ravel(starts)),
        padded.ravel().view(np.uint8), np.append(0, -lags[:, ::-1] @ strides), work=len(lags) * known.size,
    )  # fmt: skip
    return complete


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


def local_mean(array: Array, box: Sequence[int], power: int = 1) -> Array:
    """The mean of array ** power (1 or 2) in a centred box, axis 1 first, cut short at the edges."""
    rows = as_floats(array).reshape(-1, array.shape[-1])
    out, samples = np.empty_like(rows), rows.shape[1]
    half, index = min(box[0] // 2, samples), np.arange(samples)
    correction = (1 / (np.minimum(index + half + 1, samples) - np.maximum(index - half, 0))).astype(np.float32)
    padded = Scratch(samples + 2 * half)
    _kernels.box_along(Rows(rows), Rows(out), half, power, correction, padded, work=(16 + 4 * half) * rows.size)
    for axis, length in enumerate(box[1 : array.ndim], 2):
        if half := min(length // 2, array.shape[-axis] - 1):
            slabs = out.reshape(math.prod(array.shape[:-axis]), array.shape[-axis], -1)
            strips = Indices(len(slabs) * -(-slabs.shape[2] // _STRIP))
            _kernels.box_across(strips, slabs, half, Scratch(4 * half + 3, _STRIP), work=16 * out.size)
    return out.reshape(array.shape)


def local_power(array: Array, box: Sequence[int], floor: float = 0.0) -> Array:
    """The local mean square, plus `floor` times the mean square of the whole array."""
    power = local_mean(array, box, 2)
    if floor:
        evaluate(lambda local: local + (floor * mean_square(array) + 1e-30), power, out=power)
    return power
