"""Match a model, and separate what is left in two independent ways."""

import functools
from dataclasses import replace

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import dominant_period, normalised, odd, rescaled
from pegleg._separation.adaptive import tuning
from pegleg._separation.adaptive.alignment import all_aligned, timed_and_gained
from pegleg._separation.adaptive.corrections import need_of, pattern_error, with_long_filters
from pegleg._separation.adaptive.local_fit import Gathers
from pegleg._separation.adaptive.local_spectra import suppress
from pegleg._separation.evidence import Evidence, agc_weight
from pegleg._separation.frame import Block
from pegleg._separation.loudness import limit_loudness
from pegleg._separation.matching.cautious import match_cautiously, match_once
from pegleg._separation.pef import tuning as pef_tuning
from pegleg._separation.pef.adaptive import separate_remainder
from pegleg._separation.pef.separation import pattern_sizes

#: Gathers on which a given model is tried, and the share of a trace's peak that makes its first arrival.
_TRIED, _FIRST_ARRIVAL = 4, 0.03


def evening_gain(block: Block, period_samples: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it counts in the fits."""
    power = np.einsum("gxt,gxt->t", block.data, block.data) / np.maximum(block.live.sum(axis=(0, 1)), 1)
    for _ in range(2):
        power = local_mean(power, (odd(tuning.GAIN_WINDOW * period_samples),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    power = np.maximum.accumulate(power[::-1])[::-1] / max(power.max(), TINY)
    return np.asarray((power + tuning.GAIN_FLOOR) ** tuning.GAIN_POWER, np.float32)


def _first_arrivals(data: Array, period_samples: float) -> Array:
    """Weighs the first two periods of each trace's first event alike, if some quiet was recorded before it."""
    size, samples = np.abs(data), np.arange(data.shape[-1])
    peak = size.max(axis=-1, keepdims=True)
    start, first = ((size > share * peak).argmax(axis=-1)[..., None] for share in (0, _FIRST_ARRIVAL))
    return np.asarray(
        (first > start + 4 * period_samples)
        * (samples >= first)
        * (samples < first + 2 * period_samples)
        / (peak + 1e-30)
    )


def model_rejection_reason(block: Block, whole: Array) -> str | None:
    """From a few gathers, each matched by long filters in wide patches."""
    usable = np.flatnonzero(block.active.any(axis=(1, 2)))
    some = usable[:: -(-len(usable) // _TRIED)]
    data, model, period_samples = block.data[some], whole[some], dominant_period(block.data)
    weight = agc_weight(data, block.active[some], period_samples)
    fitted = functools.partial(match_once, data, weight=weight, period_samples=period_samples)
    return Evidence.of(
        data, model, fitted, weight, _first_arrivals(data, period_samples), period_samples
    ).rejection_reason(self_predicted=False)


def adapted_multiples(block: Block, strength: float) -> Array:
    """Match the models to the data, and separate what is left of the multiples by pattern and by spectrum."""
    period_samples = dominant_period(block.data)
    gain = evening_gain(block, period_samples)
    (data, exponent), models = normalised(block.data * gain), [normalised(model * gain)[0] for model in block.models]
    match = match_cautiously(data, models, None, block.active, period_samples)
    multiples, gathers = match.multiples, Gathers(data, block.active, period_samples)
    raw = functools.cache(functools.partial(all_aligned, gathers, models))
    need = need_of(
        gathers, multiples, ramp(gathers.least_error(multiples), *tuning.EXACT), raw, tuning.LONG_TRIAL_FILTERS
    )
    if need.any():
        error = gathers.local_error(need, gathers.error_bound(multiples))
        multiples[:] = with_long_filters(gathers, multiples, raw(), error)
        np.maximum(match.error, pattern_error(need, gathers.error_bound(multiples)), out=match.error)
    del models, raw
    if strength:
        match.scale_error(strength)
        # PEFs resolve places finely, Fourier windows resolve dips finely, and their mistakes differ.
        gained, sizes = replace(block, data=data), pattern_sizes(block, period_samples, False)
        primaries = separate_remainder(gained, match, period_samples, *sizes, pef_tuning.STEPS, tuning.PASSES)
        error = np.sqrt(np.float32(tuning.SPECTRA_ERROR) * match.error)
        error *= multiples
        by_spectrum = suppress(
            np.subtract(data, multiples, out=multiples), error, period_samples, tuning.SPECTRA_WINDOW
        )
        by_spectrum *= np.float32(tuning.SPECTRA_SHARE)
        primaries *= np.float32(1 - tuning.SPECTRA_SHARE)
        primaries += by_spectrum
        np.subtract(data, primaries, out=multiples)
    limit_loudness(data, multiples, period_samples)
    multiples /= gain
    return rescaled(multiples, exponent)


def given_model_multiples(block: Block, strength: float, guard: bool) -> dict[str, Array]:
    """The method for `separate` with a user's models. With `guard`, a model that is of no use removes nothing."""
    gathers = Gathers(block.data, block.active, dominant_period(block.data))
    models = []
    for number, given in enumerate(block.models, 1):
        model = timed_and_gained(gathers, given)
        if not (guard and (reason := model_rejection_reason(block, model))):
            models.append(model)
        elif len(block.models) == 1:
            log.warning("where the model %s, nothing is removed; check noise=, or give guard=n", reason)
        else:
            log.warning("where model %d %s, it is not used; check noise=, or give guard=n", number, reason)
    if not models:
        return {"removed": np.zeros_like(block.data)}
    return {"removed": adapted_multiples(replace(block, models=models), strength)}
