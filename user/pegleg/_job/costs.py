"""What the stages of a line will cost, so that scratch space is checked first, and the time left is known."""

from pegleg._core.blocks import spans
from pegleg._core.checks import log, require
from pegleg._core.digests import code_digest, digest
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Workspace
from pegleg._geometry.recording import Recording
from pegleg._job.flow import ProcessingFlow
from pegleg._job.radon import RADON
from pegleg._job.subtraction import COPYING, SUBTRACTING
from pegleg._preprocessing.stages import EDITING, needed_rate

#: Scratch bytes for a sample of a copy of the line.
_COPY = 4


def plan_work(recording: Recording, flow: ProcessingFlow, workspace: Workspace) -> Schedule:
    """Choose the sample rate at which a line is estimated, and refuse now what could not be finished."""
    geometry = recording.geometry
    require(not (flow.radon and geometry.is_section), "a section has no moveout; drop velocity=")
    recorded = geometry.offsets.shape[1] * recording.time.n
    gather = f"a gather of {geometry.offsets.shape[1]} traces by {recording.time.n} samples", "smaller gathers"
    workspace.require_room(recorded * COPYING.recorded_bytes, *gather)
    decimation, band_edge = needed_rate(recording, flow.overrides)
    if decimation > 1:
        log.info("the signal needs a sample every %g s, so it is estimated at that rate", decimation * recording.time.d)
    schedule = Schedule(workspace, len(recording), recorded, decimation, band_edge)

    predictors = [predictor.cost(schedule) for predictor in flow.predictors(geometry)]
    copies = (
        1 + decimation + (2 + bool(flow.mask)) * bool(flow.radon)
    )  # the clean copy, the result, and the CMP gathers with their result
    workspace.require_storage(_COPY * copies * schedule.samples + sum(cost.scratch_bytes for cost in predictors))
    stages = [EDITING, *[SUBTRACTING if flow.subtraction else COPYING] * flow.predicts, *[RADON] * bool(flow.radon)]
    workspace.require_room(max(map(schedule.shot_bytes, stages)), *gather)
    workspace.expect(sum(map(schedule.work, stages)) + sum(cost.nanoseconds for cost in predictors))
    return schedule


def input_digest(recording: Recording, flow: ProcessingFlow, schedule: Schedule) -> str:
    """Of all that the clean copy and its calibration depend on. Empty, and free, if no stage is to be kept."""
    if not schedule.workspace.keeps:
        return ""
    blocks = spans(len(recording), len(recording), schedule.block(COPYING, 64))
    samples = [digest(recording.read(recording.trace_numbers(span.gathers))) for span in blocks]
    tables = recording.trace_index, recording.trace_axis, recording.channels, recording.delays, recording.shot_numbers
    return digest(
        code_digest(), samples, tables, flow.overrides, flow.geometry, schedule.decimation, schedule.workspace.room
    )
