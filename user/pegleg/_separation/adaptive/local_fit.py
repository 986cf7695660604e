"""Short filters in overlapping patches, and the measures that tell how much of them a model needs.

Sizes are in dominant periods, traces and gathers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import as_floats, box, odd, patch
from pegleg._separation.matching.filters import Matching

#: Picks a run of traces from a cube.
Traces = tuple[slice, slice]

#: Boxes that hold one event, the events round it, and enough of them for a steady statistic.
_EVENT, _SURROUNDINGS, _REGION = (1, 5, 3), (10, 31, 9), (14, 63, 31)
#: Traces and gathers over which the need for filters is averaged.
_STRETCH = (1, 63, 15)
#: The share of the mean power below which a place is silent.
_SILENT = 1e-3
#: Periods by which null models are shifted, beyond the filters' length. They differ, to miss any periodicity.
_NULL_SHIFTS = (2.2, -2.4)


@dataclass(frozen=True)
class Filters:
    """Filters so many periods long, one to a `patch`. `white` is the white noise, as a share of each lag's energy.

    `prior` damps each tap by that share of a patch's weighted misfit, so a model's scale is its freedom.
    """

    periods: float
    patch: tuple[float, int, int]
    white: float
    prior: float


@dataclass(frozen=True)
class Gathers:
    """Evenly gained `data` with a peak near 1, of which the `active` samples may change."""

    data: Array
    active: Array
    period_samples: float

    def around(self, wanted: Array) -> tuple[Traces, "Gathers"]:
        """The traces on which (gathers, traces, 1) is not zero, with those that their statistics draw on."""
        found, margin = np.flatnonzero(wanted.any(axis=(0, 2))), _REGION[1] // 2
        traces = np.s_[:, max(found[0] - margin, 0) : found[-1] + 1 + margin]
        return traces, Gathers(as_floats(self.data[traces]), self.active[traces], self.period_samples)

    def power(self, cube: Array, size: Sequence[float], floor: float = 0.0) -> Array:
        return local_power(cube, box(self.period_samples, size), floor)

    def remainder(self, multiples: Array) -> Array:
        return np.asarray((self.data - multiples) * self.active)

    def even_weight(self, remainder: Array) -> Array:
        """Gives all places the same say."""
        return np.asarray(self.active / np.sqrt(self.power(remainder, _SURROUNDINGS, _SILENT)))

    def quiet_weight(self, remainder: Array, evenness: float) -> Array:
        """Gives the gaps between primaries more say, by a factor of up to 1 + 1 / `evenness` in power."""
        power = self.power(remainder, _SURROUNDINGS)
        power *= np.float32(evenness)
        power += self.power(remainder, _EVENT, _SILENT)
        return np.divide(self.active, np.sqrt(power, out=power), out=power)

    def fitted(self, target: Array, models: Sequence[Array], weight: Array, filters: Filters) -> Array:
        """The sum of the filtered `models` that fits `target`."""
        sizes = [(odd(filters.periods * self.period_samples), 1, 1)] * len(models)
        matching = Matching(target, models, sizes, patch(self.period_samples, filters.patch))
        equations = matching.equations(weight)
        energy = equations.energies()[:, :-1]
        taps = equations.solve(1.0, filters.white * energy + 1e-6 * energy.mean() + filters.prior * matching.samples)
        total = matching.matched(taps, 0)
        for index in range(1, len(models)):
            total += matching.matched(taps, index)
        return np.multiply(total, self.active, out=total)

    def gain_beyond_chance_db(self, multiples: Array, models: Sequence[Array], filters: Filters) -> Array:
        """(gathers, traces, 1): how much quieter filtered `models` leave the remainder than they do at wrong times.

        Primaries fit shifted models as well as true ones, so only errors of the `multiples` count.
        """
        remainder = self.remainder(multiples)
        weight = self.even_weight(remainder)

        def level(shift: float) -> Array:
            moved = [np.roll(model, round(shift * self.period_samples), axis=-1) for model in models]
            left = (remainder - self.fitted(remainder, moved, weight, filters)) * weight
            power = self.power(left, (_SURROUNDINGS[0], *_REGION[1:]), _SILENT)
            return np.asarray((10 * np.log10(power, out=power) * self.active).sum(axis=-1, keepdims=True))

        chance = np.mean([level(shift + np.copysign(filters.periods, shift)) for shift in _NULL_SHIFTS], axis=0)
        counts = self.active.sum(axis=-1, keepdims=True) + 1e-3
        return np.asarray(local_mean(chance - level(0), _STRETCH) / local_mean(counts, _STRETCH))

    def _powers(self, multiples: Array) -> tuple[Array, Array]:
        """Of each event of the multiples, and of what they leave there."""
        return self.power(multiples, _EVENT, 1e-6), self.power(self.remainder(multiples), _EVENT, 1e-6)

    def _bound(self, predicted: Array, left: Array) -> Array:
        """It overwrites `left`."""
        region = box(self.period_samples, _REGION)
        np.log(left, out=left)
        left -= np.log(predicted)
        left *= predicted
        logarithm = local_mean(left, region)
        logarithm /= np.maximum(local_mean(predicted, region), np.float32(TINY))
        return np.asarray(np.exp(np.clip(logarithm, -30, 10, out=logarithm), out=logarithm))

    def _least(self, multiples: Array, predicted: Array, left: Array) -> Array:
        weight = self.active * predicted / self.power(multiples, _REGION, _SILENT)
        cleanness = weight * predicted / (left + np.float32(_SILENT) * predicted)
        total, clean = (local_mean(cube.sum(axis=-1, keepdims=True), _STRETCH) for cube in (weight, cleanness))
        return np.asarray(total / np.maximum(clean, TINY))

    def error_bound(self, multiples: Array) -> Array:
        """The power that is left where the multiples are strong, as a share of theirs. Their error cannot be more."""
        return self._bound(*self._powers(multiples))

    def least_error(self, multiples: Array) -> Array:
        """(gathers, traces, 1): the power that is left on the cleanest multiples, as a share of theirs.

        It is a harmonic mean, so primaries that lie on some of the multiples hardly raise it.
        """
        return self._least(multiples, *self._powers(multiples))

    def least_error_and_bound(self, multiples: Array) -> tuple[Array, Array]:
        """For little more than the cost of one."""
        powers = self._powers(multiples)
        return self._least(multiples, *powers), self._bound(*powers)

    def typical(self, share: Array) -> Array:
        """(gathers, traces, 1): the geometric mean of a `share` down each trace."""
        counted = local_mean(self.active, box(self.period_samples, _REGION))
        logarithms = np.einsum("gxt,gxt->gx", np.log(share + np.float32(1e-4)), counted)
        return np.asarray(np.maximum(np.exp(logarithms / (counted.sum(axis=-1) + 1e-9)) - 1e-4, 0)[..., None])

    def local_error(self, need: Array, bound: Array) -> Array:
        """As a share of the multiples' power. The bound alone would rise on every strong primary."""
        return np.asarray(need * np.sqrt(bound * self.typical(bound)), np.float32)
