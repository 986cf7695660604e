"""The curves of the transform: which there are, and how far each shifts each trace."""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import (
    Array,
    log,
    require,
    require_at_least,
    require_choice,
    require_positive,
    require_size,
)
from pegleg._core.filtering import ramp
from pegleg._methods.radon import tuning

KINDS = ("tan2", "parabolic", "linear")
#: Degrees from the apex over which a tan^2 curve fades out, short of the pole.
_POLE_TAPER = (75.0, 85.0)


@dataclass(frozen=True)
class Ranges:
    """What the user asks for; None is a default. Units are those of the data's axes."""

    kind: str = "tan2"
    qmin: float | None = None
    qmax: float | None = None
    nq: int | None = None
    hmax: float | None = None
    nh: int | None = None
    xmax: float | None = None
    pmax: float | None = None


@dataclass(frozen=True)
class Moveout:
    """Curves z = z' + q shape(x - h). `xmax` scales offsets; `pmax` is in samples a trace."""

    kind: str
    depth: Axis
    q: Axis
    h: Axis
    xmax: float
    pmax: float

    def shifts(self, x: Array) -> tuple[Array, Array]:
        """Shifts in samples, and weights, each as (nh * nq, traces).

        A curve fades out near the pole, and where it steps so far from trace to trace that it would
        stack an aliased copy of a flat event.
        """
        require_size(self.q.n * self.h.n * (self.depth.n + 32 * len(x)) * 8, "the Radon cube", "lower nq= or nh=")
        away = x - self.h.values()[:, None]
        q = self.q.values()[:, None] / self.depth.d
        shifts = (q * _shape(self.kind, away, self.xmax)[:, None]).reshape(-1, len(x))
        distinct = np.unique(np.abs(x) if x.min() * x.max() >= 0 else x)
        step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
        ahead, behind = (_shape(self.kind, np.abs(away) + side * step / 2, self.xmax) for side in (1, -1))
        weights = ramp(np.abs(q * (ahead - behind)[:, None]), tuning.ALIASED * self.pmax, self.pmax)
        if self.kind == "tan2":
            weights *= ramp(np.abs(away), *_POLE_TAPER[::-1])[:, None]
        return shifts, weights.reshape(shifts.shape)


def _shape(kind: str, away: Array | float, xmax: float) -> Array:
    if kind == "tan2":
        return np.asarray(np.tan(np.radians(np.minimum(np.abs(away), 89.0))) ** 2)
    return np.asarray((np.abs(away) / xmax) ** (2 if kind == "parabolic" else 1))


def far_moveout(kind: str, xmax: float) -> float:
    """The moveout of q = 1 at the farthest trace that matters."""
    return float(_shape(kind, min(xmax, 60.0) if kind == "tan2" else xmax, xmax))


def choose_moveout(asked: Ranges, depth: Axis, across: Axis, x: Array, period_samples: float) -> Moveout:
    """Fill in the defaults, for data of this dominant `period_samples` in samples at positions `x`."""
    kind = asked.kind
    require_choice("kind", kind, KINDS)
    require_at_least(1, nq=asked.nq, nh=asked.nh)
    require_at_least(0, hmax=asked.hmax)
    require_positive(xmax=asked.xmax, pmax=asked.pmax, d1=depth.d)
    reach = float(np.abs(x).max())
    require(reach or asked.xmax, "the offsets are all zero; give them with offset=, or with ox= and dx=")
    if kind == "tan2":
        require(reach <= 90, f"axis 2 reaches {reach:g}, which is no angle in degrees; for offsets use kind=parabolic")
    xmax = asked.xmax or reach
    far, wavelength = far_moveout(kind, xmax), period_samples * depth.d

    reached = max(tuning.REACH * depth.n * depth.d, tuning.LEAST_REACH * wavelength)
    qmax = reached / far if asked.qmax is None else asked.qmax
    qmin = -abs(qmax) * tuning.NEGATIVE_REACH if asked.qmin is None else asked.qmin
    require(
        math.isfinite(qmax - qmin) and (qmin < qmax or qmin == qmax and asked.nq == 1),
        f"qmin={qmin:g} must be below qmax={qmax:g}",
    )
    hmax = asked.hmax
    if hmax is None:  # only a gather with both sides shows where an apex is
        hmax = min(tuning.APEX_REACH * min(-x.min(), x.max()), _POLE_TAPER[0] - xmax) if kind == "tan2" else 0.0
        hmax = max(float(hmax), 0.0)
    if kind == "tan2":
        require(hmax < 90, f"hmax={hmax:g} must be below 90 degrees")
        if reach + hmax > _POLE_TAPER[0]:
            log.warning(
                "angles up to %g degrees from the apex near the pole of the tangent; curves fade out from %g to %g",
                reach + hmax,
                *_POLE_TAPER,
            )

    spacing = wavelength * (tuning.CURVE_STEP_WITH_APEXES if hmax else tuning.CURVE_STEP)
    nq = asked.nq or max(3, math.ceil((qmax - qmin) * far / spacing) + 1)
    slope = max(abs(qmin), abs(qmax)) * far / xmax
    step = max(wavelength * tuning.APEX_STEP / max(slope, 1e-30), 2 * xmax / len(x))  # none closer than the traces
    nh = 1 if hmax == 0 else asked.nh or 2 * min(math.ceil(hmax / step), tuning.MOST_APEXES) + 1
    require(asked.nh in (None, nh), f"nh={asked.nh} needs an hmax= above 0")
    require_size(
        8.0 * nq * nh * (depth.n + 32 * len(x)), "the Radon cube", "lower nq= or nh=, or narrow qmin=, qmax= or hmax="
    )
    q = Axis(nq, qmin, (qmax - qmin) / (nq - 1) if nq > 1 else 1.0, "Curvature", depth.unit)
    h = Axis(nh, *((-hmax, 2 * hmax / (nh - 1)) if nh > 1 else (0.0, 1.0)), "Apex shift", across.unit)
    return Moveout(kind, depth, q, h, xmax, asked.pmax or period_samples)
