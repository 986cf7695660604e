"""For any midpoint and offset in a region, the donor whose times differ least from those of the trace there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._prediction.three_d.donors import Donors, Found
from pegleg._prediction.three_d.horizon import Horizon, arrival

#: A bin of offset spans as much of the water bottom's moveout as sound takes to cross this share of a bin of midpoint.
#: Either step then leaves about the same error in events that the static shift does not suit.
_MOVEOUT_BIN = 0.4
#: Bins round a region from which donors are taken too.
_MARGIN = 8


@dataclass(frozen=True)
class Frame:
    """Local coordinates, whose real axis points along the `heading`."""

    origin: complex
    heading: complex

    def local(self, places: Array) -> Array:
        return np.asarray((places - self.origin) * np.conj(self.heading))

    def on_map(self, places: Array) -> Array:
        return np.asarray(self.origin + places * self.heading)


@dataclass(frozen=True)
class Box:
    """A rectangle, given by its least and its greatest corner."""

    low: complex
    high: complex

    @classmethod
    def round(cls, places: Array, margin: float = 0.0) -> "Box":
        low, high = (complex(end(places.real), end(places.imag)) for end in (np.min, np.max))
        return cls(low - margin * (1 + 1j), high + margin * (1 + 1j))

    def distances(self, other: "Box") -> tuple[float, float]:
        """The least and the greatest between a point of each."""
        ends = np.array([other.low - self.high, self.low - other.high])
        gaps, spans = (complex(end(ends.real), end(ends.imag)) for end in (np.max, np.min))
        return abs(complex(max(gaps.real, 0), max(gaps.imag, 0))), abs(spans)


@dataclass(frozen=True)
class Bins:
    """How a survey's traces are binned: `size` is that of a bin of midpoint, and `vertical` the usual water time."""

    size: float
    vertical: float
    slowness: float
    longest_offset: float

    @property
    def moveout_step(self) -> float:
        return _MOVEOUT_BIN * self.size * self.slowness

    def of_offsets(self, offsets: Array) -> Array:
        return np.asarray((np.hypot(self.vertical, self.slowness * offsets) - self.vertical) / self.moveout_step)

    def grid(self, ends: Box, other_ends: Box) -> tuple[complex, int, tuple[int, int, int]]:
        """Return the first bin's midpoint, its offset's number and the counts of bins, for traces between two boxes."""
        low, high = (ends.low + other_ends.low) / 2, (ends.high + other_ends.high) / 2
        first, last = self.of_offsets(np.minimum(ends.distances(other_ends), self.longest_offset)).astype(int)
        span = (high - low) / self.size
        return low, int(first), (int(span.real) + 2, int(span.imag) + 2, int(last - first) + 2)


@dataclass(frozen=True)
class Lookup:
    """`table` is (along, across, offsets), and holds indices of the `donors`.

    `horizon` is (along, across, 3): its time and its two gradients at each bin. `scales` has the first bin's midpoint,
    the bins' size, their `vertical` and `moveout_step`, the first offset's number, and the slowness. Each donor has the
    water bottom's `vertical` time and `gradient` at its midpoint, and the `reach` of its receiver.
    """

    table: Array
    horizon: Array
    scales: Array
    vertical: Array
    gradient: Array
    reach: Array

    def arrays(self, trips: Sequence[float]) -> tuple[Array, Array, Array, Array]:
        """Return the kernels' arrays, for events that make about so many `trips` through the water."""
        times = np.column_stack([arrival(self.vertical, self.gradient, self.reach, self.scales[6], n) for n in trips])
        return self.table, times.astype(np.float32), self.horizon, self.scales.astype(np.float32)


def look_up(
    donors: Donors, horizon: Horizon, bins: Bins, frame: Frame, ends: tuple[Box, Box]
) -> tuple[Lookup, Found] | None:
    """Build the table of donors for traces between two boxes. Return None if there are no donors."""
    from scipy import ndimage

    low, first, shape = bins.grid(*ends)
    diagonal = bins.size * complex(shape[0], shape[1])
    found = donors.near(complex(frame.on_map(np.array(low + diagonal / 2))), abs(diagonal) / 2 + _MARGIN * bins.size)
    midpoints = (frame.local(found.midpoint) - low) / bins.size
    exact = np.stack([midpoints.real, midpoints.imag, bins.of_offsets(np.abs(found.reach)) - first])
    cells = np.clip(np.rint(exact), 0, np.array(shape)[:, None] - 1).astype(int)
    misses = np.square(exact - cells).sum(axis=0)
    worst_first = np.argsort(-misses, kind="stable")[np.count_nonzero(misses > _MARGIN**2) :]
    if not len(worst_first):
        return None
    table = np.full(shape, -1, np.int32)
    table[tuple(cells[:, worst_first])] = worst_first
    is_used = np.zeros(len(misses), bool)
    is_used[table[table >= 0]] = True
    nearest = ndimage.distance_transform_edt(table < 0, return_distances=False, return_indices=True)
    table, found = (np.cumsum(is_used, dtype=np.int32) - 1)[table[tuple(nearest)]], found.only(is_used)

    centres = low + bins.size * (np.arange(shape[0])[:, None] + 1j * np.arange(shape[1]))
    vertical, gradient = horizon.at(frame.on_map(centres))
    gradient, own = gradient * np.conj(frame.heading), tuple(cells[:2, is_used])
    beside = frame.local(found.midpoint) - centres[own]
    own_vertical = vertical[own] + (beside * gradient[own].conj()).real
    scales = np.array([low.real, low.imag, bins.size, bins.vertical, bins.moveout_step, first, bins.slowness])
    planes = np.stack([vertical, gradient.real, gradient.imag], axis=-1).astype(np.float32)
    return Lookup(table, planes, scales, own_vertical, gradient[own], found.reach * np.conj(frame.heading)), found
