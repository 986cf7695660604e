"""A brute stack of a line, from its clean copy, and the velocities as a table of picks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, require
from pegleg._core.resampling import upsampled
from pegleg._core.schedule import BLOCK
from pegleg._job import messages
from pegleg._job.cables import Cable
from pegleg._job.given import radon_of
from pegleg._job.line import Line
from pegleg._job.preparation import prepared
from pegleg._job.radon import CmpGathers, Radon, sort_to_cmps, stacking_velocities
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._velocity.nmo import Nmo
from pegleg._velocity.velocities import CmpVelocities

#: The most times in a table of velocities that were picked at every sample.
_TIMES = 60


def _place(line: Cable, radon: Radon, cells: Array) -> float:
    """Return the place of a CMP gather, as the user numbers midpoints."""
    recording = line.recording
    return float(np.median(radon.midpoints(recording.numbers[recording.trace_index.traces.ravel()[cells]])))


def velocity_rows(line: Cable, velocities: CmpVelocities, radon: Radon) -> Array:
    """(picks, 3) of midpoint, time and velocity, as `velocity=` takes them, in the unit of the input."""
    gathers, picks = line.clean.geometry.cmp_gathers(line.clean.live), velocities.velocities.picks
    places = velocities.velocities.places
    if not radon.velocities:  # they were picked at bins of our own
        bins = np.array([velocities.places[cells[0]] for cells in gathers])
        places = np.array([_place(line, radon, gathers[np.abs(bins - place).argmin()]) for place in places])
    rows = []
    for place, index in zip(*np.unique(places, return_index=True), strict=True):
        some = evenly(len(picks[index][0]), _TIMES if not radon.velocities else len(picks[index][0]))
        rows += [(place, picks[index][0][k], picks[index][1][k] / line.recording.unit.metres) for k in some]
    return np.array(rows)


@dataclass(frozen=True)
class BruteStack:
    """The stack of the first line of an input, which is sorted into `gathers` and has its `velocities`."""

    line: Cable
    radon: Radon
    gathers: CmpGathers
    velocities: CmpVelocities

    @classmethod
    def of(cls, shots: Line) -> "BruteStack":
        """Prepare the stack under the line's settings, which have a `velocity`."""
        work = prepared(shots, predicts=False)
        require(len(work.cables) <= 1, f"the data hold {len(work.cables)} lines; stack them one at a time")
        require(work.cables and work.cables[0].clean.live.any(), "all traces are dead, so there is nothing to stack")
        line, radon = work.cables[0], radon_of(shots._source, work.settings.values, NmoRadonSettings())
        assert radon
        gathers = sort_to_cmps(line.clean, iter(()), line.clean.live, None, line.schedule)
        velocities = stacking_velocities(gathers, radon, line.recording)
        require(velocities, "the data show no moveout; give the water's velocity with v0=")
        assert velocities
        messages.announce(messages.velocities(velocities, line.recording.unit))
        return cls(line, radon, gathers, velocities.value)

    @property
    def places(self) -> Array:
        return np.array([_place(self.line, self.radon, cells) for cells in self.gathers.cells])

    @property
    def nearest_traces(self) -> Array:
        """The number of each gather's in the input."""
        recording = self.line.recording
        return np.asarray(recording.numbers[recording.trace_index.traces.ravel()[[c[0] for c in self.gathers.cells]]])

    def traces(self, stretch: float) -> Iterator[Array]:
        """Yield the stack in batches, at the recorded sampling and scale.

        A sample is the mean of the unmuted traces.
        """
        clean, distance = self.line.clean, np.abs(self.line.clean.offsets).ravel()
        scale = np.median(clean.strength, axis=1).repeat(clean.offsets.shape[1])
        scale = np.full(len(scale), np.median(scale)) if clean.geometry.is_line else scale

        def stacked(cells: Array) -> Array:
            nmo = Nmo(clean.time, distance[cells], self.velocities.at(cells, clean.time), stretch)
            return nmo.stacked(self.gathers.rest[cells] * scale[cells, None], np.ones(len(cells)))

        for first in range(0, len(self.gathers.cells), BLOCK):
            batch = np.array(parallel_map(stacked, self.gathers.cells[first : first + BLOCK]), np.float32)
            yield upsampled(batch, self.line.schedule.decimation, self.line.recording.time.n)
