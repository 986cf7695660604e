"""The default separation: match the model, then part what is left by pattern and by power.

The remainder is taken to be primaries plus an error that has the pattern of the matched multiples and
a fraction of their power. A filter with a leading 1 forgets power, so each equation of (7) is weighted
by one over its local prediction-error variance, which makes the result a local Wiener estimate.
"""

from collections.abc import Sequence

import numpy as np

from pegleg._matching.cautious import correct_locally, match_widely, quiet_weight
from pegleg._numerics.checks import Array, log
from pegleg._numerics.patches import PatchGrid
from pegleg._numerics.separation import Block
from pegleg._numerics.statistics import local_mean, local_power, mean_square, odd
from pegleg._pef.estimation import monic, prediction_equations
from pegleg._pef.penalty import Coverage, Penalty, separator

#: White noise added to both patterns, as a fraction of local power. It also bounds the condition number.
_WHITE = 0.03
#: The most of the matched multiples' power that their error is taken to have. Beyond this, a large
#: remainder more often means strong primaries than a poor model.
_MOST_ERROR = 0.35


class Patterns:
    """Estimates filters and their error variances on one block."""

    def __init__(self, block: Block, period: float, lags: Array, patch: Sequence[int]) -> None:
        self.grid = PatchGrid(block.data.shape[::-1], patch, lags)
        self._coverage = Coverage(self.grid, lags, block.live)
        #: Variances are measured closely for the multiples, which are known, and broadly for the primaries.
        self.close, self.broad = (odd(0.8 * period), 3, 3), (odd(1.1 * period), 15, 9)
        self._floor = 1e-8 * mean_square(block.data) + 1e-30

    def fit(self, samples: Array) -> Penalty:
        equations = prediction_equations(self.grid, samples, self._coverage.lags, self._coverage.forward)
        equations.overlap([axis for axis, w in enumerate(self.grid.patch) if w > 1])
        energy = equations.energies().mean(axis=1)
        return Penalty(self._coverage, monic(equations.solve(1 / (energy + 1e-6 * energy.mean() + 1e-30), _WHITE)))

    def weighted(self, samples: Array, box: Sequence[int], share: float = 1.0) -> Penalty:
        """The penalty of something with the pattern of `samples`, and `share` of their power."""
        penalty, power = self.fit(samples), local_power(samples, box)
        covered = local_mean(self._coverage.forward, box)
        # Where few equations are near, the power stands in for the variance that they would give.
        variance = local_power(penalty.errors(samples), box)
        variance += 0.01 * power
        variance /= covered + 0.01
        variance += _WHITE * power
        for array in (variance, power):
            array *= share
            array += self._floor
            np.reciprocal(array, out=array)
        return penalty.weigh(variance, power)

    def error_share(self, remainder: Array, multiples: Array) -> float:
        """The power of the matching error as a fraction of that of the multiples.

        Through the remainder's own filter, the two powers compare at the dips and frequencies where the
        remainder is weakest, and there it is error rather than primaries. That is the error's least
        value, so a multiple of it is taken.
        """
        whitening = self.fit(remainder)
        ratio = local_power(whitening.errors(multiples), self.broad)
        ratio /= local_power(whitening.errors(remainder), self.broad, 1e-5)
        weight = np.sqrt(local_power(multiples, self.broad))
        ratio = np.minimum(ratio, 1e8) * weight
        least = float(weight.sum(dtype=np.float64)) / max(float(ratio.sum(dtype=np.float64)), 1e-30)
        return float(np.clip(10 * least, 1e-6, _MOST_ERROR))


def adaptive_noise(
    block: Block, period: float, lags: Array, patch: Sequence[int], eps: float, niter: int, passes: int
) -> Array:
    """The multiples in a block."""
    given = [] if block.signal is None else [block.signal]
    matched = match_widely(block.data, [*block.models, *given], block.active, period)
    signal = matched.pop() if given else np.float32(0)
    multiples = np.asarray(sum(matched))
    del matched
    patterns = Patterns(block, period, lags, patch)
    remainder = block.data - multiples
    share = eps**2 * patterns.error_share(remainder - signal, multiples)
    log.info("the matched model's error is taken as %.2g of its power", share)
    weight = quiet_weight(remainder, block.active, period)
    multiples += correct_locally(remainder - signal, multiples, weight, period, share)
    del weight

    remainder = block.data - multiples
    noise = patterns.weighted(multiples, patterns.close, share)
    solve = separator(patterns.grid, remainder, block.active, noise, niter, 1e-2)
    primaries = np.where(block.active, signal, remainder) if given else remainder
    for _ in range(passes):
        primaries = remainder - solve(patterns.weighted(primaries, patterns.broad))
    return np.asarray(block.data - primaries)
