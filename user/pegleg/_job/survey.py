"""The stages before the subtraction, for a 3-D survey. Each cable with each source is cleaned as a line of its own."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.axis import METRES
from pegleg._core.checks import Array, notify, quiet, require
from pegleg._core.digests import digest
from pegleg._core.estimates import Estimate
from pegleg._core.places import xy_pairs
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Workspace
from pegleg._geometry.recording import Recording, Streamer
from pegleg._job import messages
from pegleg._job.costs import input_digest
from pegleg._job.findings import Findings
from pegleg._job.flow import ProcessingFlow
from pegleg._job.messages import announce
from pegleg._job.predicted_line import SUBTRACTION_MARGIN, PredictedLine, wanted_shots
from pegleg._job.subtraction import COPYING, SUBTRACTING
from pegleg._prediction.srme.calibration import Calibration, calibrate
from pegleg._prediction.srme.line_predictor import LinePredictor
from pegleg._prediction.srme.settings import Srme
from pegleg._prediction.three_d.predictor import POINT_SOURCE, SCRATCH_BYTES, CleanStreamer, predict_survey
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.stages import EDITING, needed_rate, preprocess, suited_to

#: The shots that some others need have midpoints within this share of the spread, or so many metres, of their traces.
_NEIGHBOURHOOD, _LEAST_NEIGHBOURHOOD = 0.35, 500.0
#: The most shots of the pilot line on which the towing depths are sought.
_PILOT_SHOTS = 64


def streamer_of(recording: Recording) -> Streamer:
    assert recording.streamer
    return recording.streamer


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
    reach = max(_NEIGHBOURHOOD * longest, _LEAST_NEIGHBOURHOOD / METRES.get(recordings[0].geometry.unit, 1.0))
    tree, parts = KDTree(places), []
    for line in recordings:
        midpoints = (line.geometry.sources + line.geometry.receivers)[:, ::8] / 2
        is_near = np.isfinite(tree.query(xy_pairs(midpoints), distance_upper_bound=reach)[0])
        if len(shots := np.flatnonzero(is_near.any(axis=1))) > 1:
            parts.append(line.window(slice(int(shots[0]), int(shots[-1]) + 1)))
    return parts


def _pilot_number(recordings: Sequence[Recording]) -> int:
    """Of a long line with the nearest offsets, in the middle of the survey."""
    nearest = np.array([np.median(np.abs(line.geometry.offsets).min(axis=1)) for line in recordings])
    lengths = np.array([min(len(line), _PILOT_SHOTS) for line in recordings])
    nearest[lengths < 0.7 * lengths.max()] = np.inf
    candidates = np.flatnonzero(nearest <= 1.1 * nearest.min())
    return int(candidates[len(candidates) // 2])


def _schedules(
    recordings: Sequence[Recording], pilot: int, flow: ProcessingFlow, workspace: Workspace
) -> list[Schedule]:
    """All lines are estimated at one rate."""
    rate = needed_rate(recordings[pilot], flow.overrides)
    schedules = [
        Schedule(workspace, len(each), each.geometry.offsets.shape[1] * each.time.n, *rate) for each in recordings
    ]
    stages = EDITING, SUBTRACTING if flow.subtraction else COPYING
    widest = max(schedule.shot_bytes(stage) for schedule in schedules for stage in stages)
    workspace.require_room(widest, "a shot of one cable", "shorter records")
    workspace.require_storage(sum(each.samples for each in schedules) * (4 + 4 * rate[0] + SCRATCH_BYTES))
    workspace.expect(sum(schedule.work(stage) for schedule in schedules for stage in stages))
    return schedules


def _calibrated(
    pilot: CleanCopy, overrides: Overrides, schedule: Schedule
) -> tuple[Calibration, Estimate[tuple[float, float]]]:
    """By 2-D trials, with the towing depths. Cross-line dip hides a point source from them, so one is assumed."""
    first = max(len(pilot) - _PILOT_SHOTS, 0) // 2
    piece = pilot.window(slice(first, first + _PILOT_SHOTS))
    calibration = calibrate(piece, overrides)[1]
    if overrides.tpow is None and calibration.tpow.value >= 0:
        calibration = replace(calibration, tpow=Estimate(POINT_SOURCE, "fitted" if calibration.tpow.value else "usual"))
    surface = calibration.surface
    if not surface.settled:
        piece = replace(piece.shot_at(calibration.t0.value), tpow=calibration.tpow.value)
        alone = replace(schedule, workspace=schedule.workspace.shared(1), shots=len(piece))
        if depths := LinePredictor(Srme(None, v0=overrides.v0)).predict(piece, surface, alone).findings.towing_depths:
            return calibration, depths
    surface = surface.guessed(pilot.period_seconds)
    return calibration, Estimate(surface.depths or (0.0, 0.0), surface.origin)


def _announce_survey(recordings: Sequence[Recording]) -> None:
    streamers = [streamer_of(recording) for recording in recordings]
    counts = {
        "sail line": len({each.sail_line for each in streamers}),
        "cable": len({each.cable for each in streamers}),
        "source": max(each.source for each in streamers),
    }
    listed = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items()]
    used = f"{listed[0]}, {listed[1]} and {listed[2]}"
    notify(f"the data are a 3-D survey, of which the prediction uses {used} (lines=, cables=, sources=)")
    navigations = (recording.trace_index.findings.navigation for recording in recordings)
    if replaced := len({number for each in navigations for number in each.shot_numbers[each.replaced]}):
        notify(f"the positions of {replaced} shots were lost or wild, and are replaced (repair=n)")


def predict_in_3d(
    recordings: Sequence[Recording], flows: Sequence[ProcessingFlow], workspace: Workspace
) -> list[PredictedLine]:
    """Each line has a flow of its own, for the sake of saved findings. Only the pilot's findings are announced."""
    _announce_survey(recordings)
    number = _pilot_number(recordings)
    flows = [
        replace(flow, overrides=suited_to(line, flow.overrides)) for line, flow in zip(recordings, flows, strict=True)
    ]
    flow, schedules, lines, keys = flows[number], _schedules(recordings, number, flows[number], workspace), [], []
    for recording, own, schedule in zip(recordings, flows, schedules, strict=True):
        keys.append(input_digest(recording, own, schedule))
        cleaning = functools.partial(preprocess, recording, own.overrides, schedule)
        name = "line{}_{}_{}-clean-copy".format(*vars(streamer_of(recording)).values())
        clean, found = workspace.kept(name, keys[-1], cleaning, schedule.work(EDITING))
        lines.append(PredictedLine(recording, own, schedule, Findings(recording.trace_index.findings, found), clean))
    pilot = lines[number]
    require(not (pilot.findings.preprocessing.is_nmo_corrected and flow.overrides.guard), messages.NMO_CORRECTED)
    require(pilot.clean.live.any(), f"all traces {streamer_of(pilot.recording).name} are dead; leave that cable out")
    require(pilot.clean.water_slowness, "the data show no moveout; give the water's velocity with v0=")
    said = messages.preprocessing(pilot.findings.preprocessing, pilot.recording)
    announce((level, f"{streamer_of(pilot.recording).name}: {text}") for level, text in said)

    with quiet():
        calibrating = functools.partial(_calibrated, pilot.clean, flow.overrides, pilot.schedule)
        calibration, depths = workspace.kept("survey-calibration", keys[number], calibrating)
    announce(messages.calibration(calibration, pilot.clean))
    members = []
    for index, line in enumerate(lines):
        water_bottom = replace(line.clean.water_bottom, slowness=pilot.clean.water_bottom.slowness)
        clean = replace(line.clean, water_slowness=pilot.clean.water_slowness, water_bottom=water_bottom)
        clean = replace(clean.shot_at(calibration.t0.value), tpow=calibration.tpow.value)
        lines[index] = replace(line, clean=clean, findings=replace(line.findings, calibration=calibration))
        streamer, wanted = streamer_of(line.recording), wanted_shots(line.recording, flow.wanted, SUBTRACTION_MARGIN)
        members.append(
            CleanStreamer(clean, (streamer.sail_line, streamer.source), line.clean.geometry.sources[:, 0], wanted)
        )

    # A plain autoconvolution has no 3-D twin: one pass would lack the multiples of the deeper primaries.
    srme = Srme(
        None if flow.niter == 1 and not flow.subtraction else flow.niter, True, flow.overrides.v0, flow.overrides.guard
    )
    key = keys[0] and digest(keys, srme, [(member.wanted.start, member.wanted.stop) for member in members])
    predicting = functools.partial(predict_survey, members, lines[number].clean, depths, srme, workspace)
    found_3d = workspace.kept("survey-prediction", key, predicting)
    unit = messages.length_unit(pilot.clean.geometry, pilot.clean.water_slowness)
    announce(messages.predictions([found_3d.predictions[number].findings], pilot.clean, pilot.recording.shot_numbers))
    notify(
        f"the water bottom dips by {found_3d.dip:.0f} degrees; the prediction sums over points "
        f"{found_3d.spacing:.3g} {unit} apart, up to {found_3d.radius:.0f} {unit} from each trace, "
        f"in {found_3d.passes} pass{'es' * (found_3d.passes > 1)} (niter=)"
    )
    if len({streamer_of(recording).sail_line for recording in recordings}) == 1:
        notify(
            "with one sail line, the earth beside its cables is taken to go on as it does under them, so multiples "
            "that bounce off anything there will stay (neighbours=)"
        )
    return [
        replace(line, findings=replace(line.findings, predictions=(each.findings,)), predictions=(each,))
        for line, each in zip(lines, found_3d.predictions, strict=True)
    ]
