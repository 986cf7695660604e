"""The line of which a report shows pictures. They read a bounded sample of it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.units import LengthUnit, unit_of_water
from pegleg._figures import plots
from pegleg._geometry.recording import Reader, Recording
from pegleg._job.cables import Cable
from pegleg._qc.assessment import water_bottom_multiple
from pegleg._qc.grey import without_swell
from pegleg._velocity.velocities import CmpVelocities

#: Orders of the water bottom's multiples that are drawn.
_ORDERS = 3


@dataclass(frozen=True)
class ShownLine:
    """A `cable` with its prediction, and a reader of what was `removed` from its traces.

    `cdps` gives the headers' CDP numbers of some traces.
    """

    cable: Cable
    removed: Reader
    velocities: CmpVelocities | None = None
    cdps: Callable[[Array], Array] | None = None

    @functools.cached_property
    def recording(self) -> Recording:
        """Calibration may have turned the streamer round."""
        return self.cable.recording.with_geometry(self.cable.clean.geometry)

    @property
    def _decimation(self) -> int:
        return self.cable.preprocessing.decimation

    @property
    def time(self) -> Axis:
        """The time axis of the pictures."""
        time = self.recording.time
        return replace(time, n=-(-time.n // self._decimation), d=time.d * self._decimation, label="Time", unit="s")

    @property
    def period_samples(self) -> float:
        return self.cable.clean.period_samples

    @property
    def unit(self) -> LengthUnit:
        """That of the input, in which lengths are shown."""
        return self.recording.unit

    def offset_scale(self, offsets: Array) -> plots.Scale:
        return plots.numbered(offsets / self.unit.metres, f"Offset ({self.unit})")

    @property
    def noun(self) -> str:
        return self.recording.geometry.noun

    @property
    def has_moveout(self) -> bool:
        """Whether it has gathers that show that of the water, as they do until NMO."""
        return self._follows_the_water and not self.recording.geometry.is_section

    @property
    def _follows_the_water(self) -> bool:
        line = self.cable
        return bool(not line.preprocessing.is_nmo_corrected and line.clean.water_slowness and line.clean.live.any())

    @property
    def has_sea_water(self) -> bool:
        return self.has_moveout and bool(unit_of_water(self.cable.clean.water_slowness))

    def along(self, shots: Array) -> plots.Scale:
        return plots.along_the_line(self.recording.shot_numbers[shots], self.noun)

    @functools.cached_property
    def _horizons(self) -> list[Array]:
        if not self._follows_the_water:
            return []
        clean = self.cable.clean
        fired = self.recording.time.o - clean.time.o
        return [fired + water_bottom_multiple(clean, order).ravel() for order in range(_ORDERS + 1)]

    def horizons(self, cells: Array) -> list[Array]:
        """The recorded times of the water bottom and of its multiples, on some cells of the table (shots, rows)."""
        return [times[cells] for times in self._horizons]

    def model(self, shot: int) -> Array:
        """(rows, samples): the prediction for one shot before it was adapted, as it would be recorded."""
        shots, prediction = slice(shot, shot + 1), self.cable.prediction
        assert prediction
        return np.asarray(self.cable.clean.as_recorded(shots, prediction[shots].multiples)[0])

    def read(self, cells: Array) -> Array:
        """(before and after, cells, samples)"""
        data, removed = (
            decimated(self.recording.cells(cells, read), self._decimation) for read in (None, self.removed)
        )
        pair = np.stack([data, data - removed])
        if self.cable.overrides.envelope:
            return pair
        return without_swell(pair, self.period_samples)
