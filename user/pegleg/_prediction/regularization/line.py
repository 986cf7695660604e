"""A line of shots on regular stations, ready for prediction."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.workspace import Store
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._preprocessing.clean_copy import CleanCopy

#: Shots that are at most this many stations apart alias nothing that the receivers do not.
_DENSE = 1.2


@dataclass(frozen=True)
class RegularLine:
    """Clean `shots` with a peak near 1, at `stations` that never decrease, with traces on the stations of `spread`.

    `first` is (shots, traces): the first sample that can hold a multiple. The rest is in samples too.
    `water_bottom_samples` is each shot's time straight down to the water bottom and back, or 0. `reach` is the most
    that the prediction may be advanced: by that time, it would be the data again.
    """

    shots: Store
    stations: Array
    spread: RegularSpread
    surface: SeaSurface
    first: Array
    water_bottom_samples: Array
    period_samples: float
    reach: float
    inverse_source: GivenInverseSource | None = None
    #: Whether a dip across the line is to be fitted.
    may_dip_across: bool = False
    #: What stands in for the `shots` on the way to a multiple's last bounce, once the water layer is taken out.
    earlier_paths: Store | None = None

    @classmethod
    def of(
        cls, clean: CleanCopy, shots: slice, data: Store, stations: Array, spread: RegularSpread, surface: SeaSurface
    ) -> "RegularLine":
        """`data` holds these `shots` of the copy on the stations of `spread`, which may be sampled more coarsely."""
        time, water_bottom = replace(spread.time, o=clean.time.o), clean.water_bottom
        first = water_bottom.first_multiple(shots, spread.offsets * spread.dx, time)
        vertical, reach = water_bottom.vertical(shots) / time.d, water_bottom.reach(shots, time)
        spread = replace(spread, time=time)
        return cls(data, stations, spread, surface, first, vertical, clean.period_seconds / time.d, reach)

    def part(self, shots: slice) -> "RegularLine":
        """Some shots, in memory, so that they can be sent to a worker."""
        tables = {name: getattr(self, name)[shots] for name in ("shots", "stations", "first", "water_bottom_samples")}
        return replace(self, **tables)

    def rows(self, shots: list[int]) -> Array:
        return np.concatenate([self.shots[shot : shot + 1] for shot in shots])

    def early(self, shots: list[int] | slice) -> Array:
        return np.asarray(np.arange(self.spread.time.n) < self.first[shots, :, None])

    def beyond(self, shots: list[int] | slice) -> Array:
        """(shots, traces): the stations by which each receiver lies beyond the shots, where its paths are guessed."""
        receivers = self.stations[shots, None] + self.spread.offsets
        beyond = np.abs(receivers - np.clip(receivers, self.stations[0], self.stations[-1]))
        return np.asarray(beyond * (len(self.stations) > 1), np.float32)

    @property
    def samples(self) -> int:
        return self.first.size * self.spread.time.n

    @property
    def quiet(self) -> float:
        """Samples after the shot in which nothing arrives anywhere, with room for dip and for a late wavelet."""
        picked = self.water_bottom_samples[self.water_bottom_samples > 0]
        return float(0.9 * picked.min() - 3 * self.period_samples) if len(picked) else 0.0

    @property
    def crossing(self) -> float:
        """The samples in which sound in the water goes from one station to the next."""
        return self.surface.slowness * self.spread.dx / self.spread.time.d

    @property
    def interval(self) -> float:
        """The usual one between shots, in stations."""
        return float(np.median(np.diff(self.stations))) if len(self.stations) > 1 else 0.0

    @property
    def layers(self) -> int:
        """See `Paths`."""
        return 2 if self.interval > _DENSE and self.surface.slowness else 1
