"""Spares the primaries above a corrected gather's first multiple, whose residual moveout the cut may take."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, notify
from pegleg._core.filtering import ramp
from pegleg._core.statistics import mean_square, normalised
from pegleg._core.units import unit_of_water
from pegleg._methods.radon import tuning
from pegleg._preprocessing.offset_interpolation import NEAR_TRACES, differential_nmo, near_offset_slowness
from pegleg._preprocessing.water_bottom import LEAD, envelope

#: The share by which a moveout's velocity may differ from that of the sea, and still be taken for it.
_LIKE_WATER = 0.15


def _primaries_alone(gather: Array, offsets: Array, time: Axis, period_samples: float) -> slice:
    """Return the samples from the water bottom, the near stack's first strong event, to just before twice its time."""
    live = np.flatnonzero(gather.any(axis=1))
    near = live[np.argsort(np.abs(offsets[live]), kind="stable")[: len(live) // 4 + 1]]
    strength = envelope(gather[near].mean(axis=0), period_samples)
    pick = np.argmax(strength >= tuning.WATER_BOTTOM * strength.max())
    ends = pick - LEAD * period_samples, 2 * pick + time.o / time.d - LEAD * period_samples
    return slice(*np.maximum(ends, 0).astype(int).tolist())


#: The factor by which NMO must raise the power of a stack.
_BETTER = 3.0


def below_first_multiple(
    gather: Array, steeply_curved: Array, offsets: Array, time: Axis, period_samples: float
) -> Array:
    """A taper that rises to 1 there. It is 1 throughout if the curves above are more than leakage from primaries."""
    above = _primaries_alone(gather, offsets, time, period_samples)
    curved, whole = (np.square(part[:, above], dtype=float).sum() for part in (steeply_curved, gather))
    if above.stop >= time.n or curved >= tuning.LEAKAGE * whole:
        return np.ones(time.n, np.float32)
    notify("the data above the water bottom's first multiple are left alone (start=)")
    return ramp(np.arange(time.n, dtype=np.float32), above.stop - period_samples, above.stop)


def has_moveout_of_water(gather: Array, offsets: Array, time: Axis) -> bool:
    """Whether the traces, or their nearest third, stack much better after NMO at the sea's velocity than before.

    Offsets may be in metres, in feet or in thousands of those.
    """
    live = np.flatnonzero(gather.any(axis=1))
    live = live[np.argsort(np.abs(offsets[live]), kind="stable")]
    if len(live) // 3 < NEAR_TRACES or not (slowness := near_offset_slowness(gather[None], offsets, time)):
        return False
    if not unit_of_water(slowness, _LIKE_WATER):
        return False
    traces, distances = normalised(gather[live])[0], np.abs(offsets[live])
    flat = differential_nmo(traces, time, distances, distances.min(), slowness)
    return any(
        mean_square(flat[:count].mean(axis=0)) > _BETTER * mean_square(traces[:count].mean(axis=0))
        for count in (len(live) // 3, len(live))
    )
