"""The predictor for a profiler's envelopes, a block of traces at a time."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.schedule import Schedule, StageCost, blended
from pegleg._geometry.geometry import SECTION_BLOCK, SECTION_OVERLAP
from pegleg._methods.evidence import NO_BETTER_THAN_CHANCE
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.single_channel.envelopes import Profile, envelope_gain
from pegleg._preprocessing.clean_copy import CleanCopy

_PREDICTING = StageCost("predicting", 2000, 200)


def _removed(clean: CleanCopy, strength: float, guard: bool) -> Array:
    """(traces, 1, samples)"""
    time, bottom, traces = clean.time, clean.water_bottom, clean.balanced(slice(None))
    vertical, across = bottom.vertical(slice(None)), np.abs(clean.offsets[:, 0]) * bottom.slowness
    round_trip = (np.hypot(2 * vertical, across) - bottom.peak) * (vertical > 0) / time.d
    profile = Profile(traces[:, 0], (bottom.peak - time.o) / time.d, round_trip, clean.period_samples / 2)
    return np.asarray(traces * (1 - envelope_gain(profile, strength, guard)[:, None]), np.float32)


@dataclass(frozen=True)
class EnvelopePredictor:
    """Predicts the part of each envelope that is to be removed. That model is final, and is not adapted."""

    strength: float = 1.0
    guard: bool = True

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 4 * schedule.samples)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        store, valid = schedule.workspace.store((len(clean), 1, 1, clean.time.n)), np.zeros((len(clean), 1), bool)

        def task(traces: slice) -> Callable[[], Array]:
            return functools.partial(_removed, clean.part(traces), self.strength, self.guard)

        for traces, block in blended(schedule.spans(_PREDICTING, task, SECTION_BLOCK, overlap=SECTION_OVERLAP)):
            store[traces], valid[traces] = block[:, None], block.any(axis=2)
        findings = PredictionFindings({} if valid.any() else {NO_BETTER_THAN_CHANCE: np.arange(len(clean))})
        return Prediction(store, valid, findings)
