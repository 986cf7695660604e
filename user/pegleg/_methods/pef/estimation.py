"""`helixpef`: one prediction-error filter or a bank of them, and the weights of their equations."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of
from pegleg._core.checks import (
    Array,
    as_samples,
    as_sizes,
    extended,
    log,
    optional_samples,
    require,
    require_at_least,
    spell,
)
from pegleg._core.mutes import complete_equations, live_samples
from pegleg._core.patches.grid import PatchGrid
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import dominant_period, normalised, odd
from pegleg._methods.pef import tuning
from pegleg._methods.pef.equations import filter_bank
from pegleg._methods.pef.filters import Filter, FilterBank, HelixFilter, Stencil, with_coefficients, with_leading_lag

#: The share of the mean power that keeps the weight W finite.
_AGC_FLOOR = 1e-4


def agc_weight(samples: Array, length: int) -> Array:
    """The gain that would even out the amplitudes in windows of `length` samples: the paper's W."""
    return np.asarray(local_power(samples, (length,), _AGC_FLOOR) ** -0.5)


def default_agc(period_samples: float) -> int:
    """Return the default length of the AGC, in samples."""
    return odd(tuning.AGC * period_samples)


def equation_weights(
    samples: Array, lags: Array, agc: int, weight: Array | None = None, mask: Array | None = None
) -> Array:
    """W, zero on equations that touch an edge, a mute, a dead trace or a zero of the mask."""
    known = np.ones(samples.shape, bool) if mask is None else mask != 0
    complete = complete_equations(known & live_samples(samples), lags)
    if weight is not None:
        return np.asarray(weight * complete)
    return np.asarray(agc_weight(samples, agc) * complete if agc else complete, np.float32)


def agc_samples(samples: Array, agc: float | None, step: float) -> int:
    """`agc` in units of axis 1, or None for the default, as a number of samples."""
    require_at_least(0, agc=agc)
    require(step or not agc, "agc= needs a d1 that is not zero")
    length = default_agc(dominant_period(samples)) if agc is None else agc and odd(agc / abs(step))
    log.info("agc=%g", length * abs(step))
    return int(length)


def stationary_weight(samples: Array, lags: Array, agc: int, weight: Array | None, mask: Array | None) -> Array:
    """`equation_weights` in the data's own scale, in which the sums of different blocks compare."""
    scaled, exponent = normalised(samples)
    weights = equation_weights(scaled, lags, agc, weight, mask)
    return np.asarray(np.ldexp(weights, -exponent)) if agc and weight is None else weights


def solve_stationary(sums: Array, stencil: Stencil, damping: float | None) -> HelixFilter:
    matrix = sums[:, :-1] + (damping or 0) * np.trace(sums) / len(sums) * np.eye(len(sums))
    if not matrix.any():
        log.warning("the filter fits nowhere on live data, so it is a lone 1")
    solution = np.linalg.lstsq(matrix, sums[:, -1], rcond=1e-7)[0]
    return HelixFilter(coefficients=-solution.astype(np.float32), lags=stencil.lags())


def require_room(stencil: Stencil, sizes: Sequence[int]) -> None:
    for axis, (a, n) in enumerate(zip(stencil.a, extended(sizes, len(stencil.a)), strict=True), 1):
        require(a <= n, f"a={spell(stencil.a)} does not fit in the data's n{axis}={n}")


def helixpef(
    data: ArrayLike,
    a: int | Sequence[int],
    *,
    center: int | Sequence[int] | None = None,
    gap: int | Sequence[int] | None = None,
    w: int | Sequence[int] | None = None,
    eps: float = tuning.TIE,
    damping: float | None = None,
    niter: int = tuning.TIE_STEPS,
    agc: float | None = None,
    weight: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    axes: Sequence[Axis] | None = None,
    edges: bool = True,
) -> Filter:
    """Estimate one prediction-error filter, or with `w` a bank of them.

    Minimises |W (Y K a + y)|^2 + eps^2 |R a|^2, where R takes differences between neighbouring patches. Sizes have
    axis 1 (the array's last) first.

    Args:
        a: filter size on each axis, in samples (required)
        center: place of the leading 1, from 0; by default a/2 on each axis that has a wider one after it
        gap: leave out coefficients whose place in the box is below this, on any axis
        w: patch size on each axis, in samples; without it, one stationary filter
        eps: how strongly neighbouring filters of a bank are tied together, against an average patch's energy
        damping: white noise, as a fraction of the power; by default 0.003 for a bank, else 0
        niter: most steps of conjugate gradients for the ties
        agc: window of the weight W in units of axis 1, 0 for none; by default 16 periods
        weight: the weight W of each equation, in place of agc=
        mask: 0 on samples that must stay out of the fit
        edges: give a bank filters for the edges of the data too, which only a separation uses

    Returns:
        A `HelixFilter`, or with `w` a `FilterBank`.

    References:
        A. Guitton, Multidimensional multiple attenuation in complex geology: illustration on the Sigsbee2B dataset,
        Stanford Exploration Project report 115, equations (9) to (11).
    """
    samples = as_samples(data, "data")
    weights, known = optional_samples(samples, weight=weight, mask=mask)
    require(weight is None or not agc, "give weight= or agc=, not both")
    require_at_least(0, eps=eps, damping=damping, niter=niter)
    stencil = Stencil.of(a, center, gap)
    sizes = samples.shape[::-1]
    require_room(stencil, sizes)
    length = 0 if weight is not None else agc_samples(samples, agc, axes_of(samples, axes, 1)[0].d)
    if w is None:
        lags = with_leading_lag(stencil.lags(), samples.ndim)
        sums = stationary_sums([samples], samples, lags[1:], stationary_weight(samples, lags, length, weights, known))
        return solve_stationary(sums, stencil, damping)

    patch = as_sizes(w, "w")
    rank = min(samples.ndim, max(len(stencil.a), len(patch), 2))
    shapes = [with_leading_lag(lags, rank) for lags in [stencil.lags(), *stencil.edge_lags() * edges]]
    grid = PatchGrid(sizes[:rank], extended(patch, rank), np.vstack(shapes))
    white, banks = tuning.DAMPING if damping is None else damping, []
    for index in np.ndindex(samples.shape[:-rank]):
        volume, tables = normalised(samples[index])[0], []
        given = None if weights is None else normalised(weights[index])[0]
        for lags in shapes:
            scales = equation_weights(volume, lags, length, given, None if known is None else known[index])
            tables.append(grid.from_patches(filter_bank(grid, volume, lags, scales, eps, white, niter)[:, 1:]))
        banks.append(np.concatenate(tables, axis=-1))
    stored = np.reshape(banks, (*samples.shape[:-rank], *banks[0].shape))
    return with_coefficients(
        FilterBank(coefficients=stored, n=sizes, w=extended(grid.patch, len(sizes)), **vars(stencil)), stored
    )
