"""Remove the curved events of gathers through the sparse apex-shifted Radon transform."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis, axes_of
from pegleg._core.checks import (
    Array,
    as_gathers,
    as_samples,
    log,
    optional_samples,
    require,
    require_at_least,
    require_choice,
    require_positive,
    require_size,
)
from pegleg._core.filtering import ramp
from pegleg._core.operators import linear_operator
from pegleg._core.resampling import upsampled
from pegleg._core.statistics import dominant_period, normalised, rescaled
from pegleg._core.units import METRES
from pegleg._geometry.positions import positions, widest
from pegleg._methods.frame import Block, Separation, separate
from pegleg._methods.radon import tuning
from pegleg._methods.radon.first_multiple import below_first_multiple, has_moveout_of_water
from pegleg._methods.radon.inversion import SOLVERS, Problem, flat_curves
from pegleg._methods.radon.moveout import Moveout, Ranges, choose_moveout, far_moveout
from pegleg._methods.radon.shifts import ShiftOperator

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

#: The bare operator must not depend on the data, so its defaults assume this period, in samples.
NOMINAL_PERIOD = 8.0


@dataclass(frozen=True, kw_only=True)
class RadonSeparation(Separation):
    """A separation. `parts` splits `removed` by apex, and `cube` adds the model as (..., nh, nq, samples).

    `radon_axes` are the axes of one gather's cube: z', q and h.
    """

    radon_axes: tuple[Axis, Axis, Axis]
    radon: Array | None = None
    specular: Array | None = None
    diffracted: Array | None = None


def first_sample(start: float | None, depth: Axis) -> int:
    require_positive(d1=depth.d)
    return 0 if start is None else int(np.clip(np.ceil((start - depth.o) / depth.d - 1e-6), 0, depth.n))


def period_below(gathers: Array, top: int) -> float | None:
    """Return the period of the first gather with live samples below `top`, so that a file's blocks agree on it."""
    return next((dominant_period(gather[:, top:]) for gather in gathers if gather[:, top:].any()), None)


