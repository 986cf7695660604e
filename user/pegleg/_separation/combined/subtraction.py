"""Match a model, and separate what is left in two independent ways."""

import functools
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.formulas import evaluate
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import dominant_period, normalised, odd, rescaled
from pegleg._separation.combined.local_spectra import suppress
from pegleg._separation.evidence import Evidence, even_weight
from pegleg._separation.frame import Block
from pegleg._separation.loudness import limit_loudness
from pegleg._separation.matching.cautious import match_cautiously, match_once
from pegleg._separation.pef.adaptive import separate_remainder
from pegleg._separation.pef.separation import pattern_sizes

#: Gathers on which a given model is tried, and the share of a trace's peak that makes its first arrival.
_TRIED, _FIRST_ARRIVAL = 4, 0.03


def _evening_gain(block: Block, period: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it counts in the fits."""
    power = np.einsum("gxt,gxt->t", block.data, block.data) / np.maximum(block.live.sum(axis=(0, 1)), 1)
    for _ in range(2):
        power = local_mean(power, (odd(20 * period),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    power = np.maximum.accumulate(power[::-1])[::-1] / max(power.max(), 1e-30)
    return np.asarray((power + 1e-4) ** -0.4, np.float32)


def _first_arrivals(data: Array, period: float) -> Array:
    """Weighs the first two periods of each trace's first event alike, if some quiet was recorded before it."""
    size, samples = np.abs(data), np.arange(data.shape[-1])
    peak = size.max(axis=-1, keepdims=True)
    start, first = ((size > share * peak).argmax(axis=-1)[..., None] for share in (0, _FIRST_ARRIVAL))
    return np.asarray(
        (first > start + 4 * period) * (samples >= first) * (samples < first + 2 * period) / (peak + 1e-30)
    )


def doubt_of_model(block: Block) -> str | None:
    """From a few gathers, each matched by long filters in wide patches."""
    usable = np.flatnonzero(block.active.any(axis=(1, 2)))
    some = usable[:: -(-len(usable) // _TRIED)]
    data, model, period = block.data[some], block.models[0][some], dominant_period(block.data)
    weight = even_weight(data, block.active[some], period)
    fitted = functools.partial(match_once, data, weight=weight, period=period)
    return Evidence.of(data, model, fitted, weight, _first_arrivals(data, period), period).doubt(own=False)


def combined_multiples(block: Block, strength: float) -> Array:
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
    limit_loudness(data, multiples, period)
    return rescaled(evaluate(np.divide, multiples, gain, out=multiples), exponent)
