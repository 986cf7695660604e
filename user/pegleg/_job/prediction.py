"""The second stage: a model of the multiples of each cable."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, require_at_least
from pegleg._core.digests import digest
from pegleg._job import messages
from pegleg._job.applying import given_inverse_source
from pegleg._job.cables import SUBTRACTION_MARGIN, wanted_shots
from pegleg._job.preparation import Group, Work
from pegleg._prediction.choice import default_predictor, further_predictors
from pegleg._prediction.model import (
    EachAlone,
    GroupPredictor,
    Member,
    Prediction,
    PredictionFindings,
    Predictor,
    nothing_predicted,
    predicted_by,
)
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.guard import TOO_LATE
from pegleg._preprocessing.clean_copy import CleanCopy

Method = Callable[[CleanCopy, slice], Array]


def _together(work: Work, group: Group, predictor: GroupPredictor) -> Sequence[Prediction]:
    """Run a predictor on the cables of a group, unless its outcome was kept."""
    pilot, cables = group.cables[group.pilot], group.cables
    wanted = [wanted_shots(cable.recording, work.wanted, SUBTRACTION_MARGIN) for cable in cables]
    members = [
        Member(c.clean, c.schedule, c.recording.streamer, shots) for c, shots in zip(cables, wanted, strict=True)
    ]
    surface = pilot.calibration.surface if pilot.calibration else SeaSurface(pilot.clean.water_slowness)
    key = digest([cable.key for cable in cables], pilot.calibration, predictor, [(s.start, s.stop) for s in wanted])
    predict = functools.partial(predictor.predict_together, members, group.pilot, surface)
    nanoseconds = sum(predictor.cost(cable.schedule).nanoseconds for cable in cables)
    return pilot.schedule.workspace.kept(f"{group.name}-prediction", key, predict, nanoseconds)


def _by_default(work: Work, group: Group, niter: int | None, for_subtraction: bool) -> Sequence[Prediction]:
    pilot = group.cables[group.pilot]
    if not pilot.calibration:
        late = {TOO_LATE: np.arange(len(pilot.clean))} if pilot.clean.live.any() else {}
        return [nothing_predicted(pilot.clean, PredictionFindings(late), pilot.schedule)]
    given = given_inverse_source(pilot.imposed)
    return _together(work, group, default_predictor(pilot.recording, pilot.overrides, niter, for_subtraction, given))


def _with_predictions(work: Work, predict: Callable[[Group], Sequence[Prediction]]) -> Work:
    groups = []
    for group in work.groups:
        models, pilot = predict(group), group.cables[group.pilot]
        for further in further_predictors(work.settings.values):
            models = [further.predict_after(m, c.clean, c.schedule) for m, c in zip(models, group.cables, strict=True)]
        messages.announce(messages.prediction(models[group.pilot].findings, pilot.clean, pilot.recording))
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
    return _with_predictions(work, lambda group: _by_default(work, group, niter, for_subtraction))


def predicted_with(work: Work, predictor: Predictor) -> Work:
    """Predict the multiples by one `predictor`, which takes each cable alone."""
    return _with_predictions(work, lambda group: _together(work, group, EachAlone(predictor)))
