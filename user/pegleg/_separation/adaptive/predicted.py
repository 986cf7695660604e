"""Subtract a prediction of Pegleg's: as it is where it is exact, and adapted as far as the data ask elsewhere.

Any adaptation takes some of the primaries that lie along multiples. So each step has a freedom that follows the
prediction's error, place by place, and is zero where filters find no more in the remainder than chance does.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.statistics import as_floats, dominant_period, normalised, rescaled
from pegleg._separation.adaptive import tuning
from pegleg._separation.adaptive.alignment import aligned
from pegleg._separation.adaptive.corrections import need_of, pattern_error, with_long_filters, with_short_filters
from pegleg._separation.adaptive.local_fit import Gathers
from pegleg._separation.adaptive.local_spectra import suppress
from pegleg._separation.adaptive.model import MultipleModel
from pegleg._separation.adaptive.subtraction import evening_gain
from pegleg._separation.frame import Block
from pegleg._separation.loudness import limit_loudness
from pegleg._separation.matching.cautious import Match
from pegleg._separation.pef import tuning as pef_tuning
from pegleg._separation.pef.adaptive import separate_remainder
from pegleg._separation.pef.separation import pattern_sizes


def _structure(multiples: Array) -> float:
    """The share of their energy that differs from gather to gather, where all are live. Over flat layers it is 0."""
    shared = multiples[:, multiples.any(axis=2).all(axis=0)]
    return float(shared.var(axis=0).sum() / (np.square(shared).mean(axis=0).sum() + TINY))


def _guessing_error(gathers: Gathers, multiples: Array, guessed: Array, bound: Array) -> Array:
    """Its amplitude against the multiples'. Filters find little of it, and nothing where the guess was good."""
    gain_db = gathers.gain_beyond_chance_db(multiples, [multiples], tuning.TRIAL_FILTERS)
    most = np.interp(gain_db, tuning.BAD_GUESS_DB, tuning.MOST_GUESSED_ERROR).astype(np.float32)
    return np.asarray(np.minimum(tuning.GUESSED_ERROR * guessed, most * np.sqrt(bound)))


def _by_pattern(block: Block, multiples: Array, error: Array, period_samples: float) -> Array:
    """Takes from the remainder what has the pattern of the multiples, with a share `error` of their power."""
    match, sizes = Match(multiples, None, 0, error + np.float32(1e-6)), pattern_sizes(block, period_samples, False)
    primaries = separate_remainder(block, match, period_samples, *sizes, pef_tuning.STEPS, tuning.PATTERN_PASSES)
    return np.subtract(block.data, primaries, out=primaries)


def _adapt(
    block: Block,
    gathers: Gathers,
    multiples: Array,
    parts: list[Array],
    unmatched: Callable[[], list[Array]] | None,
    order_gap: Array,
    strength: float,
) -> Array:
    """Adapts the multiples in place, by short filters on their `parts`, long filters and PEFs; and bounds their error.

    Only the traces that need it are worked on. The list of parts is emptied once it has served.
    `unmatched` gives the models that lack the inverse source filter.
    """
    (least, bound), resolved = gathers.least_error_and_bound(multiples), ramp(order_gap, *tuning.SHORT_GAP)
    need = need_of(gathers, multiples, ramp(least, *tuning.EXACT), lambda: parts, tuning.TRIAL_FILTERS)
    if need.any():
        traces, some = gathers.around(need)
        error_share = some.local_error(need[traces], bound[traces]) * resolved[traces]
        multiples[traces] = with_short_filters(some, multiples[traces], [part[traces] for part in parts], error_share)
        bound[traces] = some.error_bound(multiples[traces])
    parts.clear()
    raw = functools.cache(unmatched or list[Array])
    if unmatched and need.min() < 1 and order_gap.max() > tuning.LONG_GAP[0] and least.max() > tuning.SPOILT[0]:
        spoilt = ramp(gathers.least_error(multiples) if need.any() else least, *tuning.SPOILT)
        need = np.maximum(need, need_of(gathers, multiples, spoilt, raw, tuning.LONG_TRIAL_FILTERS))
    log.info("the prediction needs adapting by %.2f on average, on a scale from 0 to 1", need.mean())
    if not need.any():
        return bound
    traces, some = gathers.around(need)
    error_share = some.local_error(need[traces], bound[traces]) * ramp(order_gap[traces], *tuning.LONG_GAP)
    multiples[traces] = with_long_filters(some, multiples[traces], [model[traces] for model in raw()], error_share)
    del raw, error_share
    bound[traces] = some.error_bound(multiples[traces])
    left = pattern_error(need[traces], bound[traces]) * np.float32(strength**2) * resolved[traces]
    if left.max() > tuning.EXACT[0] / 8:
        gained = replace(block, data=some.data, live=block.live[traces], active=some.active)
        multiples[traces] = _by_pattern(gained, as_floats(multiples[traces]), left, some.period_samples)
    return bound


def _unseen_error(gathers: Gathers, multiples: Array, guessed: Array, bound: Array, structure: float) -> Array:
    """Over structure a prediction also errs in ways that no filter shows, most where its paths were guessed."""
    at_the_ends = _guessing_error(gathers, multiples, guessed, bound) if structure and guessed.any() else 0
    anywhere = tuning.STRUCTURE_ERROR * np.sqrt(np.minimum(bound, tuning.MOST_STRUCTURE_BOUND))
    return np.asarray(np.float32(structure) * (at_the_ends + anywhere) * multiples)


def predicted_multiples(
    block: Block, model: MultipleModel, others: Sequence[Array], order_gap: Array | None, strength: float
) -> Array:
    """The multiples in a block, from its best `model` and any `others`, in the scale that the data had at first.

    `order_gap` has the periods from one order of multiples to the next, at each sample. Without it nothing is adapted.
    """
    period_samples = dominant_period(block.data)
    gain = evening_gain(block, period_samples)
    data, exponent = normalised(block.data * gain)
    gain, gathers = rescaled(gain, -exponent), Gathers(data, block.active, period_samples)

    def gained(cube: Array) -> Array:
        return np.asarray(rescaled(cube, -block.exponent) * gain)

    def unmatched() -> list[Array]:
        assert model.unmatched is not None
        return [aligned(gathers, normalised(model.unmatched)[0] * gain)]

    multiples = gained(model.multiples) * block.active
    error = np.zeros(1, np.float32) if model.error is None else gained(model.error)
    guessed = np.broadcast_to(model.guessed, data.shape[:2])[..., None].astype(np.float32)
    if order_gap is not None:
        structure = float(ramp(np.array(_structure(multiples)), *tuning.STRUCTURE))
        parts = [] if model.first_order is None else [gained(model.first_order) * block.active]
        parts += [multiples - parts[0] if parts else multiples, *map(gained, others)]
        raw = None if model.unmatched is None else unmatched
        bound = _adapt(block, gathers, multiples, parts, raw, order_gap, strength)
        resolved = ramp(order_gap, *tuning.SHORT_GAP)
        error = error + resolved * _unseen_error(gathers, multiples, guessed, bound, structure)
        del bound, resolved
    if strength and np.any(error):
        window = tuning.END_WINDOW if guessed.any() else tuning.SPECTRA_WINDOW
        multiples = data - suppress(data - multiples, np.float32(strength) * error, period_samples, window)
    limit_loudness(data, multiples, period_samples)
    return np.asarray(multiples / gain)
