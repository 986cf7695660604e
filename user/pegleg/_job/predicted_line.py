"""A line between its prediction and its subtraction, and the shots that a part of it needs."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.schedule import Schedule
from pegleg._geometry.recording import Recording
from pegleg._job.findings import Findings
from pegleg._job.flow import ProcessingFlow
from pegleg._prediction.model import Prediction
from pegleg._prediction.single_channel.predictor import SECTION_BLOCK
from pegleg._preprocessing.clean_copy import CleanCopy

#: Multiples bounce between a shot and its receivers, and by dip and iteration up to this share of the spread beyond.
_BEYOND = 0.35
#: Shots on each side that the subtraction sees, and the fewest that the prediction does.
SUBTRACTION_MARGIN, _FEWEST_NEIGHBOURS = 8, 16


@dataclass(frozen=True)
class PredictedLine:
    """A `recording`, its `clean` copy, and a model of its multiples from each predictor. The `flow` suits it."""

    recording: Recording
    flow: ProcessingFlow
    schedule: Schedule
    findings: Findings
    clean: CleanCopy
    predictions: tuple[Prediction, ...] = ()

    def window(self, shots: slice) -> "PredictedLine":
        """Some successive shots. Of the findings, only the table of bad traces is cut."""
        recording, found = self.recording.window(shots), self.findings.preprocessing
        if len(recording) == len(self.recording):
            return self
        found = replace(found, noise=replace(found.noise, bad=found.noise.bad[shots]))
        return PredictedLine(
            recording,
            self.flow,
            replace(self.schedule, shots=len(recording)),
            replace(self.findings, preprocessing=found),
            self.clean.window(shots),
            tuple(prediction.window(shots) for prediction in self.predictions),
        )


def wanted_shots(recording: Recording, traces: Array | None, margin: int = 0) -> slice:
    """From the first shot that has one of these `traces` to the last, with a `margin`. None stands for all."""
    if traces is None:
        return slice(0, len(recording))
    table = recording.trace_index.traces
    shots = np.flatnonzero((np.isin(recording.numbers, traces)[table] & (table >= 0)).any(axis=1))
    if not len(shots):
        return slice(0, 0)
    return slice(max(int(shots[0]) - margin, 0), min(int(shots[-1]) + 1 + margin, len(recording)))


def with_neighbours(recording: Recording, traces: Array | None) -> Recording:
    """The part of a recording from which the multiples of these traces can be predicted."""
    geometry, shots = recording.geometry, wanted_shots(recording, traces)
    if traces is None or shots.start == shots.stop or geometry.positions is None:
        return recording.window(wanted_shots(recording, traces, SECTION_BLOCK * geometry.is_section))
    behind, ahead = max(-geometry.offsets.min(), 0), max(geometry.offsets.max(), 0)
    beyond = _BEYOND * max(behind, ahead)
    if not geometry.side_is_known:
        behind = ahead = max(behind, ahead)
    ends = geometry.positions[shots.start] - behind - beyond, geometry.positions[shots.stop - 1] + ahead + beyond
    (first, last), fewest = (
        np.searchsorted(geometry.positions, ends),
        wanted_shots(recording, traces, _FEWEST_NEIGHBOURS),
    )
    return recording.window(slice(min(int(first), fewest.start), max(int(last), fewest.stop)))
