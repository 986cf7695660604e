"""The filter that turns an autoconvolution into multiples: the inverse of the wavelet.

A prediction has one term or several (see `surface`), as (shots, terms, traces, samples). It runs half a filter past
the record, so that its end makes no transient.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.patches.convolution import convolve_flat
from pegleg._core.patches.grid import box_lags
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd

#: The window, in periods and traces, whose power of primaries sets a sample's weight. It must fit between events.
_WINDOW = (1.0, 5)
#: The share of the data's mean power that adds to it, so that the artefacts between events do not rule the fit.
_FLOOR = 0.03


#: The weight, against that of a misfit, of what a filter puts before the first multiple.
_EARLY = 3.0
#: White noise, as a share of each lag's energy. The inverse of a wavelet needs a wide range.
_DAMPING = 3e-6
#: Turns that the filter and the mix of the terms take at being fitted.
_TURNS = 12


def half_length(period: float) -> int:
    """Room for a filter 3.2 periods long, and for a wavelet that is as much as 1.6 periods late or early."""
    return 2 * round(1.6 * min(period, 32))


def time_gain(time: Axis) -> Array:
    """Evens out the decay of a line source's reflections."""
    return np.abs(time.values() / (time.n * time.d), dtype=np.float32)


def fit_wavelet(
    data: Array,
    predicted: Array,
    multiples: Array | None,
    early: Array,
    time: Axis,
    period: float,
    reach: float,
    reliability: Array | float = 1.0,
) -> "WaveletFilter":
    """On the `early` samples it must give nothing, or it would be free to take primaries by its precursors.

    Least energy would take primaries that lie on multiples for more of them. So each sample counts by one over the
    power of the primaries round it, as the last estimate of the `multiples` leaves them, and then as this one does.
    """
    allowed = np.where(early, np.float32(_EARLY) * data.any(axis=2, keepdims=True), live_samples(data))
    allowed, data = allowed * time_gain(time) * reliability, data * ~early
    window, floor = (odd(_WINDOW[0] * period), _WINDOW[1]), _FLOOR * mean_square(data, allowed) + 1e-30
    for _ in range(2):
        weight = allowed
        if multiples is not None:
            weight = allowed / np.sqrt(local_power((data - multiples) * allowed, window) + floor)
        wavelet = WaveletFilter.solving(_sums(data, predicted, weight, period), half_length(period), reach)
        multiples = wavelet.apply(predicted)
    return wavelet


def _sums(data: Array, predicted: Array, weight: Array, period: float) -> Array:
    half = half_length(period)
    target, weight = (np.pad(array, ((0, 0), (0, 0), (0, half))) for array in (data, weight))
    return stationary_sums(list(predicted.swapaxes(0, 1)), target, box_lags([2 * half + 1, 1, 1]), weight)


def _mixed(matrix: Array, right: Array, length: int) -> Array:
    """Solve for the filters of several terms, which are all one filter of this `length` times a + b frequency^2.

    That is how the ghosts of a shallow tow change with frequency. Filters that were free would fit primaries.
    """
    terms, same = np.eye(len(right) // length), np.eye(length)
    curved = np.eye(length, k=1) + np.eye(length, k=-1) - 2 * same
    shapes = np.array([np.kron(term[:, None], shape) for term in terms for shape in (same, curved)])
    shapes = np.delete(shapes, 1, axis=0)  # the filter itself can do that for one term
    mix = np.eye(len(shapes))[0]
    for _ in range(_TURNS if len(terms) > 1 else 1):
        basis = np.tensordot(mix, shapes, 1)
        basis = (shapes @ np.linalg.solve(basis.T @ matrix @ basis + 1e-300 * same, basis.T @ right)).T
        mix = np.linalg.lstsq(basis.T @ matrix @ basis, basis.T @ right, rcond=1e-13)[0]
    return np.asarray(basis @ mix)


@dataclass(frozen=True)
class WaveletFilter:
    #: (terms, length), centred.
    taps: Array

    @classmethod
    def solving(cls, sums: Array, half: int, reach: float) -> "WaveletFilter":
        """The filter starts a quarter of its lags before the best correlation: an earlier start reaches for primaries.

        It runs to the last lag, for a bubble's sake. No lag advances the prediction by more than `reach` samples.
        """
        length = 2 * half + 1
        possible, window = np.arange(length) >= length // 2 - max(reach, 0), np.hanning(2 * (length // 4) + 1)
        first = int(np.argmax(np.convolve(possible * sums[:length, -1] ** 2, window, "valid")))
        own = first + np.flatnonzero(possible[first:])
        used = (own + np.arange(0, len(sums), length)[:, None]).ravel()
        matrix, right, taps = sums[np.ix_(used, used)], sums[used, -1], np.zeros(len(sums))
        taps[used] = _mixed(matrix + np.diag(_DAMPING * np.diag(matrix) + 1e-300), right, len(own))
        return cls(taps.reshape(-1, length))

    @classmethod
    def fitter(cls, data: Array, weight: Array, period: float, reach: float) -> Callable[[Array], Array]:
        """A function that matches a prediction to the data by plain least squares."""
        half = half_length(period)
        return lambda model: cls.solving(_sums(data, model, weight, period), half, reach).apply(model)

    def apply(self, predicted: Array) -> Array:
        half = self.taps.shape[1] // 2
        out = np.empty((len(predicted), predicted.shape[2], predicted.shape[3] - half), np.float32)

        def one(shot: int) -> None:
            padded, lags = np.pad(predicted[shot], ((0, 0), (0, 0), (0, half))), np.arange(-half, half + 1)
            terms = [convolve_flat(term, lags, taps) for term, taps in zip(padded, self.taps, strict=True)]
            out[shot] = np.sum(terms, axis=0)[:, : -2 * half]

        parallel_map(one, range(len(predicted)))
        return out
