"""The one driver of sfsrme, sfdemultiple and sfapexradon velocity=, and of their functions.

Arrays and files, lines, lone gathers and sections all take these steps.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pegleg._core.checks import require
from pegleg._core.digests import digest
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.inputs import InputTraces
from pegleg._geometry.recording import Recording
from pegleg._job import messages
from pegleg._job.applying import applied
from pegleg._job.costs import input_digest, plan_work
from pegleg._job.findings import Findings
from pegleg._job.flow import ProcessingFlow
from pegleg._job.messages import announce
from pegleg._job.predicted_line import SUBTRACTION_MARGIN, PredictedLine, wanted_shots, with_neighbours
from pegleg._job.radon import radon_blocks, sort_to_cmps, stacking_velocities
from pegleg._job.restoration import restore
from pegleg._job.saved_findings import Entries, described
from pegleg._job.subtraction import (
    COPYING,
    SUBTRACTING,
    adapted_blocks,
    gained_blocks,
    mask_reader,
    predicted_blocks,
)
from pegleg._job.survey import predict_in_3d, with_neighbours_in_3d
from pegleg._prediction.model import PredictionFindings, nothing_predicted
from pegleg._prediction.srme.calibration import calibrate, holds_no_multiple
from pegleg._prediction.srme.guard import TOO_LATE
from pegleg._preprocessing.stages import EDITING, preprocess, suited_to


@dataclass(frozen=True)
class FlowResult:
    """The `multiples` of each input trace, by its number, and what was found about each line.

    The multiples are zero on traces that are dead or not seismic. `recordings` hold the shots that were wanted, and
    `entries` has the findings as users save them.
    """

    multiples: TraceStore
    recordings: list[Recording]
    findings: list[Findings] = field(default_factory=list)
    entries: list[Entries] = field(default_factory=list)


#: It is shown each line with the result so far, while the line's scratch files still exist.
Observer = Callable[[PredictedLine, FlowResult], None]


def find_multiples(
    traces: InputTraces, flow: ProcessingFlow, workspace: Workspace, observe: Observer | None = None
) -> FlowResult:
    """Run a flow on every line of the input."""
    # 1. Geometry: which traces make which shots, and where those are.
    needed = _needed(assign_geometry(traces, flow.geometry), flow)
    wanted = [recording.window(wanted_shots(recording, flow.wanted)) for recording in needed]
    result = FlowResult(TraceStore(workspace, traces.count, traces.time.n), list(filter(len, wanted)))
    ready = [applied(recording, flow) for recording in needed]
    lines = predicted_lines([each[0] for each in ready], [each[1] for each in ready], workspace)
    for (recording, _, imposed), part in zip(ready, wanted, strict=True):
        line = next(lines)
        result.entries.append(described(line, imposed))
        if not len(part):
            _narrowed(line, slice(0, 0))
            continue
        if not (flow.radon or recording.geometry.is_section):
            line = _narrowed(line, wanted_shots(recording, flow.wanted, SUBTRACTION_MARGIN))
        if line.clean.live.any():
            line = _subtract(line, result.multiples)
        result.findings.append(line.findings)
        if observe:
            observe(line.window(wanted_shots(line.recording, flow.wanted)), result)
        del line
    return result


def _needed(recordings: list[Recording], flow: ProcessingFlow) -> list[Recording]:
    """The parts of the lines that the wanted traces need."""
    if _is_survey(recordings, flow):
        return with_neighbours_in_3d(recordings, flow.wanted)
    return list(filter(len, (with_neighbours(recording, flow.wanted) for recording in recordings)))


def _is_survey(recordings: Sequence[Recording], flow: ProcessingFlow) -> bool:
    return flow.predicts and any(recording.streamer for recording in recordings)


def predicted_lines(
    recordings: Sequence[Recording], flows: Sequence[ProcessingFlow], workspace: Workspace
) -> Iterator[PredictedLine]:
    """In turn, each under its own flow. The lines of a 3-D survey are predicted together."""
    if recordings and _is_survey(recordings, flows[0]):
        lines = predict_in_3d(recordings, flows, workspace)
        while lines:  # each line's scratch files go as it is done
            yield lines.pop(0)
    else:
        for number, (recording, flow) in enumerate(zip(recordings, flows, strict=True), 1):
            yield predict_line(recording, flow, workspace, f"line{number}")


def _narrowed(line: PredictedLine, shots: slice) -> PredictedLine:
    narrow, cost = line.window(shots), SUBTRACTING if line.flow.subtraction else COPYING
    line.schedule.workspace.expect(narrow.schedule.work(cost) - line.schedule.work(cost))
    return narrow


def predict_line(recording: Recording, flow: ProcessingFlow, workspace: Workspace, name: str = "line") -> PredictedLine:
    """The stages that come before the subtraction. The workspace may keep them, under this `name`."""
    flow = replace(flow, overrides=suited_to(recording, flow.overrides))
    schedule = plan_work(recording, flow, workspace)
    key = input_digest(recording, flow, schedule)

    # 2. Preprocessing: a clean copy without noise, bad traces or the direct wave, muted above the water bottom.
    cleaning = functools.partial(preprocess, recording, flow.overrides, schedule)
    clean, preprocessing = workspace.kept(f"{name}-clean-copy", key, cleaning, schedule.work(EDITING))
    findings = Findings(recording.trace_index.findings, preprocessing)
    require(not (preprocessing.is_nmo_corrected and flow.overrides.guard), messages.NMO_CORRECTED)
    announce(messages.geometry(recording) + messages.preprocessing(preprocessing, recording))
    if not (clean.live.any() and (predictors := flow.predictors(clean.geometry))):
        return PredictedLine(recording, flow, schedule, findings, clean)

    if holds_no_multiple(clean, flow.overrides):
        late = PredictionFindings({TOO_LATE: np.arange(len(clean))})
        announce(messages.predictions([late], clean, recording.shot_numbers))
        findings = replace(findings, predictions=(late,))
        return PredictedLine(recording, flow, schedule, findings, clean, (nothing_predicted(clean, late),))

    # 3. Prediction: calibrate the copy by trials, and make a model of its multiples with each predictor.
    calibrating = functools.partial(calibrate, clean, flow.overrides, flow.geometry.ox is not None)
    clean, calibration = workspace.kept(f"{name}-calibration", key, calibrating)
    announce(messages.calibration(calibration, clean))
    predictions = workspace.kept(
        f"{name}-prediction",
        key and digest(key, predictors),
        lambda: tuple(predictor.predict(clean, calibration.surface, schedule) for predictor in predictors),
        sum(predictor.cost(schedule).nanoseconds for predictor in predictors),
    )
    findings = replace(findings, calibration=calibration, predictions=tuple(each.findings for each in predictions))
    announce(messages.predictions(findings.predictions, clean, recording.shot_numbers))
    return PredictedLine(recording, flow, schedule, findings, clean, predictions)


def _subtract(line: PredictedLine, out: TraceStore) -> PredictedLine:
    """Put a line's multiples into `out`, and add to its findings."""
    recording, flow, schedule, findings, clean = line.recording, line.flow, line.schedule, line.findings, line.clean

    # 4. Subtraction: adapt the models to the copy. The multiples come a block of shots at a time.
    mask = mask_reader(recording, clean, flow.mask, schedule)
    if flow.overrides.envelope:
        multiples = gained_blocks(line.predictions, mask, schedule)
    elif flow.subtraction:
        multiples = adapted_blocks(clean, line.predictions, flow.subtraction, mask, schedule)
    else:
        multiples = predicted_blocks(clean, line.predictions, schedule)

    # 5. Radon: in CMP gathers of what is left, take what is slower than the primaries too.
    if flow.radon:
        # Where the prediction was rejected, nothing shows which slow events are multiples.
        allowed = np.any([each.valid for each in line.predictions], axis=0) if line.predictions else clean.live
        gathers = sort_to_cmps(clean, multiples, allowed, mask, schedule)
        findings = replace(findings, velocities=stacking_velocities(gathers, flow.radon, recording))
        announce(messages.velocities(findings.velocities, clean))
        multiples = radon_blocks(gathers, findings.velocities, flow.radon, schedule)

    # 6. Restoration: give the multiples the gain, the strengths, the sampling and the order of the recorded traces.
    restore(recording, clean, multiples, flow, schedule, out)
    return replace(line, findings=findings)
