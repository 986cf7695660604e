"""Match a model of the multiples without fitting the primaries.

Least squares in small patches eats primaries that lie along multiples. So the wavelet is matched in
wide patches, and short filters then make local corrections, damped toward none. Both count each
sample by one over the power that is left there, so that a strong primary has almost no say.
"""

from collections.abc import Sequence

import numpy as np

from pegleg._matching.filters import Matching
from pegleg._numerics.checks import Array
from pegleg._numerics.statistics import local_power, odd


def quiet_weight(remainder: Array, active: Array, period: float) -> Array:
    """One over the local amplitude of the remainder.

    A share of the wider surroundings' power keeps the gaps between events from ruling the fit.
    """
    power = local_power(remainder, (odd(10 * period), 31, 9))
    power *= 0.1
    power += local_power(remainder, (odd(period), 5, 3), 1e-3)
    return np.asarray(np.divide(active, np.sqrt(power, out=power), out=power))


def match_widely(data: Array, models: Sequence[Array], active: Array, period: float) -> list[Array]:
    """Each model through long filters on axis 1, fitted together to a cube of gathers."""
    matching = Matching(data, models, [(odd(2.6 * period), 1, 1)] * len(models), (round(20 * period), 64, 48))
    matched: list[Array] = []
    for _ in range(2):
        equations = matching.equations(quiet_weight(data - sum(matched), active, period) if matched else active)
        energy = equations.energies()[:, :-1]
        filters = equations.solve(1.0, 1e-4 * energy + 1e-8 * energy.mean(axis=(0, 2), keepdims=True))
        matched = [matching.matched(filters, model) * active for model in range(len(models))]
    return matched


def correct_locally(
    remainder: Array, multiples: Array, weight: Array, period: float, freedom: float, patch: Sequence[int] | None = None
) -> Array:
    """What short filters on the matched `multiples` explain of the `remainder`.

    `freedom` is the expected power of the correction, as a fraction of that of the multiples.
    """
    size = (odd(0.8 * period), 3, 3 if len(remainder) >= 4 else 1)
    matching = Matching(remainder, [multiples], [size], patch or (round(10 * period), 32, 16))
    equations = matching.equations(weight)
    damping = 0.03 * matching.samples / freedom + 1e-5 * equations.energies()[:, :-1]
    return np.asarray(matching.matched(equations.solve(1.0, damping), 0) * (weight > 0))
