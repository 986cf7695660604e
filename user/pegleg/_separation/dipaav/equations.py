"""The method of Guo and others, which the paper gives as a rule and two steps.

An event of the data is a primary if its dip differs from the model's, or if the model is much weaker along it.

    1. Average the primaries along their dips, and take them out of the data.
    2. Average the rest along the model's dips. That is the multiples, in the data's own wavelet.
"""

from collections.abc import Callable

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._separation.dipaav import tuning


def _below(values: Array, threshold: float) -> Array:
    return ramp(values, (1 + tuning.SOFTNESS) * threshold, (1 - tuning.SOFTNESS) * threshold)


def same_dip(dip: Array, other: Array, tolerance: float) -> Array:
    """From 0 to 1."""
    return _below(np.abs(dip - other), tolerance)


def is_primary(data_strength: Array, model_strength: Array, ratio: float) -> Array:
    """From 0 to 1. `model_strength` is that of the model's events that have the data's dip."""
    return _below(model_strength / data_strength, ratio)


def two_steps(
    data: Array, primaries_of: Callable[[Array], Array], multiples_of: Callable[[Array], Array], nouter: int
) -> tuple[Array, Array]:
    """The primaries and the multiples. With `nouter` above 1, step 1 is repeated without the multiples of step 2."""
    primaries = multiples = np.zeros_like(data)
    for _ in range(nouter):
        primaries = primaries_of(data - multiples)
        multiples = multiples_of(data - primaries)
    return primaries, multiples
