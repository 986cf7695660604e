"""The predictor for gathers that are each taken alone: SRME as over a flat earth, where all shots are alike."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas, thread_count
from pegleg._core.checks import Array, InputError
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.workspace import Workspace
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, by_reason
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.stations import deregularize, regularize
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.settings import Srme, towing_depths
from pegleg._preprocessing.clean_copy import CleanCopy

_PREDICTING = StageCost("predicting each gather", 2000, 32)
#: The fewest offsets from which a gather can be predicted.
_FEWEST_OFFSETS = 2


@dataclass(frozen=True)
class _Gather:
    """The `multiples` of one gather, and what their prediction found. Without a `surface` they are zero."""

    multiples: Array
    rejection_reason: str | None = None
    surface: SeaSurface | None = None
    inverse_source: InverseSourceFilter | None = None


def _predict_gathers(clean: CleanCopy, surface: SeaSurface, srme: Srme, workspace: Workspace) -> list[_Gather]:
    cube = clean[:]
    own = workspace.shared(min(len(cube), thread_count()))

    def one(shot: int) -> _Gather:
        shots, nothing = slice(shot, shot + 1), np.zeros_like(cube[shot])
        live, offsets = np.any(cube[shots], axis=2), clean.offsets[shots]
        if len(np.unique(offsets[live])) < _FEWEST_OFFSETS:
            return _Gather(nothing)
        try:
            spread = srme.spread(clean, live, offsets)
        except InputError as refusal:
            return _Gather(nothing, f"fails, as {refusal}".partition(";")[0])
        line = RegularLine.of(clean, shots, regularize(cube[shots], offsets, spread), np.zeros(1), spread, surface)
        prediction, found, (rejection_reason,) = srme.convolve(line, own)
        if rejection_reason:
            return _Gather(nothing, rejection_reason)
        return _Gather(deregularize(prediction[:], offsets, spread)[0], None, found, prediction.inverse_source)

    with serial_blas():
        return parallel_map(one, range(len(cube)))


@dataclass(frozen=True)
class FlatPredictor:
    srme: Srme

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 4 * schedule.samples)

    def _settled(self, clean: CleanCopy, surface: SeaSurface, workspace: Workspace) -> SeaSurface:
        """The towing depths are the same for all gathers, so they are sought on one that has the most traces."""
        if surface.settled or not self.srme.matched or len(clean) == 1:
            return surface
        fold = np.count_nonzero(clean.share, axis=1)
        fullest = np.flatnonzero(fold == fold.max())
        middle = int(fullest[len(fullest) // 2])
        (gather,) = _predict_gathers(clean.part(slice(middle, middle + 1)), surface, self.srme, workspace)
        return gather.surface or replace(surface, settled=True)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        spread = self.srme.spread(clean, clean.live, clean.offsets)  # refuses offsets that no gather could use
        size, workspace = self.srme.require_room(spread, schedule.workspace), schedule.workspace.shared(1)
        settled = self._settled(clean, surface, workspace)
        cost = replace(_PREDICTING, bytes=_PREDICTING.bytes + size * schedule.decimation / schedule.recorded)
        store = schedule.workspace.store((len(clean), 1, clean.offsets.shape[1], clean.time.n))
        valid, reasons, first = np.zeros(clean.offsets.shape, bool), list[str | None](), None

        def task(shots: slice) -> Callable[[], list[_Gather]]:
            return functools.partial(_predict_gathers, clean.part(shots), settled, self.srme, workspace)

        for shots, gathers in schedule.run(cost, task):
            store[shots] = np.stack([gather.multiples for gather in gathers])[:, None]
            valid[shots] = [[gather.surface is not None] for gather in gathers]
            reasons += [gather.rejection_reason for gather in gathers]
            first = first or next((gather for gather in gathers if gather.surface), None)
        findings = PredictionFindings(by_reason(reasons))
        if first and first.surface:
            findings = PredictionFindings(findings.rejections, towing_depths(first.surface), first.inverse_source)
        return Prediction(store, valid, findings, self.srme.matched)
