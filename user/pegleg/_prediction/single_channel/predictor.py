"""The predictor for a single-channel profile or a stack, a block of traces at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import Span
from pegleg._core.checks import Array, log
from pegleg._core.schedule import Schedule, StageCost, blended
from pegleg._core.smoothing import local_mean
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, by_reason, read_stored
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.single_channel.equations import Section, SectionPrediction, predict_section
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._separation.adaptive.model import MultipleModel

#: Traces in a block, and those that it shares with the next.
SECTION_BLOCK, SECTION_OVERLAP = 512, 32
#: Traces over which the water bottom is smooth beside heave.
_SMOOTH = 15
#: Periods of water in which a bubble has died away.
_SHALLOW = 15
#: Powers of time that are tried: for a point source over faster rock and in water, a line source, and gained data.
_POWERS = (1.5, 1.25, 1.0, 0.5, 0.0, -1.0)
#: Passes of a trial and of the prediction.
_TRIAL_PASSES, _PASSES = 3, 6
#: The errors of the flat multiples and of the dipping ones, as multiples of their amplitudes.
_FLAT_ERROR, _DIPPING_ERROR = 0.3, 3.5
_PREDICTING = StageCost("predicting", 20_000, 200)


def _predict(clean: CleanCopy, tpow: float | None, passes: int) -> SectionPrediction:
    """With the heave and the gain that attenuate most."""
    picks = (clean.water_bottom.peak - clean.time.o) / clean.time.d
    section, heave = Section.of([clean], 1.0 if tpow is None else tpow), picks - local_mean(picks, (_SMOOTH,))

    def best(trials: list[Section]) -> Section:
        return max(trials, key=lambda trial: predict_section(trial, _TRIAL_PASSES).attenuation_db())

    section = best([section, replace(section, heave=heave)])
    if tpow is None:
        section = best([replace(section, tpow=power) for power in _POWERS])
    log.info("tpow=%g, %s heave", section.tpow, "with" if section.heave.any() else "without")
    return predict_section(section, passes)


def _predict_block(clean: CleanCopy, tpow: float | None, guard: bool, passes: int) -> tuple[Array, str | None]:
    """(traces, the multiples and then their error, samples); and why those are zero, if they are."""
    if not clean.live.any():
        return np.zeros((len(clean), 2, clean.time.n), np.float32), None
    prediction = _predict(clean, tpow, passes)
    # Only in shallow water can the filter take a long wavelet's own tail for multiples.
    shallow = prediction.section.reach < _SHALLOW * clean.period_samples
    if guard and (reason := prediction.evidence().rejection_reason(self_predicted=shallow)):
        return np.zeros((len(clean), 2, clean.time.n), np.float32), reason
    error = _FLAT_ERROR * prediction.multiples + _DIPPING_ERROR * prediction.dipping()
    return np.stack([prediction.multiples[0], error[0]], axis=1, dtype=np.float32), None


def _as_model(stored: Array) -> MultipleModel:
    """Flat primaries lie along flat multiples in a section, so any matching would take them too."""
    return MultipleModel(stored[:, :1].copy(), stored[:, 1:].copy(), adaptable=False)


@dataclass(frozen=True)
class SectionPredictor:
    """With no `tpow`, each block fits its own."""

    tpow: float | None = None
    guard: bool = True
    passes: int | None = None

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 8 * schedule.samples)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        store, valid = schedule.workspace.store((len(clean), 2, clean.time.n)), np.zeros((len(clean), 1), bool)
        reasons = list[str | None]([None] * len(clean))

        def task(traces: slice) -> Callable[[], tuple[Array, str | None]]:
            return functools.partial(_predict_block, clean.part(traces), self.tpow, self.guard, self.passes or _PASSES)

        def judged() -> Iterator[tuple[Span, Array]]:
            for span, (block, reason) in schedule.spans(_PREDICTING, task, SECTION_BLOCK, overlap=SECTION_OVERLAP):
                valid[span.gathers] |= reason is None
                reasons[span.gathers] = [None if cleaned else reason for cleaned in valid[span.gathers, 0]]
                yield span, block

        for traces, block in blended(judged()):
            store[traces] = block
        return Prediction(
            valid, functools.partial(read_stored, _as_model, store), PredictionFindings(by_reason(reasons))
        )
