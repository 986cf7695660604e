"""The predictor for a 2-D line: regularize its shots, run SRME, and bring the multiples back to the recorded traces."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, log
from pegleg._core.schedule import Schedule, StageCost
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, by_reason, nothing_predicted, stored
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.shot_interpolation import added_shots, interpolate_shots
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.regularization.stations import deregularize, regularize, shot_stations
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.iteration import expected_work
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.settings import Srme
from pegleg._preprocessing.clean_copy import CleanCopy

_REGULARIZING = StageCost("regularizing", 25, 20)
#: A task's bytes for a sample on a station between the receivers.
_BYTES_BETWEEN = 16
#: And for one of the prediction as spectra, with the first order that a dip across the line needs.
_BYTES_OF_ORDERS = 20


def _regularized(clean: CleanCopy, offsets: Array, spread: RegularSpread) -> Array:
    return regularize(clean[:], offsets, spread)


def _at_the_traces(prediction: SrmePrediction, offsets: Array, spread: RegularSpread) -> Array:
    return deregularize(prediction[:], offsets, spread)


@dataclass(frozen=True)
class LinePredictor:
    srme: Srme

    def cost(self, schedule: Schedule) -> PredictorCost:
        work = 2 * schedule.work(_REGULARIZING) + expected_work(schedule.samples, self.srme.niter)
        return PredictorCost(work, self.srme.scratch_bytes(schedule))

    def _reserve(self, schedule: Schedule, denser: float) -> None:
        """Reserve time and scratch space for a regular line with so many times the samples of the recorded one."""
        result_bytes = 4 * schedule.shots * schedule.recorded
        schedule.workspace.require_storage(denser * self.srme.scratch_bytes(schedule) + result_bytes)
        schedule.workspace.expect(expected_work(schedule.samples * (denser - 1), self.srme.niter))

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        positions, offsets, workspace = clean.geometry.positions, clean.offsets[clean.stand_in], schedule.workspace
        assert positions is not None
        spread = self.srme.spread(clean, clean.live, clean.offsets)
        self.srme.require_room(spread, workspace)
        log.info("offsets %g to %g every %g", spread.offsets[0] * spread.dx, spread.offsets[-1] * spread.dx, spread.dx)
        added = added_shots(positions, self.srme.wavelength(clean), spread.dx)
        self._reserve(schedule, spread.split * (1 + added.sum() / len(clean)))
        with_nmo = replace(spread, velocity=self.srme.v0 or clean.water_bottom.velocity)
        working_bytes = _BYTES_BETWEEN * (spread.split - 1)

        def task(shots: slice) -> Callable[[], Array]:
            return functools.partial(_regularized, clean.part(shots), offsets[shots], with_nmo)

        regular = workspace.store((len(clean), len(spread.offsets), clean.time.n))
        for shots, cube in schedule.run(replace(_REGULARIZING, bytes=_REGULARIZING.bytes + working_bytes), task):
            regular[shots] = cube
        line = RegularLine.of(clean, slice(None), regular, shot_stations(positions, spread), spread, surface)
        line, recorded = interpolate_shots(line, added, workspace)
        del regular
        prediction, reasons = self.srme.convolve(line, workspace)
        reasons = [reasons[shot] for shot in recorded]
        if all(reasons):
            return nothing_predicted(clean, PredictionFindings(by_reason(reasons)), schedule)

        def reading(shots: slice) -> Callable[[], Array]:
            part = prediction.part(recorded[shots])
            return functools.partial(_at_the_traces, part, offsets[shots], with_nmo)

        cost = replace(_REGULARIZING, bytes=_REGULARIZING.bytes + working_bytes + _BYTES_OF_ORDERS)
        cubes = stored(schedule.run(cost, reading), clean, 1, schedule)
        dip = prediction.cross_dip.degrees if prediction.cross_dip else None
        depths = surface.estimate if self.srme.matched else None
        layer = surface.water_layer if self.srme.matched else None
        findings = PredictionFindings(by_reason(reasons), depths, prediction.inverse_source, dip, water_layer=layer)
        valid = np.repeat([[not reason] for reason in reasons], offsets.shape[1], axis=1)
        return Prediction(cubes, valid, findings, self.srme.matched)
