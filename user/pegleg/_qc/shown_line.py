"""The line of which a report shows pictures. They read a bounded sample of it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import METRES, Axis
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.statistics import dominant_period
from pegleg._figures import plots
from pegleg._geometry.recording import Reader, Recording
from pegleg._job.messages import length_unit
from pegleg._job.predicted_line import PredictedLine
from pegleg._qc.assessment import place_noun, water_bottom_multiple
from pegleg._qc.grey import without_swell
from pegleg._velocity.velocities import CmpVelocities

#: Orders of the water bottom's multiples that are drawn.
_ORDERS = 3


@dataclass(frozen=True)
class ShownLine:
    """The data as they were `given`, a reader of what was `removed`, and the line as Pegleg `predicted` it, if it did.

    `cdps` gives the headers' CDP numbers of some traces.
    """

    given: Recording
    removed: Reader
    predicted: PredictedLine | None
    velocities: CmpVelocities | None = None
    cdps: Callable[[Array], Array] | None = None

    @functools.cached_property
    def recording(self) -> Recording:
        """Calibration may have turned the streamer round."""
        if not self.predicted:
            return self.given
        return replace(self.given, trace_index=replace(self.given.trace_index, geometry=self.predicted.clean.geometry))

    @property
    def _decimation(self) -> int:
        return self.predicted.findings.preprocessing.decimation if self.predicted else 1

    @property
    def time(self) -> Axis:
        """Of the pictures."""
        time = self.recording.time
        return replace(time, n=-(-time.n // self._decimation), d=time.d * self._decimation, label="Time", unit="s")

    @functools.cached_property
    def period_samples(self) -> float:
        if self.predicted:
            return self.predicted.clean.period_samples
        return dominant_period(self.recording.cube(slice(middle := len(self.recording) // 2, middle + 1))[0])

    @property
    def unit(self) -> str:
        return length_unit(self.recording.geometry, self._slowness)

    @property
    def noun(self) -> str:
        return place_noun(self.recording.geometry)

    @property
    def has_moveout(self) -> bool:
        """Whether the gathers show that of the water, as they do until NMO."""
        line = self.predicted
        if not line or line.findings.preprocessing.is_nmo_corrected or line.clean.geometry.is_section:
            return False
        return bool(line.clean.water_slowness and line.clean.live.any())

    @property
    def has_sea_water(self) -> bool:
        return self.has_moveout and length_unit(replace(self.recording.geometry, unit=""), self._slowness) in METRES

    @property
    def _slowness(self) -> float:
        return self.predicted.clean.water_slowness if self.predicted else 0.0

    def along(self, shots: Array) -> plots.Scale:
        return plots.along_the_line(self.recording.shot_numbers[shots], self.noun)

    @functools.cached_property
    def _horizons(self) -> list[Array]:
        if not (self.predicted and (self.has_moveout or self.recording.geometry.is_section)):
            return []
        clean = self.predicted.clean
        fired = self.recording.time.o - clean.time.o
        return [fired + water_bottom_multiple(clean, order).ravel() for order in range(_ORDERS + 1)]

    def horizons(self, cells: Array) -> list[Array]:
        """The recorded times of the water bottom and of its multiples, on some cells of the table (shots, rows)."""
        return [times[cells] for times in self._horizons]

    def read(self, cells: Array) -> Array:
        """(before and after, cells, samples)"""
        data, removed = (
            decimated(self.recording.cells(cells, read), self._decimation) for read in (None, self.removed)
        )
        pair = np.stack([data, data - removed])
        if self.predicted and self.predicted.flow.overrides.envelope:
            return pair
        return without_swell(pair, self.period_samples)
