"""A few shots of a line, on which the wavelet is fitted and predictions are judged."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._prediction.inverse_source import half_length
from pegleg._prediction.passes import WaveletSample
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.prediction import SrmePrediction

#: Receiver intervals beyond the end of a line at which a trace counts half.
_GUESSED = 10


@dataclass(frozen=True)
class ShotSample(WaveletSample):
    """Some `traces` of some `shots`."""

    line: RegularLine
    shots: list[int]
    traces: Array | slice

    @classmethod
    def of(cls, line: RegularLine, shots: list[int], most_traces: int) -> "ShotSample":
        split = line.spread.split
        return cls.at(line, shots, slice(None, None, split * -(-len(line.spread.offsets) // (split * most_traces))))

    @classmethod
    def at(cls, line: RegularLine, shots: list[int], traces: Array | slice) -> "ShotSample":
        split = line.spread.split
        arrays = line.rows(shots), line.early(shots), 1 / (1 + line.beyond(shots)[..., None] / (_GUESSED * split))
        data, early, reliability = (np.ascontiguousarray(array[:, traces]) for array in arrays)
        of_the_filter = line.spread.time, line.period_samples, line.reach, line.inverse_source
        return cls(data, early, reliability, *of_the_filter, line, shots, traces)

    def raw(self, prediction: SrmePrediction) -> Array:
        """The prediction is of the whole line, or of these shots alone."""
        whole = prediction.raw.shots == len(self.line.stations)
        shots = self.shots if whole else range(len(self.shots))
        return prediction.unmatched(shots, self.traces, half_length(self.line.period_samples))
