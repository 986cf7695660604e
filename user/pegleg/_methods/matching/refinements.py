"""What Pegleg adds to the chapter's simultaneous match: balance, scaling by patch, the L1 norm, and no misfit lost."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.patches.normal_equations import NormalEquations
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import box, mean_square, odd
from pegleg._methods.matching import tuning
from pegleg._methods.matching.equations import Settings, outer_iterations
from pegleg._methods.matching.filters import Matching

#: The share of the mean energy below which a patch's own is rounding error.
_ROUNDING = 1e-6
#: The least power of a balanced estimate, as a share of the data's, so that none is lost altogether.
_FAINTEST = 1e-4


def balanced(data: Array, estimates: Sequence[Array], weight: Array, period_samples: float) -> list[Array]:
    """The estimates at the strength that they have in the data, since the least norm depends on their scales.

    The strength is that which one filter for each, fitted together over all the data, would give.
    """
    everywhere = [2 * n for n in data.shape[::-1]]
    matching = Matching(data, estimates, [(odd(period_samples), 1, 1)] * len(estimates), everywhere)
    equations = matching.equations(weight)
    filters = equations.solve(1.0, tuning.BALANCE_DAMPING * equations.energies()[:, :-1])
    scaled = []
    for index, estimate in enumerate(estimates):
        power = max(mean_square(matching.matched(filters, index), weight), _FAINTEST * mean_square(data))
        scaled.append(estimate * np.float32(np.sqrt(power / max(mean_square(estimate, weight), TINY))))
    return scaled


def _by_own_energy(equations: NormalEquations, groups: int, damping: float) -> tuple[Array, Array]:
    """Each patch is judged against its own energy, so that eps and damping mean the same everywhere."""
    energy = equations.energies()[:, :-1].mean(axis=1).reshape(groups, -1, equations.grid.pitch)
    scale = 1 / (energy + _ROUNDING * energy.mean(axis=(1, 2), keepdims=True) + TINY)
    # Above its first event a model is only numerical noise, which a filter must not blow up to fit primaries.
    to_come = np.maximum.accumulate(energy.mean(axis=1, keepdims=True)[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate(scale), damping + np.concatenate(tuning.EMPTY * to_come * scale)[:, None]


def _in_l1(fit: Callable[[Array], list[Array]], data: Array, weight: Array, groups: int) -> list[Array]:
    """Minimise the L1 norm of the misfit by iteratively reweighted least squares."""
    floors = [tuning.L1_FLOOR * mean_square(group) + TINY for group in np.split(data, groups)]
    matched = fit(weight)
    for _ in range(tuning.L1_PASSES - 1):
        misfit = (data - sum(matched)) * weight
        matched = fit(weight / np.sqrt(np.sqrt(misfit**2 + np.array(floors, np.float32)[:, None, None])))
    return matched


def _with_share_of_rest(data: Array, multiples: Array, primaries: Array, period_samples: float) -> Array:
    """What neither estimate fits is shared by their local power."""
    share, whole = (local_power(part, box(period_samples, tuning.SHARING_BOX)) for part in (multiples, primaries))
    whole += share + np.float32(TINY)
    share /= whole
    share *= data - multiples - primaries
    return np.add(multiples, share, out=share)


def refined_multiples(
    data: Array,
    models: Sequence[Array],
    signal: Array | None,
    weight: Array,
    period_samples: float,
    how: Settings,
    damping: float,
    l1: bool,
) -> Iterator[Array]:
    """The multiples after each outer iteration."""
    groups = 1 if how.spans_gathers else len(data)  # gathers that share no patch share no statistic
    scaling = functools.partial(_by_own_energy, groups=groups, damping=damping)

    def norm(fit: Callable[[Array], list[Array]]) -> list[Array]:
        return _in_l1(fit, data, weight, groups) if l1 else fit(weight)

    for parts, primaries in outer_iterations(data, models, signal, how, scaling, norm):
        multiples = functools.reduce(np.add, parts)
        yield multiples if primaries is None else _with_share_of_rest(data, multiples, primaries, period_samples)
