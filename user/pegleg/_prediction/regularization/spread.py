"""Where the traces of a shot lie. Positions are *stations*, one receiver interval apart or a whole part of it."""

import functools
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._preprocessing.levelling import SlantedCable

#: Receivers that are extrapolated past the far end of a spread, and fade there: about three wavelengths.
_BEYOND = 16


@dataclass(frozen=True)
class RegularSpread:
    """Traces at `offsets` stations from their shot, stations being `dx` apart. `velocity` is for moveout.

    There are `split` stations to a receiver interval, so all but one in so many traces are interpolated.
    """

    time: Axis
    dx: float
    offsets: Array
    velocity: float | None
    split: int = 1
    #: If the recorded cable is not level. On the stations, it is.
    cable: SlantedCable | None = None

    @property
    def beyond(self) -> int:
        """The stations that are extrapolated past a far end."""
        return _BEYOND * self.split

    @functools.cached_property
    def sides(self) -> list[Array]:
        """The traces on each side of the source that has any, nearest first. One at the source serves both."""
        signs = [sign for sign in (-1, 1) if (sign * self.offsets > 0).any()]
        order = np.argsort(np.abs(self.offsets), kind="stable")
        return [order[sign * self.offsets[order] >= 0] for sign in signs]

    @functools.cached_property
    def columns(self) -> Array:
        """The offsets of a completed shot: from the source, or through it, to past the far ends."""
        low, high = self.offsets.min(), self.offsets.max()
        return np.arange(low - self.beyond if low < 0 else 0, (high + self.beyond if high > 0 else 0) + 1)

    @functools.cached_property
    def nearest(self) -> Array:
        """The trace that is nearest to each of the `columns`."""
        return np.asarray(np.abs(self.columns[:, None] - self.offsets).argmin(axis=1))

    @property
    def aperture(self) -> int:
        """The longest path, in stations."""
        return int(np.abs(self.columns).max())

    @property
    def gap(self) -> int:
        """The stations between the source and the nearest trace, on the side where they are more."""
        return max(abs(int(self.offsets[side[0]])) for side in self.sides)
