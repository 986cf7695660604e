"""The thesis chapter's method: match estimates of the multiples M and of the primaries P to the data d at once.

    [M  mu P] [fm; fp] ~ d          eps A [fm; fp] ~ 0

The filters f change from patch to patch, and A is the Laplacian across patches. The matched estimates then
replace M and P, and the fit is repeated.

These goals do not settle the answer: if the two estimates add up to a multiple of the data, one constant pair
of filters fits exactly and removes nothing. Cross-talk falls only for the solution of least norm, in
which each event goes mostly to the estimate that has more of it. A little damping picks that solution.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.patches.normal_equations import NormalEquations
from pegleg._methods.matching.filters import Matching

#: The Laplacian is the second of the orders of difference that `NormalEquations.solve` knows.
_LAPLACIAN = 2

#: Gives, for each patch, the factor on its misfit and its damping.
Scaling = Callable[[NormalEquations], tuple[Array | float, Array | float]]
#: Takes a fit, which is a function of the samples' weights, and gives the matched estimates.
Norm = Callable[[Callable[[Array], list[Array]]], list[Array]]


@dataclass(frozen=True)
class Settings:
    """Sizes have three values. `a` and `eps` are pairs: for the multiples, then for the primaries."""

    a: tuple[Sequence[int], Sequence[int]]
    w: Sequence[int]
    eps: tuple[float, float]
    mu: float
    niter: int
    nouter: int

    @property
    def spans_gathers(self) -> bool:
        return max(sizes[2] for sizes in (self.w, *self.a)) > 1


def fitter(
    data: Array, multiples: Sequence[Array], primaries: Array | None, how: Settings, scaling: Scaling
) -> Callable[[Array], list[Array]]:
    """Equations (1) to (4). From weights on the samples to the matched multiples, then the matched primaries."""
    estimates = [*multiples] if primaries is None else [*multiples, primaries * np.float32(how.mu)]
    kinds = [0] * len(multiples) + [1] * (primaries is not None)
    matching = Matching(data, estimates, [how.a[kind] for kind in kinds], how.w)
    lengths = [part.stop - part.start for part in matching.parts]
    eps = np.repeat([how.eps[kind] for kind in kinds], lengths).astype(np.float32)[:, None]

    def fit(weight: Array) -> list[Array]:
        equations = matching.equations(weight)
        filters = equations.solve(*scaling(equations), eps**2, _LAPLACIAN, how.niter)
        return [matching.matched(filters, index) for index in range(len(estimates))]

    return fit


def outer_iterations(
    data: Array, multiples: Sequence[Array], primaries: Array | None, how: Settings, scaling: Scaling, norm: Norm
) -> Iterator[tuple[Sequence[Array], Array | None]]:
    """The matched multiples and primaries after each iteration."""
    for _ in range(how.nouter):
        matched = norm(fitter(data, multiples, primaries, how, scaling))
        multiples, primaries = (matched, None) if primaries is None else (matched[:-1], matched[-1])
        yield multiples, primaries
