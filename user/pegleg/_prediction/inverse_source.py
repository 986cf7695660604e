"""The filter that turns an autoconvolution into multiples: the inverse of the wavelet.

The prediction that it is fitted to runs half a filter past the record, so that its end makes no transient.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._core.mutes import live_samples
from pegleg._core.patches.convolution import convolve_flat
from pegleg._core.patches.grid import box_lags
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd

#: The window, in periods and traces, whose power of primaries sets a sample's weight. It must fit between events.
_WINDOW = (1.0, 5)
#: The share of the data's mean power that adds to it, so that the artefacts between events do not rule the fit.
_LEAST_POWER = 0.06
#: The weight, against that of a misfit, of what a filter puts before the first multiple.
_EARLY = 3.0
#: White noise, as a share of each lag's energy. The inverse of a wavelet needs a wide range.
_DAMPING = 3e-6
#: The fit is repeated until it changes the primaries by less than this share of their energy.
_SETTLED = 1e-3
#: The most fits.
_MOST_FITS = 6


def half_length(period_samples: float) -> int:
    """Room for a filter 3.2 periods long, and for a wavelet that is as much as 1.6 periods late or early."""
    return 2 * round(1.6 * min(period_samples, 32))


def time_gain(time: Axis) -> Array:
    """Evens out the decay of a line source's reflections."""
    return np.abs(time.values() / (time.n * time.d), dtype=np.float32)


def between_primaries(data: Array, multiples: Array, allowed: Array, period_samples: float) -> Array:
    """The weight `allowed`, over the amplitude of the primaries round each sample."""
    window, least_power = (
        (odd(_WINDOW[0] * period_samples), _WINDOW[1]),
        _LEAST_POWER * mean_square(data, allowed) + 1e-30,
    )
    return np.asarray(allowed / np.sqrt(local_power((data - multiples) * allowed, window) + least_power))


def fit_inverse_source(
    data: Array,
    predicted: Array,
    multiples: Array | None,
    early: Array,
    time: Axis,
    period_samples: float,
    reach: float,
    reliability: Array | float = 1.0,
) -> "InverseSourceFilter":
    """Fit the filter. It must give nothing on the `early` samples, or its precursors could take primaries.

    Least energy would take primaries that lie on multiples for more of them. So each sample counts by one over the
    power of the primaries round it, as the last estimate of the `multiples` leaves them, and then as each fit does.
    """
    allowed = np.where(early, np.float32(_EARLY) * data.any(axis=2, keepdims=True), live_samples(data))
    allowed, data = allowed * time_gain(time) * reliability, data * ~early
    # Those weights can hide what an earlier fit left of the strongest multiple, and with it the filter's true start.
    half, last = half_length(period_samples), multiples
    latest = _start(_correlation(data * allowed**2, predicted, half), reach)
    for _ in range(_MOST_FITS):
        weight = allowed if multiples is None else between_primaries(data, multiples, allowed, period_samples)
        wavelet = InverseSourceFilter.solving(_sums(data, predicted, weight, period_samples), half, reach, latest)
        multiples = wavelet.apply(predicted)
        if last is not None and mean_square(multiples - last, weight) < _SETTLED * mean_square(data - last, weight):
            break
        last = multiples
    return wavelet


