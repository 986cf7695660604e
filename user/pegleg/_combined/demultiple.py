"""Predict, match, and separate what is left in two independent ways."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pegleg._combined.local_spectra import suppress
from pegleg._matching.cautious import match_cautiously
from pegleg._numerics.axis import Axis
from pegleg._numerics.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._numerics.checks import Array, as_samples, optional_samples, require_at_least
from pegleg._numerics.formulas import evaluate
from pegleg._numerics.separation import Block, Separation, separate
from pegleg._numerics.smoothing import local_mean
from pegleg._numerics.statistics import dominant_period, normalised, odd, rescaled
from pegleg._pef.adaptive import separate_remainder
from pegleg._pef.separation import pattern_sizes
from pegleg._waves.srme import srme


def _evening_gain(block: Block, period: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it counts in the fits."""
    power = np.einsum("gxt,gxt->t", block.data, block.data) / np.maximum(block.live.sum(axis=(0, 1)), 1)
    for _ in range(2):
        power = local_mean(power, (odd(20 * period),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    power = np.maximum.accumulate(power[::-1])[::-1] / max(power.max(), 1e-30)
    return np.asarray((power + 1e-4) ** -0.4, np.float32)


def _multiples(block: Block, strength: float) -> Array:
    period = dominant_period(block.data)
    gain = _evening_gain(block, period)
    (data, exponent), (model, _) = (normalised(evaluate(np.multiply, x, gain)) for x in (block.data, block.models[0]))
    match = match_cautiously(data, [model], None, block.active, period)
    del model
    multiples = match.multiples
    if strength:
        match.scale_error(strength)
        # PEFs resolve places finely, Fourier windows resolve dips finely, and their mistakes differ.
        sizes = pattern_sizes(block, period, False)
        by_pattern = separate_remainder(replace(block, data=data), match, period, *sizes, 15, 3)
        error = evaluate(lambda multiples, share: multiples * np.sqrt(2 * share), multiples, match.error)
        by_spectrum = suppress(evaluate(np.subtract, data, multiples), error, period)
        evaluate(lambda d, one, other: d - (0.65 * one + 0.35 * other), data, by_pattern, by_spectrum, out=multiples)
    return rescaled(evaluate(np.divide, multiples, gain, out=multiples), exponent)


def demultiple(
    data: ArrayLike,
    noise: ArrayLike | None = None,
    axes: Sequence[Axis] | None = None,
    *,
    strength: float = 1.0,
    mask: ArrayLike | None = None,
    flat: bool = False,
    niter: int = 5,
    v0: float | None = None,
    offset: ArrayLike | None = None,
    block: int = MACRO_GATHER,
    overlap: int = MACRO_OVERLAP,
) -> Separation:
    """Remove multiples, starting from the model `noise`, or else from `srme` with `axes` and the settings after `mask`.

    `strength` runs from 0, which only subtracts the matched model, through 1 to about 3, which is aggressive.
    """
    samples = as_samples(data, "data")
    model, taper = optional_samples(samples, noise=noise, mask=mask)
    require_at_least(0, strength=strength)
    if model is None:
        scaled = normalised(samples)[0]
        model = srme(scaled, axes, flat=flat, niter=niter, v0=v0, offset=offset)
    return Separation(
        **separate(
            lambda ready: {"removed": _multiples(ready, strength)}, samples, [model], None, taper, block, overlap
        )
    )
