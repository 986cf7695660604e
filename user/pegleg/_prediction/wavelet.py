"""The filter that turns an autoconvolution into multiples: the inverse of the wavelet.

Ghosts and the source's radiation make the wavelet change with angle, so the prediction has two terms,
the second weighted by the squared sine of the angle, and each gets a filter. Predictions are (shots, 2,
traces, samples), and run half a filter past the record so that its end makes no transient.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.patches.convolution import convolve_flat
from pegleg._core.patches.grid import box_lags
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd

#: The window, in periods and traces, whose power of primaries sets a sample's weight. It must fit between events.
_WINDOW = (1.0, 5)
#: The share of the data's mean power that adds to it, so that the artefacts between events do not rule the fit.
_FLOOR = 0.03


def half_length(period: float) -> int:
    """Room for a filter 3.2 periods long, and for a wavelet that is as much as 1.6 periods late or early."""
    return 2 * round(1.6 * min(period, 32))


def time_gain(time: Axis) -> Array:
    """Evens out the decay of a line source's reflections."""
    return np.abs(time.values() / (time.n * time.d), dtype=np.float32)


def fit_wavelet(
    data: Array, predicted: Array, multiples: Array | None, allowed: Array, period: float, reach: float
) -> "WaveletFilter":
    """`allowed` weighs the samples that can hold multiples, and evens out their decay.

    Least energy would take primaries that lie on multiples for more of them. So each sample counts by one over the
    power of the primaries round it, as the last estimate of the `multiples` leaves them, and then as this one does.
    """
    window, floor = (odd(_WINDOW[0] * period), _WINDOW[1]), _FLOOR * mean_square(data, allowed) + 1e-30
    for _ in range(2):
        weight = allowed
        if multiples is not None:
            weight = allowed / np.sqrt(local_power((data - multiples) * allowed, window) + floor)
        wavelet = WaveletFilter.solving(wavelet_sums(data, predicted, weight, period), reach)
        multiples = wavelet.apply(predicted)
    return wavelet


def wavelet_sums(data: Array, predicted: Array, weight: Array, period: float) -> Array:
    half = half_length(period)
    target, weight = (np.pad(array, ((0, 0), (0, 0), (0, half))) for array in (data, weight))
    return stationary_sums(list(predicted.swapaxes(0, 1)), target, box_lags([2 * half + 1, 1, 1]), weight)


@dataclass(frozen=True)
class WaveletFilter:
    #: (2, length), centred.
    taps: Array

    @classmethod
    def solving(cls, sums: Array, reach: float) -> "WaveletFilter":
        """The filter starts a quarter of its lags before the best correlation: an earlier start reaches for primaries.

        It runs to the last lag, for a bubble's sake. No lag advances the prediction by more than `reach` samples.
        """
        length = len(sums) // 2
        possible, window = np.arange(length) >= length // 2 - max(reach, 0), np.hanning(2 * (length // 4) + 1)
        first = int(np.argmax(np.convolve(possible * sums[:length, -1] ** 2, window, "valid")))
        own = first + np.flatnonzero(possible[first:])
        used = np.concatenate([own, length + own])
        matrix, taps = sums[np.ix_(used, used)], np.zeros(len(sums))
        taps[used] = np.linalg.solve(matrix + np.diag(3e-6 * np.diag(matrix) + 1e-300), sums[used, -1])
        return cls(taps.reshape(2, -1))

    def apply(self, predicted: Array) -> Array:
        half = self.taps.shape[1] // 2
        out = np.empty((len(predicted), predicted.shape[2], predicted.shape[3] - half), np.float32)

        def one(shot: int) -> None:
            padded, lags = np.pad(predicted[shot], ((0, 0), (0, 0), (0, half))), np.arange(-half, half + 1)
            first, second = (convolve_flat(term, lags, taps) for term, taps in zip(padded, self.taps, strict=True))
            np.add(first[:, : -2 * half], second[:, : -2 * half], out=out[shot])

        parallel_map(one, range(len(predicted)))
        return out
