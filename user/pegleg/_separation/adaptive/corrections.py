"""Local corrections to matched multiples. Their freedom follows the `error`, as a share of the multiples' power."""

from collections.abc import Callable, Sequence

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._separation.adaptive import tuning
from pegleg._separation.adaptive.local_fit import Filters, Gathers


def need_of(
    gathers: Gathers, multiples: Array, inexact: Array, models: Callable[[], Sequence[Array]], trial: Filters
) -> Array:
    """(gathers, traces, 1): from 0 where the multiples stand, to 1 where all that they leave may be their error.

    That is so where they are `inexact`, on the same scale, and `trial` filters on the `models` find much more in the
    remainder than chance does. The models are asked for only if some place is inexact.
    """
    if not inexact.any():
        return inexact
    traces, doubted = gathers.around(inexact)
    gain_db = doubted.gain_beyond_chance_db(multiples[traces], [model[traces] for model in models()], trial)
    need = inexact.astype(np.float32)
    need[traces] *= ramp(gain_db, *tuning.NEEDED_DB)
    return need


def with_short_filters(gathers: Gathers, multiples: Array, parts: Sequence[Array], error: Array) -> Array:
    """Follows errors of amplitude, phase and small times, apart for each of the `parts`."""
    freedom, target, adapted = np.sqrt(tuning.SHORT_FREEDOM * error), gathers.data - multiples, multiples
    models = [freedom * part for part in parts]
    for evenness in tuning.SHORT_EVENNESS:
        weight = gathers.quiet_weight(gathers.remainder(adapted), evenness)
        adapted = multiples + gathers.fitted(target, models, weight, tuning.SHORT_FILTERS)
    return adapted


def with_long_filters(gathers: Gathers, multiples: Array, raw: Sequence[Array], error: Array) -> Array:
    """Follows errors of a period and more, which also spoil the inverse source filter: so `raw` models join in."""
    freedom = np.sqrt(tuning.LONG_FREEDOM * error**3)
    models = [freedom * model for model in (multiples, *raw)]
    weight = gathers.quiet_weight(gathers.remainder(multiples), tuning.LONG_EVENNESS)
    return np.asarray(multiples + gathers.fitted(gathers.data - multiples, models, weight, tuning.LONG_FILTERS))


def pattern_error(need: Array, bound: Array) -> Array:
    """What separation by pattern should take for the error that filters leave."""
    return np.asarray(np.minimum(tuning.PATTERN_ERROR * need * bound, tuning.MOST_PATTERN_ERROR), np.float32)
