"""A few shots of a line, on which the wavelet is fitted and predictions are judged."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import mean_square
from pegleg._prediction.inverse_source import (
    InverseSourceFilter,
    between_primaries,
    fit_inverse_source,
    half_length,
    time_gain,
)
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.prediction import SrmePrediction

#: Receiver intervals beyond the end of a line at which a trace counts half.
_GUESSED = 10


@dataclass(frozen=True)
class ShotSample:
    """Some `traces` of some `shots`."""

    line: RegularLine
    shots: list[int]
    traces: Array | slice
    data: Array
    early: Array
    reliability: Array

    @classmethod
    def of(cls, line: RegularLine, shots: list[int], most_traces: int) -> "ShotSample":
        split = line.spread.split
        return cls.at(line, shots, slice(None, None, split * -(-len(line.spread.offsets) // (split * most_traces))))

    @classmethod
    def at(cls, line: RegularLine, shots: list[int], traces: Array | slice) -> "ShotSample":
        split = line.spread.split
        arrays = line.rows(shots), line.early(shots), 1 / (1 + line.beyond(shots)[..., None] / (_GUESSED * split))
        return cls(line, shots, traces, *(np.ascontiguousarray(array[:, traces]) for array in arrays))

    def raw(self, prediction: SrmePrediction) -> Array:
        """The prediction is of the whole line, or of these shots alone."""
        whole = prediction.raw.shots == len(self.line.stations)
        shots = self.shots if whole else range(len(self.shots))
        return prediction.unmatched(shots, self.traces, half_length(self.line.period_samples))

    def inverse_source(self, raw: Array, before: Array | None) -> InverseSourceFilter:
        line = self.line
        time = line.spread.time
        if given := line.inverse_source:
            return given.scaled(self.data, raw, self._allowed() if before is None else self.weight(before), time)
        return fit_inverse_source(
            self.data, raw, before, self.early, time, line.period_samples, line.reach, self.reliability
        )

    def _allowed(self) -> Array:
        return np.asarray(time_gain(self.line.spread.time) * self.reliability * (live_samples(self.data) & ~self.early))

    def power(self, cube: Array) -> float:
        """Where there can be multiples."""
        return mean_square(cube, self._allowed())

    def weight(self, multiples: Array) -> Array:
        """Return the weight of each sample in a fit, given an estimate of the `multiples`."""
        return between_primaries(self.data, multiples, self._allowed(), self.line.period_samples)
