"""Pegleg's own separation: match the model, then part what is left by pattern and by power.

The remainder is taken to be primaries plus an error that has the pattern of the matched multiples and
a fraction of their power. A filter with a leading 1 forgets power, so each equation of (7) is weighted
by one over its local prediction-error variance, which makes the result a local Wiener estimate.
"""

import functools
from collections.abc import Sequence

import numpy as np

from pegleg._backend.calls import Kernels
from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.patches.grid import PatchGrid
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import box, mean_product, mean_square
from pegleg._methods.frame import Block
from pegleg._methods.matching.cautious import Match, match_cautiously
from pegleg._methods.pef import tuning
from pegleg._methods.pef.equations import monic, noise_in, prediction_equations
from pegleg._methods.pef.filters import Stencil, with_leading_lag
from pegleg._methods.pef.penalty import Bank, Coverage, Penalty
from pegleg._methods.restraint import Restraint

_kernels = Kernels("pegleg._methods.pef.kernels")
#: The share of the mean below which a patch's energy is rounding error.
_LEAST_ENERGY = 1e-6
#: The same for a sample's variance.
_LEAST_VARIANCE = 1e-8


class _Patterns:
    """Estimates filters and their error variances on one block."""

    def __init__(self, block: Block, lags: Array, patch: Sequence[int]) -> None:
        self._coverage = coverage = Coverage(PatchGrid(block.data.shape[::-1], patch, lags), [lags, -lags], block.live)
        self._floor = np.float32(_LEAST_VARIANCE * mean_square(block.data) + TINY)
        self._covered = functools.lru_cache(1)(lambda window: local_mean(coverage.where[0], window))

    def _fit(self, samples: Array) -> Bank:
        """Patches overlap in place of being tied, and each gets white noise in proportion to its own energy."""
        coverage = self._coverage
        equations = prediction_equations(coverage.grid, samples, coverage.shapes[0], coverage.where[0])
        equations.overlap([axis for axis, w in enumerate(coverage.grid.patch) if w > 1])
        energy = equations.energies().mean(axis=1)
        taps = monic(equations.solve(1 / (energy + _LEAST_ENERGY * energy.mean() + TINY), tuning.WHITE))
        return Bank(coverage, [taps, taps])

    def penalty(self, samples: Array, window: tuple[int, ...], share: Array | None = None) -> Penalty:
        """Return the penalty for a field with the pattern of `samples`, and a `share` of their power."""
        bank = self._fit(samples)
        variance, power = local_power(bank.errors(samples), window), local_power(samples, window)
        _kernels.error_variance.each(variance, self._covered(window), power, tuning.COVERED, tuning.WHITE, out=variance)
        if share is not None:
            variance *= share
            power *= share
        floor = self._floor
        return Penalty(bank, lambda gathers: (1 / (variance[gathers] + floor), 1 / (power[gathers] + floor)))


def _facing(lags: Array, multiples: Array) -> Array:
    """The lags, mirrored if need be so that they look toward the traces on which events are later.

    That gains a quarter of a dB, and makes the order of the traces immaterial.
    """
    traces = multiples.reshape(-1, multiples.shape[-1])
    if min(traces.shape) < 3:
        return lags
    flat, samples = traces.ravel(), traces.shape[1]
    size = (len(traces) - 2) * samples
    here, earlier, later = (flat[shift : shift + size].reshape(-1, samples) for shift in (0, samples - 1, samples + 1))
    return lags * (1, -1, 1) if mean_product(here, later) > mean_product(here, earlier) else lags


def _separate_remainder(
    block: Block,
    match: Match,
    period_samples: float,
    stencil: Stencil,
    patch: Sequence[int],
    niter: int,
    passes: int,
    guess: Array | None = None,
) -> Array:
    """The primaries. Their pattern comes first from `guess`, else from the remainder, then from each pass."""
    lags = _facing(with_leading_lag(stencil.lags(), 3), match.multiples)
    patterns, remainder = _Patterns(block, lags, patch), block.data - match.multiples
    noise = patterns.penalty(match.multiples, box(period_samples, tuning.MULTIPLES_BOX), match.error)
    primaries, error = remainder if guess is None else np.where(block.active, guess, remainder), None
    for _ in range(passes):
        signal = patterns.penalty(primaries, box(period_samples, tuning.PRIMARIES_BOX))
        del primaries
        error = noise_in(remainder, noise, signal, block.active, error, niter, tuning.TOLERANCE)
        del signal
        primaries = remainder - error
    return primaries


def _bound_the_error(match: Match, data: Array, period_samples: float) -> None:
    """The error is a part of the remainder. A share of very strong multiples could be far more, and take all of it."""
    window = box(period_samples, tuning.REMAINDER_BOX)
    left, own = local_power(data - match.multiples, window), local_power(match.multiples, window, _LEAST_VARIANCE)
    np.minimum(match.error, np.float32(tuning.MOST_OF_REMAINDER) * left / own, out=match.error)


def adaptive_noise(
    block: Block, period_samples: float, stencil: Stencil, patch: Sequence[int], eps: float, niter: int, passes: int
) -> Array:
    """The multiples in a block."""
    match = match_cautiously(block.data, block.models, block.signal, block.active, period_samples)
    _bound_the_error(match, block.data, period_samples)
    match.scale_error(eps)
    primaries = _separate_remainder(block, match, period_samples, stencil, patch, niter, passes, match.signal)
    beyond = block.data - primaries - match.multiples
    if block.signal is None:
        restraint = Restraint.of((block.data - match.multiples) * block.active, match.multiples, period_samples)
        beyond *= np.maximum(restraint.has_other_dips(), restraint.is_faint())
    return np.asarray(match.multiples + beyond)
