"""Match a model of the multiples without fitting the primaries.

Least squares in small patches eats primaries that lie along multiples. So the wavelet is matched in
wide patches, and short filters then make local corrections, damped toward none. Both count each
sample by one over the power that is left there, so that a strong primary has almost no say.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._matching.filters import Matching
from pegleg._numerics.checks import Array
from pegleg._numerics.filtering import ramp
from pegleg._numerics.statistics import local_power, mean_square, odd

_TRIAL = 0.1  # the freedom of the trial correction


def _quiet_weight(remainder: Array, active: Array, period: float) -> Array:
    """One over the local amplitude of the remainder.

    A share of the wider surroundings' power keeps the gaps between events from ruling the fit.
    """
    power = local_power(remainder, (odd(10 * period), 31, 9))
    power *= 0.1
    power += local_power(remainder, (odd(period), 5, 3), 1e-3)
    return np.asarray(np.divide(active, np.sqrt(power, out=power), out=power))


def _match_widely(data: Array, models: Sequence[Array], active: Array, period: float) -> list[Array]:
    """Each model through long filters on axis 1, fitted together to a cube of gathers."""
    matching = Matching(data, models, [(odd(2.6 * period), 1, 1)] * len(models), (round(20 * period), 64, 48))
    matched: list[Array] = []
    for _ in range(2):
        equations = matching.equations(_quiet_weight(data - sum(matched), active, period) if matched else active)
        energy = equations.energies()[:, :-1]
        filters = equations.solve(1.0, 1e-4 * energy + 1e-8 * energy.mean(axis=(0, 2), keepdims=True))
        matched = [matching.matched(filters, model) * active for model in range(len(models))]
    return matched


def _scaled_only(data: Array, model: Array, matched: Array, weight: Array) -> tuple[float, float]:
    """The one gain that fits the model to the data, and its misfit as a multiple of that of `matched`."""
    target, regressor = data * weight, model * weight
    gain = float((target * regressor).sum(dtype=np.float64)) / max(mean_square(regressor) * model.size, 1e-30)
    return gain, mean_square(target - gain * regressor) / max(mean_square(target - matched * weight), 1e-30)


def _local_corrections(remainder: Array, multiples: Array, weight: Array, period: float) -> Callable[[float], Array]:
    """What short filters on the matched `multiples` explain of the `remainder`, for a given freedom: the
    expected power of the correction as a fraction of theirs."""
    size = (odd(0.8 * period), 3, 3 if len(remainder) >= 4 else 1)
    matching = Matching(remainder, [multiples], [size], (round(10 * period), 32, 16))
    equations = matching.equations(weight)
    floor = 1e-5 * equations.energies()[:, :-1]

    def correction(freedom: float) -> Array:
        filters = equations.copy().solve(1.0, 0.03 * matching.samples / max(freedom, 1e-9) + floor)
        return np.asarray(matching.matched(filters, 0) * (weight > 0))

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


def match_cautiously(
    data: Array, models: Sequence[Array], signal: Array | None, active: Array, period: float, with_error: bool = True
) -> Match:
    """An estimate of the primaries, if there is one, is matched alongside, and keeps them out of the fits."""
    matched = _match_widely(data, [*models] if signal is None else [*models, signal], active, period)
    signal = None if signal is None else matched.pop()
    multiples = functools.reduce(np.add, matched)
    weight, target = _quiet_weight(data - multiples, active, period), data if signal is None else data - signal
    remainder = target - multiples
    # Some of the remainder fits any regressor by chance. Multiples at the wrong times show how much.
    decoy = np.roll(multiples, round(2.3 * period), axis=-1)
    chance = mean_square(_local_corrections(remainder, decoy, weight, period)(_TRIAL) * weight)
    del decoy
    correction = _local_corrections(remainder, multiples, weight, period)
    trial, whole = correction(_TRIAL) * weight, multiples * weight
    fitted = mean_square(trial) + 1e-30
    poorness = max(fitted - chance, 0.02 * fitted) / (mean_square(whole) + 1e-30)
    # Filters always take a little of the primaries. A model that needs hardly any is better left as it is.
    gain, misfit = _scaled_only(target, models[0], multiples, weight)
    trust = float(ramp(np.array(poorness), 8e-4, 2e-4) * ramp(np.array(misfit), 2.2, 1.5)) * (len(models) == 1)
    error: Array = np.zeros(0, np.float32)
    if with_error:
        box = (odd(12 * period), 95, 47)
        error = local_power(trial, box, 1e-3) / local_power(whole, box, 1e-3)
        error *= poorness * mean_square(whole) / fitted
        error = np.clip((1 - 0.9 * trust) * (40 * error + 10 * poorness), 1e-6, 0.45)
    del trial, whole
    multiples += correction(min(120 * poorness, 2))
    if trust:
        multiples += trust * (gain * models[0] * active - multiples)
    return Match(multiples, signal, poorness, error)
