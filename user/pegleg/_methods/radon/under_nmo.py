"""The multiples of a gather as recorded: modelled as parabolas after NMO, and taken back to their own times."""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_at_least, require_choice, require_positive
from pegleg._core.filtering import ramp
from pegleg._core.local_spectra import LocalSpectra, power
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import odd
from pegleg._methods.band import traces_within_band
from pegleg._methods.radon import tuning
from pegleg._methods.radon.inversion import SOLVERS, Problem, flat_curves
from pegleg._methods.radon.moveout import Ranges, choose_moveout
from pegleg._methods.radon.shifts import ShiftOperator
from pegleg._velocity.nmo import Nmo


@dataclass(frozen=True)
class NmoRadonSettings:
    """The settings of `apexradon`. With `far_only`, the gather is assumed to have lost most of its multiples."""

    qmin: float | None = None
    qmax: float | None = None
    nq: int | None = None
    qcut: float | None = None
    start: float | None = None
    xmax: float | None = None
    eps: float | None = None
    b: float = 1.0
    solver: str = "irls"
    niter: int | None = None
    nouter: int = 4
    far_only: bool = False

    def __post_init__(self) -> None:
        require_positive(eps=self.eps, b=self.b, xmax=self.xmax)
        require_at_least(1, niter=self.niter, nq=self.nq)
        require_at_least(0, nouter=self.nouter)
        require_choice("solver", self.solver, list(SOLVERS))


@dataclass(frozen=True)
class NmoModel:
    """The `removed` multiples of a gather, and the `panel` of all its events, as (moveouts `q`, samples)."""

    removed: Array
    panel: Array
    q: Axis

    def panel_on(self, q: Axis) -> Array:
        """Return the model on these moveouts. Each event is shared between the two nearest, so that none is lost."""
        places = (self.q.values() - q.o) / q.d
        return np.asarray(np.maximum(1 - np.abs(np.arange(q.n)[:, None] - places), 0) @ self.panel, np.float32)


def _with_the_dips_of(predicted: Array, found: Array, period_samples: float) -> Array:
    """The part of the multiples that were `found` in a gather that has the local dips of the `predicted` ones."""
    periods, traces = tuning.LEFT_WINDOW
    spectra = LocalSpectra.of((1, *found.shape), (1, traces, periods * period_samples))
    own, bound = spectra.forward(found[None]), spectra.forward(np.float32(tuning.MOST_LEFT) * predicted[None])
    ratio = np.minimum(power(bound) / (power(own) + TINY), 1e6)
    return np.asarray(spectra.back(own * (ratio**2 / (1 + ratio**2)))[0])


def model_under_nmo(
    gather: Array,
    x: Array,
    time: Axis,
    velocity: Array,
    water: float,
    first: Array,
    since: float,
    period_samples: float,
    how: NmoRadonSettings,
    predicted: Array | None = None,
) -> NmoModel:
    """Model the multiples of live traces at distances `x`, from each one's sample `first` on.

    No multiple is slower than `water`, or reaches zero offset before the time `since`. If multiples were
    `predicted` and taken out already, a slow event without their dips is a primary, such as a diffraction.
    """
    nmo = Nmo(time, x, velocity, tuning.STRETCH)
    flat, period_seconds, xmax = nmo.applied(gather), period_samples * time.d, how.xmax or float(x.max())
    wanted = nmo.applied((np.arange(time.n) >= first[:, None]).astype(np.float32)).max(axis=0) > 0.5
    if len(np.unique(x)) < tuning.FEWEST_TRACES or not (flat * wanted).any():
        return NmoModel(np.zeros_like(gather), np.zeros((1, time.n), np.float32), Axis(1))

    # A curve is a multiple only if the live traces tell it from a flat one, and no small error of velocity explains it.
    t0, reach = np.maximum(time.values(), period_seconds), (x[:, None] * nmo.live).max(axis=0)
    resolved = tuning.MOVEOUT_CUT * period_seconds * xmax**2 / np.maximum(reach**2 - x.min() ** 2, 1e-6 * xmax**2)
    cut = resolved + tuning.VELOCITY_ERROR * (xmax / velocity) ** 2 / np.hypot(t0, reach / velocity)
    cut = cut if how.qcut is None else np.full(time.n, how.qcut)
    slowest = (xmax**2 * (water**-2 - velocity**-2) / (2 * t0))[wanted].max()
    qmax = how.qmax or float(
        np.clip(slowest + 2 * period_seconds, tuning.LEAST_REACH * period_seconds, tuning.REACH * time.n * time.d)
    )
    qmin = -tuning.NEGATIVE_MOVEOUT * qmax if how.qmin is None else how.qmin
    count = how.nq or max(int((qmax - qmin) / (tuning.MOVEOUT_STEP * period_seconds)), 1) + 2
    moveout = choose_moveout(
        Ranges("parabolic", qmin, qmax, count, 0, None, xmax), time, Axis(len(x)), x, period_samples
    )

    level = local_mean(np.square(flat).sum(axis=0) / np.maximum(nmo.live.sum(axis=0), 1), (odd(10 * period_samples),))
    gain = (np.maximum.accumulate(level[::-1])[::-1] + 1e-6 * level.max() + TINY).astype(np.float32) ** -0.5
    shifts, weights = moveout.shifts(x)
    level = flat_curves(x)[: 3 * (how.solver == "irls")]
    curves, live = (np.vstack([shifts, 0 * level]), np.vstack([weights, level])), nmo.live.astype(np.float32)
    problem = Problem(*curves, (1, count), flat * gain, live, period_samples, how.eps or tuning.EPS[how.solver], how.b)
    model = SOLVERS[how.solver](problem, how.niter or tuning.FEW_STEPS, how.nouter)[:count]
    panel = model / gain
    width = tuning.CUT_TAPER * np.abs(cut) + moveout.q.d / 2
    model *= ramp(moveout.q.values()[:, None], cut - width, cut + width)
    model *= ramp(time.values(), since - period_seconds, since + period_seconds)
    multiples = nmo.undone(ShiftOperator(shifts, weights, time.n).apply(model, False) / gain, 2 * period_samples)

    if predicted is not None and predicted.any():
        multiples = _with_the_dips_of(predicted, multiples, period_samples)
    if how.far_only:
        box = odd(2 * period_samples), 9
        share = local_power(multiples, box) / (local_power(gather, box) + TINY)
        multiples *= ramp(share, *tuning.CLEAR_SHARE) * ramp(x / xmax, *tuning.FAR)[:, None]
    removed = np.asarray(multiples * ramp(np.arange(time.n) - first[:, None], -1, period_samples), np.float32)
    return NmoModel(traces_within_band(gather, removed), panel, moveout.q)
