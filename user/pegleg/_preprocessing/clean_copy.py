"""The clean copy of a line, from which everything is estimated. The line itself is never changed."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.workspace import Selection, Store
from pegleg._geometry.geometry import Geometry
from pegleg._preprocessing.direct_wave import DirectWave
from pegleg._preprocessing.levelling import SlantedCable
from pegleg._preprocessing.statics import advanced
from pegleg._preprocessing.water_bottom import WaterBottom

#: Traces that one thread reads at a time, unless one shot has more.
_BATCH = 64


@dataclass(frozen=True)
class CleanCopy:
    """The shots of one cable, without noise, bad traces or the direct wave, and muted above the water bottom.

    They are balanced, and gained to decay as from a line source. `copy[10:20]` reads some as (shots, rows, samples),
    in their order along the line, with the rows running away from the boat. `len(copy)` counts them. A predictor
    may use:

    - `time`, the `Axis` of the samples, which counts from the shot and may be coarser than the recording's;
    - `offsets` as (shots, rows), and `geometry.positions` along the line, in metres; lone gathers have no positions;
    - `water_bottom.vertical(shots)`, the two-way time through the water, and `water_slowness` in s/m;
    - `period_seconds`, the dominant period.
    """

    geometry: Geometry
    time: Axis
    edited: Store
    #: (shots, rows), by which an edited trace is divided.
    strength: Array
    #: The recorded trace holds this multiple of the edited one's signal: 0 if it is dead, -1 if it is wired backward.
    share: Array
    #: Each shot's own number, or a neighbour's if it did not fire.
    stand_in: Array
    #: By which each recorded shot is later than its copy.
    late_samples: Array
    #: The dominant one.
    period_samples: float
    water_bottom: WaterBottom
    water_slowness: float = 0.0
    direct_wave: DirectWave | None = None
    #: When the gun fired, counted from the record's zero, as far as that is given or the early arrivals show it.
    t0: float = 0.0
    #: The power of time by which it is gained.
    tpow: float = 0.0
    #: None if the cable is level.
    cable: SlantedCable | None = None

    def __len__(self) -> int:
        return len(self.offsets)

    @property
    def offsets(self) -> Array:
        return self.geometry.offsets

    @property
    def live(self) -> Array:
        return np.asarray(self.share != 0)

    @property
    def live_distances(self) -> Array:
        """The distance of each trace from its source; infinite where it is dead."""
        return np.where(self.live, np.abs(self.offsets), np.inf)

    @property
    def period_seconds(self) -> float:
        return self.period_samples * self.time.d

    @property
    def wavelength(self) -> float:
        """The dominant one in the water; infinite if its velocity is not known."""
        return self.period_seconds / self.water_slowness if self.water_slowness else np.inf

    def gain(self) -> Array:
        """Return each sample's gain. It is 1 where the data are strongest: near the start, or if gained, at the end."""
        times = np.maximum(np.abs(self.time.values()), self.period_seconds)
        return np.asarray((times / ((0.1 if self.tpow > 0 else 1) * times.max())) ** self.tpow, np.float32)

    def first_multiple(self) -> Array:
        """(shots, rows): the first sample that may be taken for a multiple."""
        return self.water_bottom.first_multiple(slice(None), self.offsets, self.time)

    def shot_at(self, t0: float) -> "CleanCopy":
        """Return the copy with time counted from `t0`, when the source fired."""
        peak = self.water_bottom.peak
        return replace(
            self,
            time=replace(self.time, o=self.time.o - t0),
            water_bottom=replace(self.water_bottom, peak=np.maximum(peak - t0, 0) * (peak > 0)),
            direct_wave=self.direct_wave and replace(self.direct_wave, start=self.direct_wave.start - t0),
        )

    def in_the_water_of(self, other: "CleanCopy") -> "CleanCopy":
        """Return the copy with the water's velocity that was found for the `other`."""
        water_bottom = replace(self.water_bottom, slowness=other.water_bottom.slowness)
        return replace(self, water_slowness=other.water_slowness, water_bottom=water_bottom)

    def window(self, shots: slice) -> "CleanCopy":
        """Some shots, which stay where they are stored."""
        fired = self.stand_in[shots]
        return replace(
            self,
            geometry=self.geometry.part(shots),
            edited=Selection(self.edited, fired),
            strength=self.strength[fired],
            share=self.share[shots],
            stand_in=np.arange(len(fired)),
            late_samples=self.late_samples[shots],
            water_bottom=self.water_bottom.part(shots),
        )

    def part(self, shots: slice) -> "CleanCopy":
        """Some shots, in memory, so that they can be sent to a worker."""
        window = self.window(shots)
        return replace(window, edited=window.edited[:])

    def balanced(self, shots: slice) -> Array:
        """The edited shots at even strength, with their direct wave, and with no mute or gain."""
        fired = self.stand_in[shots]
        return np.asarray(Selection(self.edited, fired)[:] / self.strength[fired, :, None], np.float32)

    def __getitem__(self, shots: slice) -> Array:
        """(shots, rows, samples)"""
        gain, (first, last, _) = self.gain(), shots.indices(len(self))
        step = max(_BATCH // self.offsets.shape[1], 1)

        def batch(start: int) -> Array:
            some = slice(start, min(start + step, last))
            cube = self.balanced(some)
            if self.direct_wave:
                for gather, offsets in zip(cube, self.offsets[some], strict=True):
                    gather -= self.direct_wave.traces(offsets, self.time) * (gather != 0)
            cube *= self.water_bottom.mute(some, self.offsets[some], self.time) * gain
            return cube

        return np.concatenate(parallel_map(batch, range(first, last, step)))

    def as_recorded(self, shots: slice, estimate: Array) -> Array:
        """Part of the clean copy, with the gain, the strengths and the times that it has in the recorded shots."""
        cube = estimate / self.gain() * (self.strength[shots] * self.share[shots])[..., None]
        return advanced(np.asarray(cube, np.float32), -self.late_samples[shots])
