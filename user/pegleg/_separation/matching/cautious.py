"""Match a model of the multiples without fitting the primaries.

Least squares in small patches eats primaries that lie along multiples. So the wavelet is matched in
wide patches, and short filters then make local corrections, damped toward none. Both count each
sample by one over the power that is left there, so that a strong primary has almost no say.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.formulas import evaluate, total
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._separation.matching.filters import Matching

_TRIAL = 0.1  # the freedom of the trial correction


def _quiet_weight(remainder: Array, active: Array, period: float) -> Array:
    """One over the local amplitude of the remainder.

    A share of the wider surroundings' power keeps the gaps between events from ruling the fit.
    """
    wide, close = local_power(remainder, (odd(10 * period), 31, 9)), local_power(remainder, (odd(period), 5, 3))
    floor = 1e-3 * mean_square(remainder) + 1e-30
    return evaluate(lambda a, wide, close: a / np.sqrt(0.1 * wide + (close + floor)), active, wide, close, out=wide)


def _less(data: Array, *parts: Array) -> Array:
    return evaluate(lambda data, *parts: functools.reduce(np.subtract, parts, data), data, *parts)


def _wide_matching(data: Array, models: Sequence[Array], period: float) -> Matching:
    return Matching(data, models, [(odd(2.6 * period), 1, 1)] * len(models), (round(20 * period), 64, 48))


def _wide_filters(matching: Matching, weight: Array) -> Array:
    equations = matching.equations(weight)
    energy = equations.energies()[:, :-1]
    return equations.solve(1.0, 1e-4 * energy + 1e-8 * energy.mean(axis=(0, 2), keepdims=True))


def match_once(data: Array, model: Array, weight: Array, period: float) -> Array:
    """The model through long filters on axis 1, in wide patches."""
    matching = _wide_matching(data, [model], period)
    return matching.matched(_wide_filters(matching, weight), 0)


def _match_widely(data: Array, models: Sequence[Array], active: Array, period: float) -> list[Array]:
    """Each model through long filters on axis 1, fitted together to a cube of gathers."""
    matching = _wide_matching(data, models, period)
    matched: list[Array] = []
    for _ in range(2):
        filters = _wide_filters(matching, _quiet_weight(_less(data, *matched), active, period) if matched else active)
        matched = [evaluate(np.multiply, matching.matched(filters, model), active) for model in range(len(models))]
    return matched


def _scaled_only(data: Array, model: Array, matched: Array, weight: Array) -> tuple[float, float]:
    """The one gain that fits the model to the data, and its misfit as a multiple of that of `matched`."""
    cross = total(lambda d, m, w: (d * w) * (m * w), data, model, weight) / data.size
    gain = cross / max(mean_square(model, weight), 1e-30)

    def misfit(estimate: Array, scale: float) -> float:
        return total(lambda d, e, w: (left := (d - scale * e) * w) * left, data, estimate, weight) / data.size

    return gain, misfit(model, gain) / max(misfit(matched, 1), 1e-30)


def _local_corrections(remainder: Array, multiples: Array, weight: Array, period: float) -> Callable[[float], Array]:
    """What short filters on the matched `multiples` explain of the `remainder`, for a given freedom: the
    expected power of the correction as a fraction of theirs."""
    size = (odd(0.8 * period), 3, 3 if len(remainder) >= 4 else 1)
    matching = Matching(remainder, [multiples], [size], (round(10 * period), 32, 16))
    equations = matching.equations(weight)
    floor = 1e-5 * equations.energies()[:, :-1]

    def correction(freedom: float) -> Array:
        filters = equations.copy().solve(1.0, 0.03 * matching.samples / max(freedom, 1e-9) + floor)
        return matching.matched(filters, 0)

    return correction


@dataclass(frozen=True)
class Match:
    """`poorness` is the power of a trial local correction beyond chance, as a fraction of that of the multiples.

    A good model needs none, and a model that local filters can improve is also wrong in ways that they
    cannot. So `error`, the power of what is still wrong as a fraction of the multiples' own, is taken in
    proportion. The remainder could not tell this, since weak primaries look like error.
    """

    multiples: Array
    signal: Array | None
    poorness: float
    error: Array

    def scale_error(self, amplitude: float) -> None:
        evaluate(lambda error: error * amplitude**2, self.error, out=self.error)
        mean = total(lambda error: error, self.error) / self.error.size
        log.info("the matched model's error is taken as %.1g of its power, on average", mean)


def match_cautiously(
    data: Array, models: Sequence[Array], signal: Array | None, active: Array, period: float, with_error: bool = True
) -> Match:
    """An estimate of the primaries, if there is one, is matched alongside, and keeps them out of the fits."""
    matched = _match_widely(data, [*models] if signal is None else [*models, signal], active, period)
    signal = None if signal is None else matched.pop()
    multiples = functools.reduce(np.add, matched)
    remainder = _less(data, multiples)
    weight, target = _quiet_weight(remainder, active, period), data
    if signal is not None:
        target, remainder = _less(data, signal), _less(remainder, signal)
    # Some of the remainder fits any regressor by chance. Multiples at the wrong times show how much.
    decoy = np.roll(multiples, round(2.3 * period), axis=-1)
    chance = mean_square(_local_corrections(remainder, decoy, weight, period)(_TRIAL), weight)
    del decoy
    correction = _local_corrections(remainder, multiples, weight, period)
    trial = correction(_TRIAL)
    fitted, power = mean_square(trial, weight) + 1e-30, mean_square(multiples, weight)
    poorness = max(fitted - chance, 0.02 * fitted) / (power + 1e-30)
    # Filters always take a little of the primaries. A model that needs hardly any is better left as it is.
    gain, misfit = _scaled_only(target, models[0], multiples, weight)
    trust = float(ramp(np.array(poorness), 8e-4, 2e-4) * ramp(np.array(misfit), 2.2, 1.5)) * (len(models) == 1)
    error: Array = np.zeros(0, np.float32)
    if with_error:
        box, share = (odd(12 * period), 95, 47), poorness * power / fitted
        error, whole = (local_power(evaluate(np.multiply, part, weight), box, 1e-3) for part in (trial, multiples))

        def local_error(trial: Array, whole: Array) -> Array:
            return np.minimum(
                np.maximum((1 - 0.9 * trust) * (40 * (trial / whole * share) + 10 * poorness), 1e-6), 0.45
            )

        evaluate(local_error, error, whole, out=error)
        del whole
    del trial

    def corrected(matched: Array, correction: Array, model: Array, active: Array) -> Array:
        return ((1 - trust) * (matched + correction) + trust * gain * model) * active

    evaluate(corrected, multiples, correction(min(120 * poorness, 2)), models[0], active, out=multiples)
    return Match(multiples, signal, poorness, error)
