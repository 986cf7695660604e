"""The paper's separation: unweighted filters, and Spitz's approximation where the signal is unknown."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, extended
from pegleg._core.mutes import complete_equations, live_samples
from pegleg._core.patches.grid import PatchGrid
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import box
from pegleg._methods.frame import Block
from pegleg._methods.pef import tuning
from pegleg._methods.pef.equations import filter_bank, noise_in
from pegleg._methods.pef.estimation import agc_weight, default_agc
from pegleg._methods.pef.filters import Filter, FilterBank, Stencil, from_sample, separating_lags, separating_taps
from pegleg._methods.pef.penalty import Bank, Coverage, Penalty


def _below_onset(model: Array, period_samples: float) -> Array:
    """The paper's mask M."""
    power = local_power(model, box(period_samples, tuning.ONSET_BOX))
    return np.asarray(np.maximum.accumulate(power > tuning.ONSET * power.mean(axis=(1, 2), keepdims=True), axis=-1))


def _from_sample(block: Block, first: int) -> Block:
    def late(cube: Array) -> Array:
        return np.ascontiguousarray(cube[..., first:])

    signal, models = None if block.signal is None else late(block.signal), list(map(late, block.models))
    return replace(
        block, data=late(block.data), models=models, signal=signal, live=late(block.live), active=late(block.active)
    )


def spitz_noise(
    block: Block,
    period_samples: float,
    stencil: Stencil,
    patch: Sequence[int],
    nfilt: Filter | None,
    sfilt: Filter | None,
    eps: float,
    niter: int,
) -> Array:
    """The multiples in a block. Filters that are not given are estimated with this `stencil` and `patch`."""
    noise_shapes, signal_shapes = (separating_lags(filt or stencil) for filt in (nfilt, sfilt))
    active = block.active & _below_onset(block.models[0], period_samples) if block.models else block.active
    # In deep water much of the record lies above the mask, and need not be worked on.
    step = math.lcm(*[filt.w[0] for filt in (nfilt, sfilt) if isinstance(filt, FilterBank)] or patch[:1])
    reach = max(int(np.ptp(shapes[0][:, 0])) for shapes in (noise_shapes, signal_shapes))
    first = max(int(active.any(axis=(0, 1)).argmax()) - reach - default_agc(period_samples) // 2, 0) // step * step

    block = _from_sample(replace(block, active=active), first)
    nfilt, sfilt = (filt and from_sample(filt, first) for filt in (nfilt, sfilt))

    banks = [extended(f.w, 3) for f in (nfilt, sfilt) if isinstance(f, FilterBank)]
    if banks:
        patch = [math.gcd(*sizes) for sizes in zip(*banks, strict=True)]
    grid = PatchGrid(block.data.shape[::-1], patch, np.vstack([*noise_shapes, *signal_shapes]))

    def estimated(
        samples: Array, known: Array, tie: float = tuning.TIE, damping: float = tuning.DAMPING
    ) -> list[Array]:
        weight = agc_weight(samples, default_agc(period_samples))
        return [
            filter_bank(grid, samples, lags, weight * complete_equations(known, lags), tie, damping, tuning.TIE_STEPS)
            for lags in separating_lags(stencil)
        ]

    active = block.active
    taps = separating_taps(grid, nfilt) if nfilt else estimated(block.models[0], live_samples(block.models[0]))
    coverage = Coverage(grid, noise_shapes, block.live)
    noise = Bank(coverage, taps)

    if sfilt:
        taps = separating_taps(grid, sfilt)
    elif block.signal is not None:
        taps = estimated(block.signal, live_samples(block.signal))
    else:  # equations (13) to (15): the filter of u = N d is that of the signal
        taps = estimated(noise.errors(block.data), coverage.where[0], tuning.SPITZ_TIE, tuning.SPITZ_DAMPING)
    signal = Bank(Coverage(grid, signal_shapes, block.live), taps)

    def masked(bank: Bank, scale: float) -> Penalty:
        weight, lone = np.float32(scale), np.float32(tuning.LONE * scale)
        return Penalty(bank, lambda gathers: (weight * active[gathers], lone * active[gathers]))

    found = noise_in(block.data, masked(noise, 1), masked(signal, eps**2), active, None, niter, tuning.PAPER_TOLERANCE)
    return np.pad(found, ((0, 0), (0, 0), (first, 0)))
