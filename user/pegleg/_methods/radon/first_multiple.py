"""Spares the primaries above a corrected gather's first multiple, whose residual moveout the cut may take."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, notify
from pegleg._core.filtering import ramp
from pegleg._methods.radon import tuning
from pegleg._preprocessing.water_bottom import LEAD, envelope


def _primaries_alone(gather: Array, offsets: Array, time: Axis, period_samples: float) -> slice:
    """From the water bottom, the first strong event of the near stack, to a little before twice its time."""
    live = np.flatnonzero(gather.any(axis=1))
    near = live[np.argsort(np.abs(offsets[live]), kind="stable")[: len(live) // 4 + 1]]
    strength = envelope(gather[near].mean(axis=0), period_samples)
    pick = np.argmax(strength >= tuning.WATER_BOTTOM * strength.max())
    ends = pick - LEAD * period_samples, 2 * pick + time.o / time.d - LEAD * period_samples
    return slice(*np.maximum(ends, 0).astype(int).tolist())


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
