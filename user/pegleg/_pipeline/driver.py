"""The one driver of sfsrme, sfdemultiple and sfapexradon velocity=, and of their functions.

Arrays and files, lines, lone gathers and sections all take these steps.
"""

from collections.abc import Callable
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
from pegleg._prediction.model import Prediction, PredictionFindings, nothing_predicted
from pegleg._prediction.srme.calibration import calibrate, holds_no_multiple
from pegleg._prediction.srme.guard import TOO_LATE
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.stages import preprocess, suited_to
from pegleg._survey.assignment import assign_geometry
from pegleg._survey.inputs import InputTraces
from pegleg._survey.recording import Recording


@dataclass(frozen=True)
class PredictedLine:
    """A `recording`, its `clean` copy, and a model of its multiples from each predictor. The `flow` suits it."""

    recording: Recording
    flow: ProcessingFlow
    schedule: Schedule
    findings: Findings
    clean: CleanCopy
    predictions: tuple[Prediction, ...] = ()


@dataclass(frozen=True)
class FlowResult:
    """The `multiples` of each input trace, by its number, and what was found about each of the `recordings`.

    The multiples are zero on traces that are dead or not seismic.
    """

    multiples: TraceStore
    recordings: list[Recording]
    findings: list[Findings]


#: It is shown each line with the result so far, while the line's scratch files still exist.
Observer = Callable[[PredictedLine, FlowResult], None]


def find_multiples(
    traces: InputTraces, flow: ProcessingFlow, workspace: Workspace, observe: Observer | None = None
) -> FlowResult:
    """Run a flow on every line of the input."""
    # 1. Geometry: which traces make which shots, and where those are.
    result = FlowResult(TraceStore(workspace, traces.count, traces.time.n), assign_geometry(traces, flow.geometry), [])
    for recording in result.recordings:
        line = predict_line(recording, flow, workspace)
        if line.clean.live.any():
            line = _subtract(line, result.multiples)
        result.findings.append(line.findings)
        if observe:
            observe(line, result)
        del line
    return result


def predict_line(recording: Recording, flow: ProcessingFlow, workspace: Workspace) -> PredictedLine:
    """The stages that come before the subtraction."""
    flow = replace(flow, overrides=suited_to(recording, flow.overrides))
    schedule = plan_work(recording, flow, workspace)

    # 2. Preprocessing: a clean copy without noise, bad traces or the direct wave, muted above the water bottom.
    clean, preprocessing = preprocess(recording, flow.overrides, schedule)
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
    clean, calibration = calibrate(clean, flow.overrides, flow.geometry.ox is not None)
    announce(messages.calibration(calibration, clean))
    predictions = tuple(predictor.predict(clean, calibration.surface, schedule) for predictor in predictors)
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
        gathers = sort_to_cmps(clean, multiples, mask, schedule)
        findings = replace(findings, velocities=stacking_velocities(gathers, flow.radon, recording))
        announce(messages.velocities(findings.velocities, clean))
        multiples = radon_blocks(gathers, findings.velocities, flow.radon.settings, schedule)

    # 6. Restoration: give the multiples the gain, the strengths, the sampling and the order of the recorded traces.
    restore(recording, clean, multiples, flow, schedule, out)
    return replace(line, findings=findings)
