"""Whether a model of the multiples is worth subtracting: how much of the data it explains, and how much any would."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, log
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import odd

#: A null model is the model, stretched by a factor and then delayed by some periods. A delay alone would line a
#: reverberation up with itself, and a shorter one would be undone by the matching filter.
_NULL_MODELS = ((1.07, 4.6), (0.92, -4.9), (1.13, 6.3))
#: A model must lower the energy, in dB, by this many times what null models do.
_OVER_CHANCE = 2.0
#: It must also lower it by this much more.
_LEAST = 0.08
#: More dB that a model must gain if it was made from these data and tuned to them. In shallow water such a model
#: also fits some of the head waves, the bubble and the internal multiples.
_SELF_PREDICTED = 0.25
#: A model holds the primaries if it explains this share of the water bottom.
_HOLDS = 0.5
#: It also does if it explains this share of everything.
_ALL = 0.995
NO_BETTER_THAN_CHANCE = "explains no more of the data than chance"


def agc_weight(data: Array, allowed: Array, period_samples: float) -> Array:
    """Gives every `allowed` part of some gathers the same weight, but not the quiet between events."""
    allowed = allowed & (data != 0)
    power = local_power(data * allowed, (odd(10 * period_samples), 15))
    to_come = np.maximum.accumulate(power.mean(axis=(0, 1))[::-1])[::-1]
    return np.asarray(allowed / np.sqrt(power + 0.3 * to_come + 1e-6 * to_come[0] + 1e-30), np.float32)


def explained(data: Array, multiples: Array, weight: Array) -> float:
    """The share of the weighted energy that goes when the multiples are subtracted."""
    before, after = (np.square(part * weight, dtype=float).sum() for part in (data, data - multiples))
    return float(1 - after / before) if before else 0.0


def attenuation_db(
    data: Array,
    multiples: Array,
    weight: Array,
    period_samples: float,
    quietest: float = 0.01,
    emphasis: Array | float = 1.0,
) -> float:
    """The mean fall of the local level, in dB, down to the share `quietest` of the data's mean power.

    Each sample counts by its `emphasis`.
    Unlike the fall in energy, it earns more from clearing the gaps between primaries than from shaving a strong one.
    """
    before, after = (local_power(part * weight, (odd(period_samples), 5)) for part in (data, data - multiples))
    counted, least_power = (weight > 0) * emphasis, quietest * before.mean() + 1e-30
    fall = 10 * np.log10((before + least_power) / (after + least_power))
    return float(np.average(fall, weights=counted)) if counted.any() else 0.0


def _drop(share: float) -> float:
    return -10 * math.log10(max(1 - share, 1e-6))


@dataclass(frozen=True)
class Evidence:
    """Shares of energy: what a model `explains`, null models do by `chance`, and it `holds` of the water bottom."""

    explains: float
    chance: float
    holds: float

    @classmethod
    def of(
        cls,
        data: Array,
        model: Array,
        fitted: Callable[[Array], Array],
        weight: Array,
        first: Array,
        period_samples: float,
    ) -> "Evidence":
        """`fitted` matches a model to the data with `weight`. `first` weighs the samples of the water bottom."""

        def null_model(stretch: float, delay: float) -> Array:
            places = (np.arange(model.shape[-1]) - delay * period_samples) / stretch
            return read_at(model.reshape(-1, model.shape[-1]), places[None]).reshape(model.shape)

        multiples = fitted(model)
        chance = float(np.mean([explained(data, fitted(null_model(*how)), weight) for how in _NULL_MODELS]))
        found = cls(explained(data, multiples, weight), chance, explained(data, multiples, first))
        log.info("the model explains %.0f%% of the data, and null models %.0f%%", 100 * found.explains, 100 * chance)
        return found

    def rejection_reason(self, self_predicted: bool) -> str | None:
        """Why the model, which may be `self_predicted` from these data, should not be subtracted; None if it should."""
        if self.holds > _HOLDS or self.explains > _ALL:
            return "holds the primaries"
        if _drop(self.explains) < _OVER_CHANCE * _drop(self.chance) + _LEAST + self_predicted * _SELF_PREDICTED:
            return NO_BETTER_THAN_CHANCE
        return None
