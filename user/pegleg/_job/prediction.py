"""The second stage: a model of the multiples of each cable."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, require_at_least
from pegleg._core.digests import digest
from pegleg._job import messages
from pegleg._job.applying import given_inverse_source
from pegleg._job.cables import SUBTRACTION_MARGIN, wanted_shots
from pegleg._job.preparation import Group, Work
from pegleg._prediction.choice import default_predictor
from pegleg._prediction.model import Prediction, PredictionFindings, nothing_predicted, predicted_by
from pegleg._prediction.srme.guard import TOO_LATE
from pegleg._prediction.srme.settings import Srme
from pegleg._prediction.three_d.predictor import CleanStreamer, predict_survey
from pegleg._preprocessing.clean_copy import CleanCopy

Method = Callable[[CleanCopy, slice], Array]


def _predictions(group: Group, wanted: Array | None, niter: int | None, for_subtraction: bool) -> Sequence[Prediction]:
    pilot, name = group.cables[group.pilot], f"{group.name}-prediction"
    clean, given, schedule = pilot.clean, pilot.overrides, pilot.schedule
    if not pilot.calibration:
        late = {TOO_LATE: np.arange(len(clean))} if clean.live.any() else {}
        return [nothing_predicted(clean, PredictionFindings(late), schedule)]
    surface, found = pilot.calibration.surface, ([cable.key for cable in group.cables], pilot.calibration)
    if not group.is_survey:
        predictor = default_predictor(
            clean.geometry, given, niter, for_subtraction, given_inverse_source(pilot.imposed)
        )
        key, work = digest(found, predictor), predictor.cost(schedule).nanoseconds
        return [schedule.workspace.kept(name, key, lambda: predictor.predict(clean, surface, schedule), work)]
    members = [
        CleanStreamer(each.clean, each.schedule, streamer, wanted_shots(each.recording, wanted, SUBTRACTION_MARGIN))
        for each in group.cables
        if (streamer := each.recording.streamer)
    ]
    # A plain autoconvolution has no 3-D twin: one pass would lack the multiples of the deeper primaries.
    srme = Srme(None if niter == 1 and not for_subtraction else niter, True, given.v0, given.guard)
    key = digest(found, srme, [(member.wanted.start, member.wanted.stop) for member in members])
    return schedule.workspace.kept(name, key, lambda: predict_survey(members, group.pilot, surface, srme))


def predicted(work: Work, method: Method | None = None, *, for_subtraction: bool = True) -> Work:
    """By a user's `method`, or else by the predictor that suits each group of cables."""
    niter = work.settings.values.get("niter", None if for_subtraction else 1)
    require_at_least(1, niter=niter)
    groups = []
    for group in work.groups:
        if method:
            models: Sequence[Prediction] = [predicted_by(method, each.clean, each.schedule) for each in group.cables]
        else:
            models = _predictions(group, work.wanted, niter, for_subtraction)
        pilot = group.cables[group.pilot]
        messages.announce(messages.prediction(models[group.pilot].findings, pilot.clean, pilot.recording.shot_numbers))
        cables = [replace(cable, prediction=model) for cable, model in zip(group.cables, models, strict=True)]
        groups.append(replace(group, cables=cables))
    return replace(work, groups=groups)
