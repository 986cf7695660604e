"""The default separation: match the model, then part what is left by pattern and by power.

The remainder is taken to be primaries plus an error that has the pattern of the matched multiples and
a fraction of their power. A filter with a leading 1 forgets power, so each equation of (7) is weighted
by one over its local prediction-error variance, which makes the result a local Wiener estimate.
"""

from collections.abc import Sequence

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.formulas import evaluate, total
from pegleg._core.patches import PatchGrid
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._separation.frame import Block
from pegleg._separation.matching.cautious import Match, match_cautiously
from pegleg._separation.pef.estimation import monic, prediction_equations
from pegleg._separation.pef.penalty import Coverage, Penalty, separator

#: White noise added to both patterns, as a fraction of local power. It also bounds the condition number.
_WHITE = 0.03


class _Patterns:
    """Estimates filters and their error variances on one block."""

    def __init__(self, block: Block, period: float, lags: Array, patch: Sequence[int]) -> None:
        self.grid = PatchGrid(block.data.shape[::-1], patch, lags)
        self._coverage = Coverage(self.grid, lags, block.live)
        #: Variances are measured closely for the multiples, which are known, and broadly for the primaries.
        self.close, self.broad = (odd(0.8 * period), 3, 3), (odd(1.1 * period), 15, 17)
        self._floor = 1e-8 * mean_square(block.data) + 1e-30

    def _fit(self, samples: Array) -> Penalty:
        equations = prediction_equations(self.grid, samples, self._coverage.lags, self._coverage.forward)
        equations.overlap([axis for axis, w in enumerate(self.grid.patch) if w > 1])
        energy = equations.energies().mean(axis=1)
        return Penalty(self._coverage, monic(equations.solve(1 / (energy + 1e-6 * energy.mean() + 1e-30), _WHITE)))

    def weighted(self, samples: Array, box: Sequence[int], share: Array | float = 1.0) -> Penalty:
        """The penalty of something with the pattern of `samples`, and `share` of their power."""
        penalty, power = self._fit(samples), local_power(samples, box)
        covered, variance = local_mean(self._coverage.forward, box), local_power(penalty.errors(samples), box)

        def equations(variance: Array, power: Array, covered: Array, share: Array) -> Array:
            # Where few equations are near, the power stands in for the variance that they would give.
            return 1 / (((variance + 0.01 * power) / (covered + 0.01) + _WHITE * power) * share + self._floor)

        evaluate(equations, variance, power, covered, share, out=variance)
        evaluate(lambda power, share: 1 / (power * share + self._floor), power, share, out=power)
        return penalty.weigh(variance, power)


def _facing(lags: Array, multiples: Array) -> Array:
    """The lags, mirrored if need be so that they look toward the traces on which events are later.

    That gains a quarter of a dB, and makes the order of the traces immaterial.
    """
    flat, samples = multiples.ravel(), multiples.shape[-1]
    here, later, earlier = (
        flat[shift : shift + max(flat.size - samples - 1, 0)] for shift in (0, samples + 1, samples - 1)
    )
    deepening = here.size and total(lambda a, b, c: a * (b - c), here, later, earlier) > 0
    return lags * (1, -1, 1) if deepening else lags


def separate_remainder(
    block: Block, match: Match, period: float, lags: Array, patch: Sequence[int], niter: int, passes: int,
    guess: Array | None = None,
) -> Array:  # fmt: skip
    """The primaries. Their pattern comes first from `guess`, else from the remainder, then from each pass."""
    patterns = _Patterns(block, period, _facing(lags, match.multiples), patch)
    remainder = evaluate(np.subtract, block.data, match.multiples)
    noise = patterns.weighted(match.multiples, patterns.close, match.error)
    solve = separator(patterns.grid, remainder, block.active, noise, niter, 1e-2)
    primaries = remainder if guess is None else np.where(block.active, guess, remainder)
    for _ in range(passes):
        signal = patterns.weighted(primaries, patterns.broad)
        del primaries  # memory peaks in the solve
        primaries = evaluate(np.subtract, remainder, solve(signal))
        del signal
    return primaries


def adaptive_noise(
    block: Block, period: float, lags: Array, patch: Sequence[int], eps: float, niter: int, passes: int
) -> Array:
    """The multiples in a block."""
    match = match_cautiously(block.data, block.models, block.signal, block.active, period)
    match.scale_error(eps)
    primaries = separate_remainder(block, match, period, lags, patch, niter, passes, match.signal)
    return evaluate(np.subtract, block.data, primaries, out=primaries)
