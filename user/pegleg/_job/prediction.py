"""The second stage: a model of the multiples of each cable."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, require_at_least
from pegleg._core.digests import digest
from pegleg._job import messages
from pegleg._job.applying import given_inverse_source
from pegleg._job.cables import SUBTRACTION_MARGIN, Cable, wanted_shots
from pegleg._job.preparation import Group, Work
from pegleg._prediction.choice import default_predictor, further_predictors
from pegleg._prediction.model import Prediction, PredictionFindings, Predictor, nothing_predicted, predicted_by
from pegleg._prediction.sea_surface import SeaSurface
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


def _with_predictions(work: Work, predict: Callable[[Group], Sequence[Prediction]]) -> Work:
    groups = []
    for group in work.groups:
        models, pilot = predict(group), group.cables[group.pilot]
        for further in further_predictors(work.settings.values):
            models = [further.predict_after(m, c.clean, c.schedule) for m, c in zip(models, group.cables, strict=True)]
        found, numbers = models[group.pilot].findings, pilot.recording.shot_numbers
        messages.announce(messages.prediction(found, pilot.clean, numbers))
        cables = [replace(cable, prediction=model) for cable, model in zip(group.cables, models, strict=True)]
        groups.append(replace(group, cables=cables))
    return replace(work, groups=groups)


def predicted(work: Work, method: Method | None = None, *, for_subtraction: bool = True) -> Work:
    """Predict the multiples by a user's `method`, or else by the predictor that suits each group of cables."""
    niter = work.settings.values.get("niter", None if for_subtraction else 1)
    require_at_least(1, niter=niter)
    if method:
        return _with_predictions(work, lambda group: [predicted_by(method, c.clean, c.schedule) for c in group.cables])
    if not for_subtraction:
        work = replace(work, settings=work.settings.without("internal"))
    return _with_predictions(work, lambda group: _predictions(group, work.wanted, niter, for_subtraction))


def predicted_with(work: Work, predictor: Predictor) -> Work:
    """Predict the multiples by one `predictor`, which takes each cable alone."""

    def one(cable: Cable) -> Prediction:
        if not cable.clean.live.any():
            return nothing_predicted(cable.clean, PredictionFindings(), cable.schedule)
        surface = cable.calibration.surface if cable.calibration else SeaSurface(cable.clean.water_slowness)
        return predictor.predict(cable.clean, surface, cable.schedule)

    return _with_predictions(work, lambda group: [*map(one, group.cables)])
