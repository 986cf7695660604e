"""The predictor for a single-channel profile or a stack, a block of traces at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import Span
from pegleg._core.checks import Array, log
from pegleg._core.schedule import Schedule, StageCost, blended
from pegleg._core.smoothing import local_mean
from pegleg._geometry.geometry import SECTION_BLOCK, SECTION_OVERLAP
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, by_reason, stored
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.single_channel.equations import Section, predict_section, runs_of
from pegleg._preprocessing.clean_copy import CleanCopy

#: Traces over which the water bottom is smooth beside heave.
_SMOOTH = 15
#: Periods of water in which a bubble has died away.
_SHALLOW = 15
#: Powers of time that are tried: for a point source over faster rock and in water, a line source, and gained data.
_POWERS = (1.5, 1.25, 1.0, 0.5, 0.0, -1.0)
#: The most traces on which they are tried.
_TRIED = 128
#: Passes of a trial.
_TRIAL_PASSES = 3
#: Passes of the prediction.
_PASSES = 6
#: The error of the flat multiples, as a multiple of their amplitude.
_FLAT_ERROR = 0.3
#: That of the dipping ones. At twice this, modelled salt sections lose a fifth of the primaries under them.
_DIPPING_ERROR = 1.5
_PREDICTING = StageCost("predicting", 1000, 200)


def _section(runs: list[CleanCopy], tpow: float, heaves: bool) -> Section:
    section = Section.of(runs, tpow)
    picks = [(run.water_bottom.peak - run.time.o) / run.time.d for run in runs]
    return (
        replace(section, heave=np.concatenate([own - local_mean(own, (_SMOOTH,)) for own in picks]))
        if heaves
        else section
    )


def _gain_and_heave(clean: CleanCopy, tpow: float | None) -> tuple[float, bool]:
    """The power of time, and whether the picks' jitter is heave, as they attenuate a sample of the section most."""
    runs = [clean.part(traces) for traces in runs_of(len(clean), _TRIED)]
    runs = [run for run in runs if run.live.any()] or [clean.part(slice(k := int(clean.live.argmax()), k + _TRIED))]
    scores: dict[tuple[float, bool], float] = {}

    def score(trial: tuple[float, bool]) -> float:
        return predict_section(_section(runs, *trial), _TRIAL_PASSES).attenuation_db()

    def best(trials: list[tuple[float, bool]]) -> tuple[float, bool]:
        untried = [trial for trial in trials if trial not in scores]
        scores.update(zip(untried, parallel_map(score, untried), strict=True))
        return max(trials, key=scores.__getitem__)

    power, heaves = best([(1.0 if tpow is None else tpow, each) for each in (False, True)])
    power, heaves = best([(each, heaves) for each in (_POWERS if tpow is None else [power])])
    log.info("tpow=%g, %s heave", power, "with" if heaves else "without")
    return power, heaves


def _predict_block(clean: CleanCopy, tpow: float, heaves: bool, guard: bool, passes: int) -> tuple[Array, str | None]:
    """(traces, the multiples and then their error, samples); and why those are zero, if they are."""
    if not clean.live.any():
        return np.zeros((len(clean), 2, clean.time.n), np.float32), None
    prediction = predict_section(_section([clean], tpow, heaves), passes)
    # Only in shallow water can the filter take a long wavelet's own tail for multiples.
    shallow = prediction.section.reach < _SHALLOW * clean.period_samples
    if guard and (reason := prediction.evidence().rejection_reason(self_predicted=shallow)):
        return np.zeros((len(clean), 2, clean.time.n), np.float32), reason
    error = _FLAT_ERROR * prediction.multiples + _DIPPING_ERROR * prediction.dipping()
    return np.stack([prediction.multiples[0], error[0]], axis=1, dtype=np.float32), None


@dataclass(frozen=True)
class SectionPredictor:
    """Predicts each trace's multiples from that trace alone. Without `tpow`, a gain is fitted."""

    tpow: float | None = None
    guard: bool = True
    passes: int | None = None

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 8 * schedule.samples)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        valid = np.zeros((len(clean), 1), bool)
        reasons = list[str | None]([None] * len(clean))
        tpow, heaves = _gain_and_heave(clean, self.tpow)

        def task(traces: slice) -> Callable[[], tuple[Array, str | None]]:
            return functools.partial(
                _predict_block, clean.part(traces), tpow, heaves, self.guard, self.passes or _PASSES
            )

        def judged() -> Iterator[tuple[Span, Array]]:
            for span, (block, reason) in schedule.spans(_PREDICTING, task, SECTION_BLOCK, overlap=SECTION_OVERLAP):
                valid[span.gathers] |= reason is None
                reasons[span.gathers] = [None if cleaned else reason for cleaned in valid[span.gathers, 0]]
                yield span, block

        cubes = stored(blended(judged()), clean, 2, schedule)
        # Flat primaries lie along flat multiples in a section, so any matching would take them too.
        return Prediction(cubes, valid, PredictionFindings(by_reason(reasons)), adaptable=False)
