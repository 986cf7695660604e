"""Normal moveout (NMO) and its inverse."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import read_at


class Nmo:
    """Normal moveout with a `velocity` for each sample. All is muted above the last stretch beyond `most`."""

    def __init__(self, time: Axis, offsets: Array, velocity: Array, most: float) -> None:
        self._places = (np.hypot(np.maximum(time.values(), 0), offsets[:, None] / velocity) - time.o) / time.d
        gentle = np.diff(self._places, append=np.inf) > 1 / most
        self.live = np.logical_and.accumulate(gentle[:, ::-1], axis=1)[:, ::-1] & (self._places <= time.n - 1)

    def applied(self, traces: Array) -> Array:
        return np.asarray(read_at(traces, self._places) * self.live)

    def stacked(self, traces: Array, weights: Array) -> Array:
        """Return at each time the weighted mean of the traces that are not muted."""
        return np.asarray(weights @ self.applied(traces) / np.maximum(weights @ self.live, 1))

    def undone(self, traces: Array, fade: float) -> Array:
        """Undo the NMO. The traces `fade` in over so many samples below the mute."""
        samples, places = np.arange(traces.shape[1]), np.full(traces.shape, -99.0)
        for row, arrivals, live in zip(places, self._places, self.live, strict=True):
            if live.any():
                row[:] = np.interp(samples, arrivals[live], samples[live], left=-99)
        since = np.cumsum(places >= 0, axis=1, dtype=np.float32)
        return np.asarray(read_at(traces, places) * ramp(since, 0, fade))
