"""A line on its way through the stages, and the shots that a part of it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.estimates import Estimate
from pegleg._core.places import xy_pairs
from pegleg._core.schedule import Schedule
from pegleg._geometry.recording import Recording
from pegleg._prediction.model import Prediction
from pegleg._prediction.srme.calibration import Calibration
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.findings import PreprocessingFindings
from pegleg._preprocessing.overrides import Overrides
from pegleg._velocity.velocities import CmpVelocities

#: Multiples bounce between a shot and its receivers, and by dip and iteration up to this share of the spread beyond.
_BEYOND = 0.35
#: In a survey, they may also bounce this many metres aside.
_LEAST_ASIDE = 500.0
#: Shots on each side of the wanted ones that the subtraction sees.
SUBTRACTION_MARGIN = 8
#: The fewest that the prediction sees.
_FEWEST_NEIGHBOURS = 16


@dataclass(frozen=True)
class Cable:
    """The shots of one cable with one source: a 2-D line, lone gathers, a section, or one of a 3-D survey's many.

    It holds the `recording`, its `clean` copy, and all that was found about it. Each stage gives a new one, with its
    own fields filled in. Messages, saved findings and the report are views of this record.
    """

    recording: Recording
    overrides: Overrides
    schedule: Schedule
    clean: CleanCopy
    preprocessing: PreprocessingFindings
    #: A digest of all that the clean copy depends on, if stages are kept.
    key: str = ""
    #: The entries of saved findings that were imposed on it.
    imposed: Mapping[str, Any] = field(default_factory=dict)
    #: How those were first found, unless the user edited them.
    origins: Mapping[str, str] = field(default_factory=dict)
    calibration: Calibration | None = None
    prediction: Prediction | None = None
    velocities: Estimate[CmpVelocities] | None = None

    def window(self, shots: slice) -> "Cable":
        """Some successive shots. Of the findings, only the table of bad traces is cut."""
        recording, found = self.recording.window(shots), self.preprocessing
        if len(recording) == len(self.recording):
            return self
        return replace(
            self,
            recording=recording,
            schedule=replace(self.schedule, shots=len(recording)),
            clean=self.clean.window(shots),
            preprocessing=replace(found, noise=replace(found.noise, bad=found.noise.bad[shots])),
            prediction=self.prediction and self.prediction.window(shots),
        )


def wanted_shots(recording: Recording, traces: Array | None, margin: int = 0) -> slice:
    """Return the shots from the first to the last that has one of these `traces`, with a `margin`. None means all."""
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
        return recording.window(wanted_shots(recording, traces, geometry.block(0)))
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


def with_neighbours_in_3d(recordings: Sequence[Recording], traces: Array | None) -> list[Recording]:
    """The parts of a survey's lines from which the multiples of these traces can be predicted."""
    from scipy.spatial import KDTree

    if traces is None:
        return list(recordings)
    wanted = [line.geometry.part(wanted_shots(line, traces)) for line in recordings]
    places = np.concatenate(
        [xy_pairs(np.hstack([each.sources[:, :1], each.receivers[:, ::8]]).ravel()) for each in wanted]
    )
    if not len(places):
        return []
    longest = max(np.abs(line.geometry.offsets).max() for line in recordings)
    reach = max(_BEYOND * longest, _LEAST_ASIDE)
    tree, parts = KDTree(places), []
    for line in recordings:
        midpoints = (line.geometry.sources + line.geometry.receivers)[:, ::8] / 2
        is_near = np.isfinite(tree.query(xy_pairs(midpoints), distance_upper_bound=reach)[0])
        if len(shots := np.flatnonzero(is_near.any(axis=1))) > 1:
            parts.append(line.window(slice(int(shots[0]), int(shots[-1]) + 1)))
    return parts
