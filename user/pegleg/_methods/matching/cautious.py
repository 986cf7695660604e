"""Pegleg's own match of a model of the multiples, which does not fit the primaries.

Least squares in small patches eats primaries that lie along multiples. So the wavelet is matched in
wide patches, and short filters then make local corrections, damped toward none. Both count each
sample by one over the power that is left there, so that a strong primary has almost no say.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._backend.calls import Kernels
from pegleg._backend.memory import TINY
from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import box, mean_product, mean_square, patch
from pegleg._methods.matching import tuning
from pegleg._methods.matching.filters import Matching

_kernels = Kernels("pegleg._methods.matching.kernels")
#: The share of a regressor's own energy that keeps float32 factors from failing.
_REGRESSOR_ROUNDING = 1e-5
#: The same, as a share of the mean over all patches.
_MEAN_ROUNDING = 1e-8
#: The least error, as a share of the multiples' power, since it is divided by.
_LEAST_ERROR = 1e-6


def _quiet_weight(remainder: Array, active: Array, period_samples: float) -> Array:
    """One over the local amplitude of the remainder."""
    close, wide = (
        local_power(remainder, box(period_samples, size)) for size in (tuning.NEIGHBOURHOOD, tuning.SURROUNDINGS)
    )
    floor = tuning.QUIET_FLOOR * mean_square(remainder) + TINY
    return _kernels.quiet_weight.each(close, wide, active, tuning.SURROUNDINGS_SHARE, floor, out=wide)


def _wide_matching(data: Array, models: Sequence[Array], period_samples: float) -> Matching:
    return Matching(
        data, models, [box(period_samples, tuning.WIDE_FILTER)] * len(models), patch(period_samples, tuning.WIDE_PATCH)
    )


def _wide_filters(matching: Matching, weight: Array) -> Array:
    equations = matching.equations(weight)
    energy = equations.energies()[:, :-1]
    return equations.solve(1.0, tuning.WIDE_DAMPING * energy + _MEAN_ROUNDING * energy.mean(axis=(0, 2), keepdims=True))


def match_once(data: Array, model: Array, weight: Array, period_samples: float) -> Array:
    """The model through long filters on axis 1, in wide patches."""
    matching = _wide_matching(data, [model], period_samples)
    return matching.matched(_wide_filters(matching, weight), 0)


def _match_widely(data: Array, models: Sequence[Array], active: Array, period_samples: float) -> list[Array]:
    """Match all models together by long filters on axis 1: first plainly, then away from the primaries."""
    matching = _wide_matching(data, models, period_samples)

    def matched(weight: Array) -> list[Array]:
        filters = _wide_filters(matching, weight)
        parts = [matching.matched(filters, model) for model in range(len(models))]
        return [np.multiply(part, active, out=part) for part in parts]

    return matched(_quiet_weight(functools.reduce(np.subtract, matched(active), data), active, period_samples))


def _local_corrections(
    remainder: Array, multiples: Array, weight: Array, period_samples: float
) -> Callable[[float], Array]:
    """What short filters on the matched `multiples` explain of the `remainder`, for a given freedom: the
    expected power of the correction as a fraction of theirs."""
    samples, traces, gathers = box(period_samples, tuning.LOCAL_FILTER)
    size = (samples, traces, gathers if len(remainder) > gathers else 1)
    matching = Matching(remainder, [multiples], [size], patch(period_samples, tuning.LOCAL_PATCH))
    equations = matching.equations(weight)
    floor = _REGRESSOR_ROUNDING * equations.energies()[:, :-1]

    def correction(freedom: float) -> Array:
        damping = tuning.LOCAL_DAMPING * matching.samples / max(freedom, 1e-9)
        return matching.matched(equations.copy().solve(1.0, damping + floor), 0)

    return correction


def _power_by_chance(remainder: Array, multiples: Array, weight: Array, period_samples: float) -> float:
    """Some of the remainder fits any regressor. Multiples at the wrong times show how much."""
    null_model = np.roll(multiples, round(tuning.NULL_MODEL_DELAY * period_samples), axis=-1)
    return mean_square(_local_corrections(remainder, null_model, weight, period_samples)(tuning.TRIAL_FREEDOM), weight)


def _trust(target: Array, model: Array, misfit: float, weight: Array, model_error: float) -> tuple[float, float]:
    """How far, from 0 to 1, one gain on the model should stand for filters that leave `misfit`; and that gain.

    Filters always take a little of the primaries, so a model that needs hardly any is better left as it is.
    """
    trust = float(ramp(np.array(model_error), *tuning.TRUSTED_MODEL_ERROR))
    if not trust:
        return 0.0, 0.0
    gain = mean_product(target, model, weight) / max(mean_square(model, weight), TINY)
    worse = mean_square(target - np.float32(gain) * model, weight) / max(misfit, TINY)
    return trust * float(ramp(np.array(worse), *tuning.TRUSTED_MISFIT)), gain


@dataclass(frozen=True)
class Match:
    """`model_error` is the power of a trial local correction beyond chance, as a fraction of that of the multiples.

    A good model needs none, and a model that local filters can improve is also wrong in ways that they
    cannot. So `error`, the power of what is still wrong as a fraction of the multiples' own, is taken in
    proportion. The remainder could not tell this, since weak primaries look like error.
    """

    multiples: Array
    signal: Array | None
    model_error: float
    error: Array

    def scale_error(self, amplitude: float) -> None:
        if amplitude != 1:
            np.multiply(self.error, np.float32(amplitude**2), out=self.error)
        log.info("the matched model's error is taken as %.1g of its power, on average", self.error[..., ::7].mean())


def match_cautiously(
    data: Array,
    models: Sequence[Array],
    signal: Array | None,
    active: Array,
    period_samples: float,
    with_error: bool = True,
) -> Match:
    """An estimate of the primaries, if there is one, is matched alongside, and keeps them out of the fits."""
    matched = _match_widely(data, [*models] if signal is None else [*models, signal], active, period_samples)
    signal = None if signal is None else matched.pop()
    multiples = functools.reduce(np.add, matched)
    remainder = data - multiples
    weight, target = _quiet_weight(remainder, active, period_samples), data
    if signal is not None:
        target, remainder = data - signal, remainder - signal

    chance = _power_by_chance(remainder, multiples, weight, period_samples)
    correction, misfit = (
        _local_corrections(remainder, multiples, weight, period_samples),
        mean_square(remainder, weight),
    )
    del remainder
    trial = correction(tuning.TRIAL_FREEDOM)
    fitted = mean_square(trial, weight) + TINY
    beyond_chance = max(fitted - chance, 0.0)
    model_error = beyond_chance / (mean_square(multiples, weight) + TINY)
    trust, gain = _trust(target, models[0], misfit, weight, model_error) if len(models) == 1 else (0.0, 0.0)

    error: Array = np.zeros(0, np.float32)
    if with_error:
        window, scale = box(period_samples, tuning.ERROR_BOX), 1 - (1 - tuning.TRUSTED_ERROR) * trust
        error, whole = (local_power(part * weight, window, tuning.ERROR_FLOOR) for part in (trial, multiples))
        local = scale * tuning.LOCAL_ERROR * beyond_chance / fitted
        even = max(scale * tuning.EVEN_ERROR * model_error, _LEAST_ERROR)
        _kernels.error_share.each(error, whole, local, even, tuning.MOST_ERROR, out=error)
        del whole
    del trial, weight

    change = correction(tuning.FREEDOM * model_error)
    _kernels.corrected.each(multiples, change, models[0], active, 1 - trust, trust * gain, out=multiples)
    return Match(multiples, signal, model_error, error)