def refitted_with(
    added: Array, data: Array, multiples: Array, active: Array, period_samples: float
) -> Callable[[Array], Array]:
    """How a model changes, to first order, if the filter that gave these `multiples` is fitted with `added` data."""
    half, gain = half_length(period_samples), np.arange(data.shape[2], dtype=np.float32) / data.shape[2]
    weight = between_primaries(data + added, multiples, active * gain, period_samples)

    def padded(cube: Array) -> Array:
        return np.pad(cube, ((0, 0), (0, 0), (0, half)))

    sums, used = _sums(added, padded(multiples), weight, period_samples), np.arange(half // 2, 2 * half + 1)
    change = InverseSourceFilter.on_taps(sums, used)
    return lambda cube: np.asarray(cube + change.apply(padded(cube)) * (cube != 0))


def _correlation(data: Array, predicted: Array, half: int) -> Array:
    """Correlate the data with the prediction, at the lags of a filter."""
    padded, samples = np.pad(predicted, ((0, 0), (0, 0), (half, 0))), data.shape[-1]
    return np.array(
        [np.einsum("gxt,gxt->", data, padded[..., k : k + samples]) for k in range(2 * half, -1, -1)], float
    )


def _start(correlation: Array, reach: float) -> int:
    """The first tap: a quarter of the lags before the best correlation. An earlier start reaches for primaries."""
    length = len(correlation)
    possible, window = np.arange(length) >= length // 2 - max(reach, 0), np.hanning(2 * (length // 4) + 1)
    return max(int(np.argmax(np.convolve(possible * correlation**2, window, "valid"))), int(possible.argmax()))


def _sums(data: Array, predicted: Array, weight: Array, period_samples: float) -> Array:
    half = half_length(period_samples)
    target, weight = (np.pad(array, ((0, 0), (0, 0), (0, half))) for array in (data, weight))
    return stationary_sums([predicted], target, box_lags([2 * half + 1, 1, 1]), weight)


@dataclass(frozen=True)
class InverseSourceFilter:
    #: Centred.
    taps: Array

    @classmethod
    def solving(cls, sums: Array, half: int, reach: float, latest: int | None = None) -> "InverseSourceFilter":
        """The filter starts by the `latest` tap, and runs to the last lag, for a bubble's sake.

        No lag advances the prediction by more than `reach` samples.
        """
        length = 2 * half + 1
        used = np.arange(min(_start(sums[:length, -1], reach), length if latest is None else latest), length)
        return cls.on_taps(sums, used)

    @classmethod
    def on_taps(cls, sums: Array, used: Array) -> "InverseSourceFilter":
        """The least-squares filter that has only these taps."""
        matrix, taps = sums[np.ix_(used, used)], np.zeros(len(sums))
        taps[used] = np.linalg.solve(matrix + np.diag(_DAMPING * np.diag(matrix) + 1e-300), sums[used, -1])
        return cls(taps)

    @classmethod
    def fitter(cls, data: Array, weight: Array, period_samples: float, reach: float) -> Callable[[Array], Array]:
        """A function that matches a prediction to the data by plain least squares."""
        half = half_length(period_samples)
        return lambda model: cls.solving(_sums(data, model, weight, period_samples), half, reach).apply(model)

    @property
    def lags(self) -> Array:
        return np.arange(len(self.taps)) - len(self.taps) // 2

    def response(self, omega: Array) -> Array:
        """Return the filter's response at frequencies in radians to the sample."""
        return np.asarray((np.exp(-1j * omega[:, None] * self.lags) * self.taps).sum(axis=1))

    def apply(self, predicted: Array) -> Array:
        half = len(self.taps) // 2
        padded = np.pad(predicted.reshape(-1, predicted.shape[-1]), ((0, 0), (0, half)))
        matched = convolve_flat(padded, self.lags, self.taps)[:, : -2 * half]
        return np.ascontiguousarray(matched).reshape(*predicted.shape[:-1], -1)


@dataclass(frozen=True)
class GivenInverseSource:
    """The centred `taps` of a filter that the user gives, `interval` seconds apart. Only its scale is fitted."""

    interval: float
    taps: Array

    def __post_init__(self) -> None:
        require(
            len(self.taps) % 2 and np.isfinite(self.taps).all() and self.taps.any(),
            "the inverse wavelet must have an odd number of taps, with time zero in the middle",
        )

    def scaled(self, data: Array, predicted: Array, weight: Array, time: Axis) -> InverseSourceFilter:
        require(
            abs(self.interval / time.d - 1) < 1e-4,
            f"the inverse wavelet has an interval of {self.interval:g} s, but these data are estimated at {time.d:g} s",
        )
        half, middle = predicted.shape[-1] - data.shape[-1], len(self.taps) // 2
        taps = np.pad(self.taps, half)[middle : middle + 2 * half + 1]
        model = InverseSourceFilter(taps).apply(predicted).astype(float) * weight
        return InverseSourceFilter(taps * np.vdot(model, data * weight) / (np.vdot(model, model) + 1e-300))
