"""A few shots of a line, on which the wavelet is fitted and predictions are judged."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import mean_square
from pegleg._prediction.line import Line
from pegleg._prediction.prediction import Prediction
from pegleg._prediction.wavelet import WaveletFilter, between_primaries, fit_wavelet, half_length, time_gain
from pegleg._separation.evidence import Evidence, even_weight

#: Receiver intervals beyond the end of a line at which a trace counts half.
_GUESSED = 10


@dataclass(frozen=True)
class Sample:
    """Some `traces` of some `shots`."""

    line: Line
    shots: list[int]
    traces: Array | slice
    data: Array
    early: Array
    reliability: Array

    @classmethod
    def of(cls, line: Line, shots: list[int], most_traces: int) -> "Sample":
        split = line.spread.split
        return cls.at(line, shots, slice(None, None, split * -(-len(line.spread.offsets) // (split * most_traces))))

    @classmethod
    def at(cls, line: Line, shots: list[int], traces: Array | slice) -> "Sample":
        split = line.spread.split
        arrays = line.rows(shots), line.early(shots), 1 / (1 + line.beyond(shots)[..., None] / (_GUESSED * split))
        return cls(line, shots, traces, *(np.ascontiguousarray(array[:, traces]) for array in arrays))

    def raw(self, prediction: Prediction) -> Array:
        """The prediction is of the whole line, or of these shots alone."""
        whole = prediction.raw.shots == len(self.line.nodes)
        shots = self.shots if whole else range(len(self.shots))
        return prediction.unmatched(shots, self.traces, half_length(self.line.period))

    def wavelet(self, raw: Array, before: Array | None) -> WaveletFilter:
        line = self.line
        time = line.spread.time
        return fit_wavelet(self.data, raw, before, self.early, time, line.period, line.reach, self.reliability)

    def _allowed(self) -> Array:
        return np.asarray(time_gain(self.line.spread.time) * self.reliability * (live_samples(self.data) & ~self.early))

    def power(self, cube: Array) -> float:
        """Where there can be multiples."""
        return mean_square(cube, self._allowed())

    def weight(self, multiples: Array) -> Array:
        """That of each sample in a fit, given an estimate of the `multiples`."""
        return between_primaries(self.data, multiples, self._allowed(), self.line.period)

    def evidence(self, prediction: Prediction) -> Evidence:
        period, weight = self.line.period, even_weight(self.data, ~self.early, self.line.period)
        fitted = WaveletFilter.fitter(self.data, weight, period, self.line.reach)
        return Evidence.of(self.data, self.raw(prediction), fitted, weight, self.early, period)
