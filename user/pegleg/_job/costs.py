"""What the stages will cost, so that memory and scratch space are checked first, and the time left is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pegleg._core.blocks import spans
from pegleg._core.checks import log, require, require_at_least
from pegleg._core.digests import code_digest, digest
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Workspace
from pegleg._geometry.recording import Recording
from pegleg._job.radon import RADON
from pegleg._job.subtraction import COPYING, SUBTRACTING, macro_gather
from pegleg._prediction.choice import default_predictor
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.stages import EDITING, needed_rate
from pegleg._subtraction.controls import Subtraction

#: Scratch bytes for a sample of a copy of the line.
_COPY = 4


@dataclass(frozen=True)
class Plan:
    """The stages that will follow the clean copy."""

    predicts: bool = True
    niter: int | None = None
    subtraction: Subtraction | None = None
    radon: bool = False

    @classmethod
    def of(cls, values: Mapping[str, Any], predicts: bool, subtracts: bool) -> "Plan":
        require_at_least(1, niter=values.get("niter"))
        subtraction = Subtraction.among(values) if predicts and subtracts else None
        return cls(
            predicts, values.get("niter", None if subtracts else 1), subtraction, subtracts and "velocity" in values
        )


def require_room_for_the_result(traces: int, samples: int, workspace: Workspace) -> None:
    """The least that a whole file needs. It is known at once, whereas placing millions of traces takes a while."""
    workspace.require_storage(_COPY * traces * samples)


def schedules(
    recordings: Sequence[Recording], pilot: int, overrides: Overrides, plan: Plan, workspace: Workspace
) -> list[Schedule]:
    """Choose one sample rate at which all these cables are estimated, and refuse now what could not be finished."""
    geometry, time = recordings[pilot].geometry, recordings[pilot].time
    require(not (plan.radon and geometry.is_section), "a section has no moveout; drop velocity=")
    gather = f"a gather of {geometry.offsets.shape[1]} traces by {time.n} samples", "smaller gathers"
    workspace.require_room(geometry.offsets.shape[1] * time.n * COPYING.recorded_bytes, *gather)
    decimation, band_edge = needed_rate(recordings[pilot], overrides)
    if decimation > 1:
        log.info("the signal needs a sample every %g s, so it is estimated at that rate", decimation * time.d)
    planned = [
        Schedule(workspace, len(each), each.geometry.offsets.shape[1] * each.time.n, decimation, band_edge)
        for each in recordings
    ]
    stages = [EDITING, *[SUBTRACTING if plan.subtraction else COPYING] * plan.predicts, *[RADON] * plan.radon]
    # The clean copy, the result, and the CMP gathers with their result and their mask.
    samples, copies = sum(each.samples for each in planned), 1 + decimation + 3 * plan.radon
    scratch, work = _COPY * copies * samples, sum(each.work(stage) for each in planned for stage in stages)
    if plan.predicts:
        predictor = default_predictor(recordings[pilot], overrides, plan.niter, bool(plan.subtraction))
        for cost in map(predictor.cost, planned):
            scratch, work = scratch + cost.scratch_bytes, work + cost.nanoseconds
    workspace.require_storage(scratch)
    workspace.require_room(max(each.shot_bytes(stage) for each in planned for stage in stages), *gather)
    if plan.subtraction:
        planned[pilot].block(SUBTRACTING, *macro_gather(geometry, plan.subtraction)[:2])
    workspace.expect(work)
    return planned


def input_digest(recording: Recording, overrides: Overrides, schedule: Schedule) -> str:
    """Return a digest of all that the clean copy depends on. It is empty, and free, if no stage is to be kept."""
    if not schedule.workspace.keeps:
        return ""
    blocks = spans(len(recording), len(recording), schedule.block(COPYING, 1))
    samples = [digest(recording.read(recording.trace_numbers(span.gathers))) for span in blocks]
    tables = recording.trace_index, recording.trace_axis, recording.channels, recording.delays, recording.shot_numbers
    return digest(code_digest(), samples, tables, recording.unit, overrides, schedule.decimation)
