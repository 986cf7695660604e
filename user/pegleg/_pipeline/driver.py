"""The one driver of sfsrme, sfdemultiple and sfapexradon velocity=, and of their functions.

Arrays and files, lines, lone gathers and sections all take these steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import require
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._pipeline import messages
from pegleg._pipeline.costs import plan_work
from pegleg._pipeline.findings import Findings
from pegleg._pipeline.flow import ProcessingFlow
from pegleg._pipeline.messages import announce
from pegleg._pipeline.radon import radon_blocks, sort_to_cmps, stacking_velocities
from pegleg._pipeline.restoration import restore
from pegleg._pipeline.subtraction import adapted_blocks, gained_blocks, mask_reader, predicted_blocks
from pegleg._prediction.model import Prediction, PredictionFindings
from pegleg._prediction.srme.calibration import calibrate, holds_no_multiple
from pegleg._prediction.srme.guard import TOO_LATE
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.stages import preprocess, suited_to
from pegleg._survey.assignment import assign_geometry
from pegleg._survey.inputs import InputTraces
from pegleg._survey.recording import Recording


@dataclass(frozen=True)
class ProcessedLine:
    """Only the first line of a run keeps its `clean` copy, for the report."""

    recording: Recording
    findings: Findings
    clean: CleanCopy | None


@dataclass(frozen=True)
class FlowResult:
    """The `multiples` of each input trace, by its number. They are zero on traces that are dead or not seismic."""

    multiples: TraceStore
    lines: list[ProcessedLine]


def find_multiples(traces: InputTraces, flow: ProcessingFlow, workspace: Workspace) -> FlowResult:
    """Run a flow on every line of the input."""
    # 1. Geometry: which traces make which shots, and where those are.
    recordings = assign_geometry(traces, flow.geometry)
    result = FlowResult(TraceStore(workspace, traces.count, traces.time.n), [])
    for recording in recordings:
        suited = replace(flow, overrides=suited_to(recording, flow.overrides))
        findings, clean = _process_line(recording, suited, plan_work(recording, suited, workspace), result.multiples)
        result.lines.append(ProcessedLine(recording, findings, None if result.lines else clean))
    return result


def _process_line(
    recording: Recording, flow: ProcessingFlow, schedule: Schedule, out: TraceStore
) -> tuple[Findings, CleanCopy]:
    # 2. Preprocessing: a clean copy without noise, bad traces or the direct wave, muted above the water bottom.
    clean, preprocessing = preprocess(recording, flow.overrides, schedule)
    findings = Findings(recording.trace_index.findings, preprocessing)
    require(not (preprocessing.is_nmo_corrected and flow.overrides.guard), messages.NMO_CORRECTED)
    announce(messages.geometry(recording) + messages.preprocessing(preprocessing, recording))
    if not clean.live.any():
        return findings, clean

    # 3. Prediction: calibrate the copy by trials, and make a model of its multiples with each predictor.
    predictions: list[Prediction] = []
    if flow.predicts and holds_no_multiple(clean, flow.overrides):
        late = PredictionFindings({TOO_LATE: np.arange(len(clean))})
        announce(messages.predictions([late], clean, recording.shot_numbers))
        return replace(findings, predictions=(late,)), clean
    if predictors := flow.predictors(clean.geometry):
        clean, calibration = calibrate(clean, flow.overrides, flow.geometry.ox is not None)
        announce(messages.calibration(calibration, clean))
        predictions = [predictor.predict(clean, calibration.surface, schedule) for predictor in predictors]
        findings = replace(findings, calibration=calibration, predictions=tuple(each.findings for each in predictions))
        announce(messages.predictions(findings.predictions, clean, recording.shot_numbers))

    # 4. Subtraction: adapt the models to the copy. The multiples come a block of shots at a time.
    mask = mask_reader(recording, clean, flow.mask, schedule)
    if flow.overrides.envelope:
        multiples = gained_blocks(predictions, mask, schedule)
    elif flow.subtraction:
        multiples = adapted_blocks(clean, predictions, flow.subtraction, mask, schedule)
    else:
        multiples = predicted_blocks(clean, predictions, schedule)

    # 5. Radon: in CMP gathers of what is left, take what is slower than the primaries too.
    if flow.radon:
        gathers = sort_to_cmps(clean, multiples, mask, schedule)
        findings = replace(findings, velocities=stacking_velocities(gathers, flow.radon, recording))
        announce(messages.velocities(findings.velocities, clean))
        multiples = radon_blocks(gathers, findings.velocities, flow.radon.settings, schedule)

    # 6. Restoration: give the multiples the gain, the strengths, the sampling and the order of the recorded traces.
    restore(recording, clean, multiples, flow, schedule, out)
    return findings, clean
