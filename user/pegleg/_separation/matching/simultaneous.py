"""Match estimates of multiples and primaries to the data at once.

The fitting goals are [M  mu P] [fm; fp] ~ d and eps A [fm; fp] ~ 0, with A the Laplacian across patches.
They do not settle the answer: if the two estimates add up to a multiple of the data, one constant pair
of filters fits exactly and removes nothing. Cross-talk falls only for the solution of least norm, in
which each event goes mostly to the estimate that has more of it. A little damping in each patch picks
that solution.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.formulas import evaluate
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._separation.matching.filters import Matching

_L1_PASSES = 5
#: A patch with this fraction of the energy of the strongest times below it counts as empty.
_EMPTY = 1e-4


@dataclass(frozen=True)
class Settings:
    """Sizes have three values. `a` and `eps` are pairs: for the multiples, then for the primaries."""

    a: tuple[Sequence[int], Sequence[int]]
    w: Sequence[int]
    eps: tuple[float, float]
    mu: float
    damping: float
    niter: int
    l1: bool

    @property
    def spans_gathers(self) -> bool:
        return max(sizes[2] for sizes in (self.w, *self.a)) > 1


def match_once(data: Array, models: Sequence[Array], signal: Array | None, weight: Array, how: Settings) -> list[Array]:
    """Equations (1) to (4): the matched models, then the matched signal if there is one."""
    estimates = [*models] if signal is None else [*models, signal * np.float32(how.mu)]
    kinds = [0] * len(models) + [1] * (signal is not None)
    matching = Matching(data, estimates, [how.a[kind] for kind in kinds], how.w)
    tie = np.concatenate(
        [[how.eps[kind] ** 2] * (part.stop - part.start) for kind, part in zip(kinds, matching.parts, strict=True)]
    )
    groups = 1 if how.spans_gathers else len(data)  # gathers that share no patch share no statistic
    matched: list[Array] = []
    for _ in range(_L1_PASSES if how.l1 else 1):
        scales = weight
        if matched:  # iteratively reweighted least squares, with a floor that keeps the weights finite
            misfit = (data - sum(matched)) * weight
            floor = [1e-4 * mean_square(group) + 1e-30 for group in np.split(data, groups)]
            scales = weight / np.sqrt(np.sqrt(misfit**2 + np.array(floor, np.float32)[:, None, None]))
        equations = matching.equations(scales)
        # Each patch is judged against its own energy, so that eps and damping mean the same everywhere.
        energy = equations.energies()[:, :-1].mean(axis=1).reshape(groups, -1, matching.grid.pitch)
        scale = 1 / (energy + 1e-6 * energy.mean(axis=(1, 2), keepdims=True) + 1e-30)
        # Above its first event a model is only numerical noise, which a filter must not blow up to fit primaries.
        to_come = np.maximum.accumulate(energy.mean(axis=1, keepdims=True)[..., ::-1], axis=-1)[..., ::-1]
        damping = how.damping + np.concatenate(_EMPTY * to_come * scale)[:, None]
        filters = equations.solve(np.concatenate(scale), damping, tie[:, None].astype(np.float32), 2, how.niter)
        matched = [matching.matched(filters, index) for index in range(len(estimates))]
    return matched


def balanced(data: Array, estimates: Sequence[Array], weight: Array, period: float) -> list[Array]:
    """The estimates at the strength that they have in the data, since the least norm depends on their scales.

    The strength is that which one filter for each, fitted together over all the data, would give.
    """
    everywhere = [2 * n for n in data.shape[::-1]]
    matching = Matching(data, estimates, [(odd(period), 1, 1)] * len(estimates), everywhere)
    equations = matching.equations(weight)
    filters = equations.solve(1.0, 1e-3 * equations.energies()[:, :-1])
    powers = [
        max(mean_square(matching.matched(filters, i), weight), 1e-4 * mean_square(data)) for i in range(len(estimates))
    ]
    return [
        estimate * np.float32(np.sqrt(power / max(mean_square(estimate, weight), 1e-30)))
        for estimate, power in zip(estimates, powers, strict=True)
    ]


def _with_share_of_rest(data: Array, multiples: Array, signal: Array, ours: Array, theirs: Array) -> Array:
    return multiples + (data - multiples - signal) * (ours / (ours + theirs + 1e-30))


def outer_iterations(
    data: Array, models: Sequence[Array], signal: Array | None, weight: Array, period: float, how: Settings, nouter: int
) -> Iterator[Array]:
    """The multiples after each outer iteration. What neither estimate fits is shared by their local power."""
    for _ in range(nouter):
        models = match_once(data, models, signal, weight, how)
        if signal is None:
            yield functools.reduce(np.add, models)
            continue
        signal = models.pop()
        multiples = functools.reduce(np.add, models)
        ours, theirs = (local_power(part, (odd(period), 3)) for part in (multiples, signal))
        yield evaluate(_with_share_of_rest, data, multiples, signal, ours, theirs)