def apexradon(
    data: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    kind: Literal["tan2", "parabolic", "linear"] = "tan2",
    qmin: float | None = None,
    qmax: float | None = None,
    nq: int | None = None,
    qcut: float | None = None,
    hmax: float | None = None,
    nh: int | None = None,
    hcut: float | None = None,
    start: float | None = None,
    offset: ArrayLike | None = None,
    xmax: float | None = None,
    pmax: float | None = None,
    period: float | None = None,
    mask: ArrayLike | None = None,
    eps: float | None = None,
    b: float | None = None,
    solver: Literal["irls", "lbfgs"] = "irls",
    niter: int | None = None,
    nouter: int | None = None,
    cube: bool = False,
    parts: bool = False,
    despike: bool = True,
    deswell: bool = True,
) -> RadonSeparation:
    """Model each gather as curves z = z' + q tan^2(angle - h), and subtract those with q above `qcut`.

    For parabolic and linear curves, q is the moveout at offset `xmax`.

    Args:
        qmin: least curvature, in units of axis 1; by default -qmax/8
        qmax: greatest curvature; by default a moveout of 0.3 of axis 1 at the farthest trace
        nq: number of curvatures; by default what the bandwidth needs
        qcut: middle of the taper from primaries to multiples; by default a moveout of 1.5 periods
        hmax: greatest apex shift, in units of axis 2; by default 0.6 of a two-sided angle range, else 0
        nh: number of apex shifts; by default what the bandwidth needs, up to 41
        hcut: greatest apex shift of a specular multiple; by default 0.15 hmax, or one step
        start: nothing above this time or depth is touched; for parabolas in time, by default twice the water bottom's
            time, unless steeply curved events lie above that
        offset: the angle or offset of each trace, for one gather or for all
        pmax: slope, in samples a trace, past which curves fade out; by default one period, or 8 for the bare operator
        period: dominant period in units of axis 1; by default that of the first live gather
        eps: weight of the Cauchy penalty, against the mean diagonal of the system; by default 0.2, or 0.6
            with lbfgs
        b: scale of the Cauchy penalty, relative to the model's r.m.s.; smaller is sparser; by default 1, or 0.5
            for irls with apex shifts
        solver: irls (reweighted least squares), or lbfgs for the paper's method
        niter: steps for each reweighting (lbfgs takes as many in all); by default 35, or 16 for lbfgs with apex
            shifts
        nouter: reweightings; 0 gives the least-squares transform; by default 4, or 2 for irls with apex shifts
        cube: also return the Radon cube of each gather
        parts: also return the specular and the diffracted multiples

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data, the `radon_axes`, and any `cube` or
        `parts`.

    References:
        Alvarez, Biondi and Guitton, Attenuation of diffracted multiples in angle domain common image gathers.
    """
    samples = as_samples(data, "data")
    (taper,) = optional_samples(samples, mask=mask)
    depth, across = axes_of(samples, axes, 2)[:2]
    require(axes is not None, "need axes=, because the ranges of the transform are physical")
    require(across.n > 1 or xmax, "a gather of one trace (n2=1) has no moveout")
    require_positive(eps=eps, b=b, period=period)
    require_at_least(1, niter=niter)
    require_at_least(0, nouter=nouter, hcut=hcut)
    require_choice("solver", solver, list(SOLVERS))
    x, top = positions(offset, across, len(as_gathers(samples))), first_sample(start, depth)
    if top == depth.n:
        log.warning("start=%g is past the end of axis 1, so nothing is removed", start)
    period_samples = period / depth.d if period else period_below(as_gathers(samples), top) or NOMINAL_PERIOD
    moveout = choose_moveout(
        Ranges(kind, qmin, qmax, nq, hmax, nh, xmax, pmax), depth, across, widest(x), period_samples
    )
    q, h = moveout.q, moveout.h
    if kind == "tan2" and (across.unit in METRES or across.label.lower().startswith("offset")):
        log.warning("axis 2 holds offsets, but kind=tan2 takes them for angles in degrees; give kind=parabolic")
    if kind == "parabolic" and qcut is None and depth.unit not in METRES:
        require(
            not has_moveout_of_water(as_gathers(samples)[0], x[0], depth),
            "these gathers have not been NMO-corrected, so their primaries are curved too; give velocity=auto in "
            "place of kind=parabolic, or the cut with qcut=",
        )
    cut = tuning.CUT * period_samples * depth.d / far_moveout(kind, moveout.xmax) if qcut is None else qcut
    require(cut < q.values()[-1], f"qcut={cut:g} is not below qmax={q.values()[-1]:g}, so nothing would be removed")
    require_size(len(x) * q.n * h.n * depth.n * cube, "the Radon cubes", "lower nq= or nh=, or take fewer gathers")
    log.info("qmin=%g qmax=%g nq=%d qcut=%.3g", q.o, q.values()[-1], q.n, cut)
    log.info("hmax=%g nh=%d pmax=%.3g period=%.3g", abs(h.o), h.n, moveout.pmax, period_samples * depth.d)

    width = max(tuning.CUT_TAPER * abs(cut), q.d / 2)
    multiple = np.tile(ramp(q.values(), cut - width, cut + width), h.n)
    specular = max(1.01 * h.d, tuning.SPECULAR * abs(h.o)) if hcut is None else hcut
    central = np.repeat(np.abs(h.values()) <= specular, q.n)
    mutes = {"removed": multiple, **({"removed_specular": multiple * central} if parts else {})}
    steps = niter or (tuning.FEW_STEPS if h.n > 1 and solver == "lbfgs" else tuning.STEPS)
    usual = tuning.SPARSENESS_WITH_APEXES if h.n > 1 and solver == "irls" else tuning.SPARSENESS
    scale, reweightings = b or usual[0], usual[1] if nouter is None else nouter
    onset = ramp(np.arange(depth.n, dtype=np.float32), top - 1, top + tuning.ONSET) if top else np.ones(1, np.float32)
    spares_the_top = start is None and kind == "parabolic" and depth.unit not in METRES
    steeply_curved = np.tile(q.values() > cut + tuning.STEEP * period_samples * depth.d, h.n)

    def one_gather(decimation: int, arrays: tuple[Array, Array, Array]) -> dict[str, Array]:
        """The gather has one sample in `decimation`."""
        gather, live, where = arrays
        count, first = gather.shape[1], max(0, top // decimation - tuning.LEAD)
        found = {name: np.zeros_like(gather) for name in mutes}
        model = np.zeros((h.n * q.n, count), np.float32)
        if gather[:, top // decimation :].any() and np.ptp(where):
            shifts, weights = moveout.shifts(where)
            shifts, flat = shifts / decimation, flat_curves(where)[: 3 * (solver == "irls")]
            window, exponent = normalised(gather[:, first:])
            curves, known = (np.vstack([shifts, 0 * flat]), np.vstack([weights, flat])), live[:, first:]
            problem = Problem(
                *curves,
                (h.n, q.n),
                window,
                known.astype(np.float32),
                period_samples / decimation,
                eps or tuning.EPS[solver],
                scale,
            )
            solved = rescaled(SOLVERS[solver](problem, steps, reweightings), exponent)
            model[:, first:] = solved[: len(model)]
            for name, mute in mutes.items():
                rows = np.flatnonzero(model.any(axis=1) & (mute > 0))
                if len(rows):
                    operator = ShiftOperator(shifts[rows], weights[rows] * mute[rows, None], count)
                    found[name] = operator.apply(model[rows], False) * onset[::decimation]
            if spares_the_top and len(steep := np.flatnonzero(model.any(axis=1) & steeply_curved)):
                curved = ShiftOperator(shifts[steep], weights[steep], count).apply(model[steep], False) * live
                time = replace(depth, n=count, d=depth.d * decimation)
                taper = below_first_multiple(gather, curved, where, time, period_samples / decimation)
                found = {name: part * taper for name, part in found.items()}
            model[h.n // 2 * q.n + np.argmin(np.abs(q.values())), first:] += solved[len(model) :][:1].sum(axis=0)
        return found | ({"radon": upsampled(model.reshape(h.n, q.n, -1), decimation, depth.n)} if cube else {})

    def gathers(ready: Block) -> dict[str, Array]:
        each = zip(ready.data, ready.live, x[ready.gathers], strict=True)
        found = parallel_map(functools.partial(one_gather, ready.decimation), each)
        stacked = {name: np.stack([gather[name] for gather in found]) for name in found[0]}
        return stacked | ({"radon": rescaled(stacked["radon"], ready.exponent)} if cube else {})

    how = {"despike": despike, "deswell": deswell, "coarse": solver == "irls"}
    results = separate(gathers, samples, [], None, taper, 64, 0, gathers, **how)
    if parts:
        results["specular"] = results.pop("removed_specular")
        results["diffracted"] = results["removed"] - results["specular"]
    return RadonSeparation(radon_axes=(depth, q, h), **results)


def transform(data: Array, moveout: Moveout, x: Array, adj: bool) -> Array:
    """The bare operator on a stack of cubes, or its adjoint on a stack of gathers; `x` is (gathers, traces)."""
    shape = (moveout.h.n, moveout.q.n, -1) if adj else (x.shape[1], -1)
    results = []
    for index, (array, where) in enumerate(zip(data.reshape(len(x), -1), x, strict=True)):
        if not index or (where != x[index - 1]).any():
            operator = ShiftOperator(*moveout.shifts(where), moveout.depth.n)
        results.append(operator.apply(array, adj).reshape(shape))
    return np.stack(results)


def radon_operator(
    axes: Sequence[Axis],
    *,
    qmin: float,
    qmax: float,
    nq: int,
    hmax: float = 0.0,
    nh: int = 1,
    kind: Literal["tan2", "parabolic", "linear"] = "tan2",
    offset: ArrayLike | None = None,
    xmax: float | None = None,
    pmax: float | None = None,
) -> "LinearOperator":
    """The apex-shifted Radon transform as a linear operator. Not for two threads at once.

    Args:
        axes: axes 1 and 2 of a gather
        qmin: least curvature, in units of axis 1
        qmax: greatest curvature
        nq: number of curvatures
        hmax: greatest apex shift, in units of axis 2
        nh: number of apex shifts
        offset: the angle or offset of each trace, in place of axis 2
        pmax: slope, in samples a trace, past which curves fade out; by default 8

    Returns:
        A SciPy `LinearOperator` from a flattened cube (nh, nq, samples) to a flattened gather.

    References:
        Alvarez, Biondi and Guitton, Attenuation of diffracted multiples in angle domain common image gathers.
    """
    require(len(axes) >= 2, "axes must hold axes 1 and 2 of a gather")
    depth, across = axes[:2]
    x = positions(offset, across, 1)[0]
    moveout = choose_moveout(Ranges(kind, qmin, qmax, nq, hmax, nh, xmax, pmax), depth, across, x, NOMINAL_PERIOD)
    return linear_operator(ShiftOperator(*moveout.shifts(x), depth.n).apply, (nh, nq, depth.n), (across.n, depth.n))
