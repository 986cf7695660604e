"""A line of shots, ready for prediction."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.workspace import Store
from pegleg._prediction.spread import Spread
from pegleg._prediction.surface import Surface

#: Shots that are at most this many nodes apart alias nothing that the receivers do not.
_DENSE = 1.2


@dataclass(frozen=True)
class Line:
    """Clean `shots` with a peak near 1, at `nodes` that never decrease, with traces on the nodes of `spread`.

    `first` is (shots, traces): the first sample that can hold a multiple. The rest is in samples too. `floor` is each
    shot's time straight down to the first reflection and back, or 0. `reach` is the most that the prediction may be
    advanced: by that time, it would be the data again.
    """

    shots: Store
    nodes: Array
    spread: Spread
    surface: Surface
    first: Array
    floor: Array
    period: float
    reach: float

    def rows(self, shots: list[int]) -> Array:
        return np.concatenate([self.shots[shot : shot + 1] for shot in shots])

    def early(self, shots: list[int] | slice) -> Array:
        return np.asarray(np.arange(self.spread.time.n) < self.first[shots, :, None])

    def beyond(self, shots: list[int] | slice) -> Array:
        """(shots, traces): the nodes by which each receiver lies beyond the shots, where its paths are guessed."""
        receivers = self.nodes[shots, None] + self.spread.offsets
        beyond = np.abs(receivers - np.clip(receivers, self.nodes[0], self.nodes[-1]))
        return np.asarray(beyond * (len(self.nodes) > 1), np.float32)

    @property
    def samples(self) -> int:
        return self.first.size * self.spread.time.n

    @property
    def quiet(self) -> float:
        """Samples after the shot in which nothing arrives anywhere, with room for dip and for a late wavelet."""
        picked = self.floor[self.floor > 0]
        return float(0.9 * picked.min() - 3 * self.period) if len(picked) else 0.0

    @property
    def crossing(self) -> float:
        """The samples in which sound in the water goes from one node to the next."""
        return self.surface.slowness * self.spread.dx / self.spread.time.d

    @property
    def interval(self) -> float:
        """The usual one between shots, in nodes."""
        return float(np.median(np.diff(self.nodes))) if len(self.nodes) > 1 else 0.0

    @property
    def layers(self) -> int:
        """See `Paths`."""
        return 2 if self.interval > _DENSE and self.surface.slowness else 1
