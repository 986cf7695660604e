"""The paper's separation: unweighted filters, and Spitz's approximation where the signal is unknown."""

import math
from collections.abc import Sequence

import numpy as np

from pegleg._core.checks import Array, extended
from pegleg._core.mutes import complete_equations, live_samples
from pegleg._core.patches import PatchGrid
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import odd
from pegleg._separation.frame import Block
from pegleg._separation.pef.estimation import agc_weight, default_agc, tied_taps
from pegleg._separation.pef.filters import Filter, FilterBank, taps_on, with_leading_lag
from pegleg._separation.pef.penalty import Coverage, Penalty, separator

#: The weight of a sample that no equation leads: just enough to keep it from growing.
_LONE = 1e-3


def _below_onset(model: Array, period: float) -> Array:
    """The paper's mask M: from where the model first comes within 20 dB of its mean power."""
    power = local_power(model, (odd(1.5 * period), 3))
    return np.asarray(np.maximum.accumulate(power > 0.01 * power.mean(axis=(1, 2), keepdims=True), axis=-1))


def spitz_noise(
    block: Block, period: float, lags: Array, patch: Sequence[int], nfilt: Filter | None, sfilt: Filter | None,
    eps: float, niter: int,
) -> Array:  # fmt: skip
    """The multiples in a block. Filters that are not given are estimated with `lags` and `patch`."""
    noise_lags, signal_lags = (lags if f is None else with_leading_lag(f.lags, 3) for f in (nfilt, sfilt))
    banks = [extended(f.w, 3) for f in (nfilt, sfilt) if isinstance(f, FilterBank)]
    if banks:
        patch = [math.gcd(*sizes) for sizes in zip(*banks, strict=True)]
    grid = PatchGrid(block.data.shape[::-1], patch, np.vstack([noise_lags, signal_lags]))

    def estimate(samples: Array, own_lags: Array, known: Array) -> Array:
        weight = agc_weight(samples, default_agc(period)) * complete_equations(known, own_lags)
        return tied_taps(grid, samples, own_lags, weight)

    active = block.active
    if nfilt is None:
        taps = estimate(block.models[0], lags, live_samples(block.models[0]))
        active = active & _below_onset(block.models[0], period)
    else:
        taps = taps_on(grid, nfilt)
    coverage = Coverage(grid, noise_lags, block.live)
    noise = Penalty(coverage, taps)

    if sfilt is not None:
        taps = taps_on(grid, sfilt)
    elif block.signal is not None:
        taps = estimate(block.signal, lags, live_samples(block.signal))
    else:  # equations (13) to (15): the filter of u = N d is that of the signal
        taps = estimate(noise.errors(block.data), lags, coverage.forward)
    signal = Penalty(Coverage(grid, signal_lags, block.live), taps)

    noise.weigh(active, _LONE * active)
    signal.weigh(eps**2 * active, _LONE * eps**2 * active)
    return separator(grid, block.data, active, noise, niter, 1e-3)(signal)
