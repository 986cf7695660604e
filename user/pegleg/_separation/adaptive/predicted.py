"""Subtract a prediction of Pegleg's, whose scale and whose weak points are known.

Any adaptation takes some of the primaries that lie along multiples. So the prediction stands as it is unless filters
fit the data clearly better, and then only its unsure part is separated, by local spectra.
"""

from typing import NamedTuple

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import box, dominant_period, normalised, rescaled
from pegleg._separation.adaptive import tuning
from pegleg._separation.adaptive.local_spectra import suppress
from pegleg._separation.adaptive.model import MultipleModel
from pegleg._separation.adaptive.subtraction import adapted_multiples, evening_gain
from pegleg._separation.frame import Block
from pegleg._separation.loudness import limit_loudness
from pegleg._separation.matching.cautious import gain_from_matching


def _structure(multiples: Array) -> float:
    """The share of their energy that differs from gather to gather, where all are live. Over flat layers it is 0."""
    shared = multiples[:, multiples.any(axis=2).all(axis=0)]
    return float(shared.var(axis=0).sum() / (np.square(shared).mean(axis=0).sum() + TINY))


class _Trust(NamedTuple):
    """The `share` by which the prediction stands, and the `strength` with which the matched rest is separated."""

    share: float
    strength: float


def _trust(data: Array, multiples: Array, allowed: Array, period_samples: float) -> _Trust | None:
    """By the run of gathers that has the most `allowed` samples; None if there are none."""
    count = min(len(data), tuning.TRUST_GATHERS)
    first = int(np.convolve(allowed.sum(axis=(1, 2)), np.ones(count), "valid").argmax())
    some = slice(first, first + count)
    if not allowed[some].any():
        return None
    data, multiples, allowed = data[some], multiples[some], allowed[some]
    predicted, left = (
        local_power(cube, box(period_samples, tuning.PROOF_BOX))[allowed] for cube in (multiples, data - multiples)
    )
    strong = predicted >= predicted.mean()
    share = np.median(left[strong] / (predicted[strong] + TINY)) if strong.any() else np.inf
    proven = float(ramp(np.array(share), *tuning.PROVEN_SHARE))
    if proven == 1:
        return _Trust(1, 0)
    ratio = gain_from_matching(data, multiples, allowed, period_samples)
    log.info("the prediction leaves %.2g of its own power, and %.2f times what matching would", share, ratio)
    most = 1 - tuning.DOUBT_OF_STRUCTURE * ramp(np.array(_structure(multiples)), *tuning.STRUCTURE)
    by_fit = max(proven, float(ramp(np.array(ratio), *tuning.TRUSTED_GAIN)))
    trust = max(proven, min(float(most), by_fit))
    if trust == 1:
        return _Trust(1, 0)
    return _Trust(trust, 1 - (1 - tuning.STRENGTH_OF_DOUBT) * (by_fit - trust) / (1 - trust))


def _without(
    error: Array, data: Array, multiples: Array, period_samples: float, window: tuple[float, int, int]
) -> Array:
    """The multiples, and what the remainder has of the local spectra of their `error`."""
    multiples = data - suppress(data - multiples, error, period_samples, window) if error.any() else multiples
    limit_loudness(data, multiples, period_samples)
    return multiples


def predicted_multiples(block: Block, model: MultipleModel, strength: float) -> Array:
    """The multiples in a block, from the best of its models, which is in the scale that the data had at first.

    Where that falls short, all the block's models are matched to the data together.
    """
    period_samples = dominant_period(block.data)
    gain = evening_gain(block, period_samples)
    data, exponent = normalised(block.data * gain)
    gain = rescaled(gain, -exponent)
    multiples = rescaled(model.multiples, -block.exponent) * gain * block.active
    guessed = np.broadcast_to(model.guessed, data.shape[:2])[..., None].astype(np.float32)
    outside = ramp(guessed, *tuning.GUESSED)
    inner, outer = (
        _trust(data, multiples, block.active & zone, period_samples) if model.adaptable else _Trust(1, 0)
        for zone in (outside < 0.5, outside >= 0.5)
    )
    inner = outer if inner is None else inner
    outer = inner if outer is None else outer
    assert inner is not None and outer is not None
    error = np.float32((1 - outer.share) * tuning.GUESSED_ERROR) * guessed * multiples
    if min(inner.share, outer.share) < 1:
        adapted = adapted_multiples(block, strength * inner.strength) * gain
        multiples += (1 - inner.share + (inner.share - outer.share) * outside) * (adapted - multiples)
    if model.error is not None:
        error += rescaled(model.error, -block.exponent) * gain
    window = tuning.END_WINDOW if outer.share < 1 and guessed.any() else tuning.SPECTRA_WINDOW
    return np.asarray(_without(np.float32(strength) * error, data, multiples, period_samples, window) / gain)
