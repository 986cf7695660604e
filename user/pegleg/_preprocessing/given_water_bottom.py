"""A water bottom that the user gives, shot by shot."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import in_seconds
from pegleg._core.checks import Array, require

#: No water is so many seconds deep, so a later pick is in milliseconds.
DEEPEST_SECONDS = 16
#: Periods within which a pick in the data is taken to be of the same event as a depth.
_SAME_EVENT = 2


@dataclass(frozen=True)
class GivenWaterBottom:
    """Two-way times on the nearest traces of the `shots`, whose numbers rise; or depths, if `are_depths`."""

    shots: Array
    values: Array
    are_depths: bool = False

    @classmethod
    def of_rows(cls, rows: Array, name: str) -> "GivenWaterBottom":
        """Make a water bottom from (picks, 2) of shot and time, in any order."""
        require(
            rows.ndim == 2 and len(rows) and rows.shape[1] == 2 and np.isfinite(rows).all() and (rows[:, 1] > 0).all(),
            f"{name} must hold rows of a shot's number and a two-way time above 0",
        )
        shots, values = np.unique(rows, axis=0).T
        twice = shots[1:][np.diff(shots) == 0]
        require(not len(twice), f"{name} has two times for shot {twice.max(initial=0):.10g}")
        return cls(shots, in_seconds(values, DEEPEST_SECONDS, name))

    def since(self, t0: float) -> "GivenWaterBottom":
        return self if self.are_depths else replace(self, values=np.maximum(self.values - t0, 0))

    def peaks(self, shots: Array, picked: Array, nearest: Array, slowness: float, period_seconds: float) -> Array:
        """Linear between the given shots. Beyond them, the `picked` times stand.

        `nearest` is the offset of each shot's nearest trace. Depths say nothing of the wavelet's delay or of how
        deep the gear is towed, so their times are moved to the picks that lie near them.
        """
        inside = (shots >= self.shots[0]) & (shots <= self.shots[-1])
        require(
            inside.any(),
            f"the water bottom is given for shots {self.shots[0]:.10g} to {self.shots[-1]:.10g}, "
            f"but the data have {shots.min():.10g} to {shots.max():.10g}; number them alike",
        )
        times = np.interp(shots, self.shots, self.values)
        if self.are_depths:
            times = slowness * np.hypot(2 * times, nearest)
            near = inside & (np.abs(picked - times) < _SAME_EVENT * period_seconds)
            times += np.median((picked - times)[near]) if near.any() else 0
        return np.where(inside, times, picked)
