"""The chapter's method as it stands, with one eps and one damping for a whole gather."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.patches.normal_equations import NormalEquations
from pegleg._methods.matching.equations import Settings, outer_iterations


def chapter_estimates(
    data: Array, models: Sequence[Array], signal: Array | None, weight: Array, how: Settings, damping: float
) -> Iterator[tuple[Array, Array]]:
    """The multiples and the primaries after each outer iteration. They add up to the data only as far as they fit.

    With no estimate of the primaries, the first iteration has mu = 0, and the data less its multiples are that
    estimate. eps^2 and `damping` are relative to the energy of a regressor in an average patch.
    """

    def scaling(equations: NormalEquations) -> tuple[float, float]:
        energies = equations.energies()[:, :-1, : equations.grid.counts[0]]
        return 1 / (float(energies.mean(dtype=float)) + TINY), damping

    def iterations(multiples: Sequence[Array], primaries: Array | None, count: int) -> Iterator[tuple[Array, Array]]:
        so_far = replace(how, nouter=count)
        for parts, matched in outer_iterations(data, multiples, primaries, so_far, scaling, lambda fit: fit(weight)):
            total = np.sum(parts, axis=0)
            yield total, data - total if matched is None else matched

    if signal is not None or not how.mu:
        yield from iterations(models, signal if how.mu else None, how.nouter)
        return
    (first,) = iterations(models, None, 1)
    yield first
    yield from iterations([first[0]], first[1], how.nouter - 1)
