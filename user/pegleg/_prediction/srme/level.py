"""The level that a prediction leaves: the mean logarithm of the local power, where the multiples are strong.

That is the likelihood of primaries whose power varies from place to place and is not known.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._methods.evidence import agc_weight
from pegleg._prediction.srme.sample import ShotSample

#: Shots on which choices are judged.
SHOTS = 4
#: The most traces of each.
TRACES = 64
#: The share of the data's power that adds to what is left, so that the quietest places do not rule.
_LEAST_POWER = 0.001


class Level:
    """For a sample of shots and the `multiples` that were last predicted there."""

    def __init__(self, sample: ShotSample, multiples: Array) -> None:
        self._weight = agc_weight(sample.data, ~sample.early, sample.line.period_samples) * sample.reliability
        self._window = odd(sample.line.period_samples), 3
        self._strength = np.sqrt(local_power(multiples * self._weight, self._window, 1e-6))
        self._least_power = _LEAST_POWER * mean_square(sample.data, self._weight) + 1e-30
        self._recorded_db = self._level_db(sample.data)

    def _level_db(self, cube: Array) -> Array:
        levels = 10 * np.log10(local_power(cube * self._weight, self._window) + self._least_power)
        return np.asarray((levels * self._strength).mean(axis=(1, 2)) / self._strength.mean())

    def left_db(self, remainder: Array) -> Array:
        """Return for each shot the level of the remainder in dB, relative to that of the data."""
        return np.asarray(self._level_db(remainder) - self._recorded_db)
