"""Bring a user's models to the data's time, gain and wavelet, and hand them to the one subtraction."""

import functools
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, log
from pegleg._core.filtering import filtered
from pegleg._core.patches.grid import box_lags
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import dominant_period, mean_square, normalised, odd, rescaled
from pegleg._methods.alignment import timed_and_gained
from pegleg._methods.evidence import Evidence, agc_weight
from pegleg._methods.frame import Block
from pegleg._methods.matching.cautious import match_once
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.subtraction import adapted_multiples, evening_gain

#: Gathers on which a model is judged.
_TRIED = 4
#: The share of a trace's peak that makes its first arrival.
_FIRST_ARRIVAL = 0.03
#: The length of the one filter that gives a model the data's wavelet, in dominant periods.
_WAVELET_PERIODS = 3.0
#: The window whose power of primaries sets a sample's weight in that fit, in periods and traces.
_WEIGHT_WINDOW = 1.0, 5
#: The share of the mean power that adds to it.
_LEAST_POWER = 0.03
#: White noise, as a share of each lag's energy.
_DAMPING = 1e-5
#: How often the filter is fitted, each time with the weights that the last fit gives.
_FITS = 3


def _first_arrivals(data: Array, period_samples: float) -> Array:
    """Weighs the first two periods of each trace's first event alike, if some quiet was recorded before it."""
    size, samples = np.abs(data), np.arange(data.shape[-1])
    peak = size.max(axis=-1, keepdims=True)
    start, first = ((size > share * peak).argmax(axis=-1)[..., None] for share in (0, _FIRST_ARRIVAL))
    return np.asarray(
        (first > start + 4 * period_samples)
        * (samples >= first)
        * (samples < first + 2 * period_samples)
        / (peak + 1e-30)
    )


def _rejection_reason(recorded: Array, whole: Array, active: Array, period_samples: float) -> str | None:
    """Judge a model on a few gathers, each matched by long filters in wide patches."""
    usable = np.flatnonzero(active.any(axis=(1, 2)))
    some = usable[:: -(-len(usable) // _TRIED)]
    data, model = recorded[some], whole[some]
    weight = agc_weight(data, active[some], period_samples)
    fitted = functools.partial(match_once, data, weight=weight, period_samples=period_samples)
    evidence = Evidence.of(data, model, fitted, weight, _first_arrivals(data, period_samples), period_samples)
    return evidence.rejection_reason(self_predicted=False)


def _with_the_wavelet(data: Array, models: list[Array], active: Array, period_samples: float) -> Array:
    """Sum the models, each through one filter for the whole block. Those are fitted together, between the primaries."""
    gain = evening_gain(data, period_samples) * active
    lags, weight = box_lags([odd(_WAVELET_PERIODS * period_samples), 1, 1]), gain
    for _ in range(_FITS):
        sums = stationary_sums(models, data, lags, weight)
        damping = np.diag(_DAMPING * np.diag(sums) + 1e-300)
        filters = np.linalg.solve(sums[:, :-1] + damping, sums[:, -1]).reshape(len(models), -1)
        matched = [
            filtered(model, lambda f, taps=taps: np.exp(-2j * np.pi * np.outer(f, lags[:, 0])) @ taps)  # type: ignore[misc]
            for model, taps in zip(models, filters, strict=True)
        ]
        left = local_power((data - sum(matched)) * gain, (odd(_WEIGHT_WINDOW[0] * period_samples), _WEIGHT_WINDOW[1]))
        weight = gain / np.sqrt(left + np.float32(_LEAST_POWER * mean_square(data, gain) + 1e-30))
    return np.asarray(sum(matched))


def _below_the_water_bottom(multiples: Array, time: Axis) -> Array:
    """(gathers, samples). The water bottom is taken to lie at half the time at which a gather's multiples begin."""
    size, times = np.abs(multiples).max(axis=1), time.values()
    return np.asarray(times - times[(size > 0.2 * size.max(axis=1, keepdims=True)).argmax(axis=1), None] / 2)


def joined(data: Array, given: list[Array], active: Array, period_samples: float, guard: bool) -> MultipleModel | None:
    """One model with the data's time, gain and wavelet. With `guard`, those that are of no use are left out."""
    models, (data, exponent) = [], normalised(data)
    for number, each in enumerate(given if active.any() else (), 1):
        model = timed_and_gained(data, normalised(each)[0], active, period_samples)
        if not (guard and (reason := _rejection_reason(data, model, active, period_samples))):
            models.append(normalised(model)[0])
        elif len(given) == 1:
            log.warning("where the model %s, nothing is removed; check noise=, or give guard=n", reason)
        else:
            log.warning("where model %d %s, it is not used; check noise=, or give guard=n", number, reason)
    if not models:
        return None
    return MultipleModel(rescaled(_with_the_wavelet(data, models, active, period_samples), exponent))


@dataclass(frozen=True)
class GivenModels:
    """The method for `separate` with a user's models of data on the axis `time`."""

    controls: Subtraction
    time: Axis
    guard: bool

    def adapted(
        self, block: Block, period_samples: float, data: Array, model: MultipleModel, controls: Subtraction
    ) -> Array:
        """The multiples in `data`, which are those of the `block` or stand in for them."""
        coarse = Axis(data.shape[2], self.time.o, self.time.d * block.decimation)
        times = _below_the_water_bottom(model.multiples, coarse), coarse.d
        return adapted_multiples(data, model, block.active, period_samples, controls, *times)

    def empty(self, block: Block) -> dict[str, Array]:
        """Return the method's other results for a block in which nothing may change."""
        return {}

    def __call__(self, block: Block) -> dict[str, Array]:
        period_samples = dominant_period(block.data)
        model = joined(block.data, block.models, block.active, period_samples, self.guard)
        removed = self.adapted(block, period_samples, block.data, model, self.controls) if model else 0 * block.data
        return {"removed": removed}
