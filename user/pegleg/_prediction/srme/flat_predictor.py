"""The predictor for gathers that are each taken alone: SRME as over a flat earth, where all shots are alike."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas, thread_count
from pegleg._core.checks import Array, InputError
from pegleg._core.filtering import ramp
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.workspace import Workspace
from pegleg._methods.evidence import agc_weight, attenuation_db
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, by_reason
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.stations import deregularize, regularize
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.settings import Srme
from pegleg._preprocessing.clean_copy import CleanCopy

_PREDICTING = StageCost("predicting each gather", 2000, 32)
#: The fewest offsets from which a gather can be predicted.
_FEWEST_OFFSETS = 2
#: Over structure, the error of a flat earth's prediction grows with the offset, and spoils the fit of the wavelet.
#: So if the near traces fall by fewer dB than this, they are predicted alone too.
_POOR_DB = 2.0
#: That prediction is taken if they then fall by this multiple as many dB.
_BETTER = 2.0
#: The near traces reach to this multiple of the water's depth.
_NEAR_DEPTHS = 1.0
#: The fewest such offsets.
_FEWEST_NEAR = 16
#: The share of their length from which that prediction fades out.
_UNTAPERED = 0.7


@dataclass(frozen=True)
class _Gather:
    """The `multiples` of one gather, and what their prediction found."""

    multiples: Array
    rejection_reason: str | None = None
    inverse_source: InverseSourceFilter | None = None
    longest_offset: float | None = None


def _predicted(clean: CleanCopy, traces: Array, surface: SeaSurface, srme: Srme, workspace: Workspace) -> _Gather:
    """Predict a copy of one gather from those of its `traces` that are marked."""
    data, offsets = clean[:] * traces[:, None], clean.offsets
    live, nothing = np.any(data, axis=2), np.zeros_like(data[0])
    if len(np.unique(offsets[live])) < _FEWEST_OFFSETS:
        return _Gather(nothing)
    try:
        spread = srme.spread(clean, live, offsets)
    except InputError as refusal:
        return _Gather(nothing, f"fails, as {refusal}".partition(";")[0])
    line = RegularLine.of(clean, slice(None), regularize(data, offsets, spread), np.zeros(1), spread, surface)
    prediction, (rejection_reason,) = srme.convolve(line, workspace)
    if rejection_reason:
        return _Gather(nothing, rejection_reason)
    return _Gather(deregularize(prediction[:], offsets, spread)[0], None, prediction.inverse_source)


def _whole_or_near(clean: CleanCopy, surface: SeaSurface, srme: Srme, workspace: Workspace) -> _Gather:
    """Predict a copy of one gather, or only its near traces if a flat earth explains no more."""
    distances, depth = np.abs(clean.offsets[0]), clean.water_bottom.vertical(slice(None))[0] / 2
    longest = _NEAR_DEPTHS * depth / (clean.water_slowness or np.inf)
    whole, is_near = _predicted(clean, np.ones(len(distances), bool), surface, srme, workspace), distances < longest
    if not (srme.matched and srme.guard and _FEWEST_NEAR <= is_near.sum() < len(is_near)):
        return whole
    data, late = clean[:][:, is_near], np.arange(clean.time.n) >= clean.first_multiple()[:, is_near, None]
    weight = agc_weight(data, late, clean.period_samples)

    def fall_db(gather: _Gather) -> float:
        return max(attenuation_db(data, gather.multiples[None, is_near], weight, clean.period_samples), 0)

    if fall_db(whole) > _POOR_DB:
        return whole
    near, taper = _predicted(clean, is_near, surface, srme, workspace), ramp(distances, longest, _UNTAPERED * longest)
    if fall_db(near) <= _BETTER * fall_db(whole):
        return whole
    return replace(near, multiples=near.multiples * taper[:, None], longest_offset=longest)


def _predict_gathers(clean: CleanCopy, surface: SeaSurface, srme: Srme, workspace: Workspace) -> list[_Gather]:
    own, gathers = workspace.shared(min(len(clean), thread_count())), (slice(k, k + 1) for k in range(len(clean)))
    with serial_blas():
        return parallel_map(lambda gather: _whole_or_near(clean.window(gather), surface, srme, own), list(gathers))


@dataclass(frozen=True)
class FlatPredictor:
    srme: Srme

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 4 * schedule.samples)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        spread = self.srme.spread(clean, clean.live, clean.offsets)  # refuses offsets that no gather could use
        size, workspace = self.srme.require_room(spread, schedule.workspace), schedule.workspace.shared(1)
        cost = replace(_PREDICTING, bytes=_PREDICTING.bytes + size * schedule.decimation / schedule.recorded)
        store = schedule.workspace.store((len(clean), 1, clean.offsets.shape[1], clean.time.n))
        valid, reasons, first = np.zeros(clean.offsets.shape, bool), list[str | None](), None
        longest, layer = list[float](), surface.water_layer
        if layer and len(clean) > 1:
            surface = replace(surface, water_layer=replace(layer, slope=0.0))  # that of one gather

        def task(shots: slice) -> Callable[[], list[_Gather]]:
            return functools.partial(_predict_gathers, clean.part(shots), surface, self.srme, workspace)

        for shots, gathers in schedule.run(cost, task):
            store[shots] = np.stack([gather.multiples for gather in gathers])[:, None]
            valid[shots] = [gather.multiples.any(axis=1) for gather in gathers]
            longest += [gather.longest_offset for gather in gathers if gather.longest_offset]
            reasons += [gather.rejection_reason for gather in gathers]
            first = first or next((gather.inverse_source for gather in gathers if gather.inverse_source), None)
        depths, layer = (surface.estimate, layer) if first else (None, None)
        reach = min(longest, default=None)
        findings = PredictionFindings(by_reason(reasons), depths, first, longest_offset=reach, water_layer=layer)
        return Prediction(store, valid, findings, self.srme.matched)
