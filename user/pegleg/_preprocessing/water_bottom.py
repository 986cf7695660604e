"""The water bottom, and from it the times before which there can be no reflection and no multiple."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp

#: The dip that the bounds allow for, unless more was measured.
_DIP = np.radians(10)
#: The steepest dip that is believed.
_STEEPEST = np.radians(30)
#: Shots on each side between which the dip is measured.
_DIP_SHOTS = 3
#: The water's velocity as a share of the fastest rock's, along which a head wave may run.
_FASTEST = 1 / 3
#: Periods by which a wavelet may begin before its peak.
LEAD = 1.5
#: Periods for which it may go on after its peak.
TAIL = 0.75
#: Periods by which its peak may come after time zero.
LATEST = 1.6
#: Periods by which the pick of an air gun's reflection may follow its onset.
_AFTER_THE_ONSET = 1.3
#: Periods by which the inverse of any recorded wavelet must be able to advance a prediction.
_LEAST_REACH = 0.5


def envelope(traces: Array, period_samples: float) -> Array:
    """The r.m.s. over half a period. Unlike the analytic signal, it has no long precursor."""
    half = max(1, round(period_samples / 4))
    taper = np.hanning(2 * half + 3)[1:-1]
    padded = np.pad(np.square(traces, dtype=float), [*[(0, 0)] * (traces.ndim - 1), (half, half)])
    return np.sqrt(np.lib.stride_tricks.sliding_window_view(padded, len(taper), axis=-1) @ (taper / taper.sum()))


def _earliest(vertical: Array, across: Array, dip: Array) -> Array:
    """The least time of a reflection or its head waves, given its times straight down and straight across."""
    height, run = vertical * np.cos(dip), np.maximum(across - vertical * np.sin(dip), 0)
    critical = np.minimum(run, height * np.tan(np.arcsin(_FASTEST)))
    return np.asarray(np.hypot(height, critical) + _FASTEST * (run - critical))


@dataclass(frozen=True)
class WaterBottom:
    """The time of the water bottom's `peak` at `offset`, for each shot; 0 where none is known.

    `slowness` is the water's, and `period_seconds` the dominant one in the units of time. `dip` is each
    shot's along the line, in radians, and positive where the water deepens; None if there is no line.
    """

    peak: Array
    offset: Array
    slowness: float
    period_seconds: float
    dip: Array | None = None

    @property
    def velocity(self) -> float:
        return 1 / self.slowness if self.slowness else np.inf

    def part(self, shots: slice | list[int]) -> "WaterBottom":
        dip = None if self.dip is None else self.dip[shots]
        return replace(self, peak=self.peak[shots], offset=self.offset[shots], dip=dip)

    def along(self, positions: Array) -> "WaterBottom":
        """Return the water bottom with the dip that the picks have at these positions of the shots."""
        picked, dip = np.flatnonzero(self.peak > 0), np.zeros(len(self.peak))
        ends = np.clip(
            np.arange(len(picked), dtype=int) + np.array([[-_DIP_SHOTS], [_DIP_SHOTS]], int), 0, len(picked) - 1
        )
        (rise,), (run,) = (np.diff(values[picked][ends], axis=0) for values in (self.vertical(slice(None)), positions))
        dip[picked] = np.divide(rise, 2 * self.slowness * run, out=np.zeros(len(picked)), where=self.slowness * run > 0)
        return replace(self, dip=np.arcsin(np.clip(dip, -np.sin(_STEEPEST), np.sin(_STEEPEST))))

    def _dips(self, shots: slice) -> tuple[Array, Array]:
        """(shots, 1): the measured dip, and the size that the bounds allow for."""
        dip = np.zeros((1, 1)) if self.dip is None else self.dip[shots, None]
        return dip, np.maximum(np.abs(dip), _DIP)

    def _least_vertical(self, shots: slice, delay: Array | float) -> Array:
        """(shots, 1): the least time straight down that fits the picks, for a wavelet that is late by `delay`."""
        peak, across = self.peak[shots, None] - delay, self.slowness * self.offset[shots, None]
        return np.maximum(np.sqrt(np.maximum(peak**2 - across**2, 0)) - across * np.sin(self._dips(shots)[1]), 0) * (
            peak > 0
        )

    def _bound(self, shots: slice, offsets: Array, bounces: int) -> Array:
        across, dip, bounds = self.slowness * np.abs(offsets), self._dips(shots)[1], []
        for delay in (0.0, np.minimum(LATEST * self.period_seconds, self.peak[shots, None])):
            bounds.append(delay + _earliest(bounces * self._least_vertical(shots, delay), across, bounces * dip))
        return np.where(self.peak[shots, None] > 0, np.minimum(*bounds) - LEAD * self.period_seconds, -np.inf)

    def vertical(self, shots: slice) -> Array:
        """The time straight down and back, over a flat water bottom."""
        return np.sqrt(np.maximum(self.peak[shots] ** 2 - (self.slowness * self.offset[shots]) ** 2, 0))

    def reach(self, shots: slice, time: Axis) -> float:
        """Return by how many samples a prediction can be advanced before its first multiple meets the water bottom.

        A filter can sharpen an air gun's wavelet to its onset, well before the pick. At a wide angle, that lateness
        also makes the water seem much deeper than it is. An advance that trusted the pick would copy the primaries.
        """
        picked, period = self.peak[shots] > 0, self.period_seconds
        if not picked.any():
            return np.inf
        onsets = replace(self, peak=np.maximum(self.peak - _AFTER_THE_ONSET * period, 0))
        by_pick, by_onset = (np.quantile(each.vertical(shots)[picked], 0.1) - TAIL * period for each in (self, onsets))
        return float(min(by_pick, max(by_onset, _LEAST_REACH * period)) / time.d)

    def mute(self, shots: slice, offsets: Array, time: Axis) -> Array:
        """(shots, traces, samples): 0 where no reflection can have arrived, rising to 1 where one can."""
        start = np.maximum(self._bound(shots, offsets, 1), time.o - self.period_seconds).astype(np.float32)[..., None]
        return ramp(time.values().astype(np.float32), start - np.float32(0.5 * self.period_seconds), start)

    def first_multiple(self, shots: slice, offsets: Array, time: Axis) -> Array:
        """(shots, traces): the first sample that may be taken for a multiple.

        In water too shallow for the first multiple to clear the reflection's own wavelet, the reflection wins.
        """
        peak, vertical = self.peak[shots, None], self._least_vertical(shots, 0.0)
        across = np.minimum(self.slowness * np.abs(offsets), 2 * vertical)  # farther out, head waves overtake it
        picked_at, updip = self.slowness * self.offset[shots, None], np.sin(self._dips(shots)[0]) * np.sign(offsets)
        sooner = 2 * vertical * np.maximum(across - picked_at, 0) * np.maximum(-updip, 0)
        reflection = np.sqrt(np.maximum(np.maximum(peak**2 - picked_at**2, 0) + across**2 - sooner, 0))
        bound = np.maximum(
            self._bound(shots, offsets, 2), np.where(peak > 0, reflection + TAIL * self.period_seconds, -np.inf)
        )
        return np.clip(np.ceil((bound - time.o) / time.d), 0, time.n).astype(np.int32)
