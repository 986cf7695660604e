"""The predictor of internal multiples: each shot alone, in plane waves, with weights that serve the whole line.

The weight g of `equations` can only grow with time, as the losses do. It is a sum of a few rising steps with
coefficients c >= 0, which minimise on some shots

    sum over samples of (U - sum over steps of c M(step))^2 / (the local power of what is left)

A late step has few multiples, and could grow to fit a primary. So a penalty holds each step near the size of the one
constant weight that fits best. The first pass takes the data for the primaries. The second takes the data less
the multiples of the first.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.statistics import mean_square
from pegleg._methods.evidence import Evidence, agc_weight
from pegleg._prediction.internal.equations import Whitening, internal_multiples
from pegleg._prediction.inverse_source import between_primaries
from pegleg._prediction.model import Prediction, PredictionFindings, PredictorCost, nothing_predicted, stored
from pegleg._prediction.plane_waves import FEWEST_TRACES, plane_wave_gain, through_plane_waves
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._preprocessing.clean_copy import CleanCopy

_PREDICTING = StageCost("predicting internal multiples", 2500, 48)
#: The sine of the steepest plane wave in the water. Steeper ones do not get through hard beds.
_STEEPEST = 0.75
#: Periods below the water bottom by which each step of the weight has risen. The first is there from the start.
_STEPS = (0, 5, 12, 28)
_PASSES = 2
#: Shots to which the weights are fitted.
_FITTED_SHOTS = 6
#: The same for a section, in traces.
_FITTED_TRACES = 96
#: How often that fit is weighted anew.
_REWEIGHTINGS = 4
#: The factor by which the model must explain more than the same model at wrong times does.
_OVER_CHANCE = 2.0
#: Periods after the water bottom's reflection before which there is no internal multiple.
_EARLIEST = 2.0


@dataclass(frozen=True)
class _Operator:
    """The `coefficients` of the steps in each pass so far. The data are divided by `scale`."""

    whitening: Whitening
    scale: float
    coefficients: tuple[Array, ...] = ()

    def _of_waves(self, waves: Array, sines: Array, water: float, clean: CleanCopy, by_step: bool) -> Array:
        below = (clean.time.values() - water) / clean.period_seconds
        steps = np.array([np.interp(below, _STEPS, np.arange(len(_STEPS)) >= k) for k in range(len(_STEPS))])
        # Two ghosts and the obliquity make steep waves weaker than their reflection coefficients are.
        data, cosines = waves / np.float32(self.scale), np.sqrt(1 - sines[:, None] ** 2).astype(np.float32)
        multiples = np.zeros_like(data)[None]
        for weights in [each[None] @ steps for each in self.coefficients] + [steps] * by_step:
            primaries = data - multiples[0]
            multiples = internal_multiples(data, primaries, weights, self.whitening, clean.period_samples) * cosines**2
        return np.asarray(multiples * np.float32(self.scale))

    def multiples(self, cube: Array, clean: CleanCopy, by_step: bool = False) -> Array:
        """(1, shots, rows, samples) for the shots of `clean`; or `by_step`, those of one more pass for each step."""
        water, times = clean.water_bottom.vertical(slice(None)), clean.time.values()
        process = functools.partial(self._of_waves, clean=clean, by_step=by_step)

        def one(shot: int) -> Array:
            own, count = functools.partial(process, water=water[shot]), len(_STEPS) if by_step else 1
            return through_plane_waves(cube[shot], clean.offsets[shot], clean, _STEEPEST, own, count)

        with serial_blas():
            if _has_plane_waves(clean):
                multiples = np.stack(parallel_map(one, range(len(cube))), axis=1)
            else:
                traces = (cube * plane_wave_gain(clean)).reshape(-1, clean.time.n)
                multiples = process(traces, np.zeros(len(traces)), float(np.median(water)))
                multiples = multiples.reshape(-1, *cube.shape) / plane_wave_gain(clean)
        earliest = np.hypot(water[:, None] + _EARLIEST * clean.period_seconds, clean.water_slowness * clean.offsets / 2)
        return np.asarray(multiples * ((times >= earliest[..., None]) & (cube != 0)), np.float32)


def _has_plane_waves(clean: CleanCopy) -> bool:
    return clean.offsets.shape[1] >= FEWEST_TRACES and clean.water_slowness > 0


def _coefficients(data: Array, parts: Array, weight: Array, period_samples: float) -> Array:
    from scipy.optimize import nnls

    own, coefficients = weight, np.zeros(len(parts))
    # Each period of the record is one independent sample. Primaries are alike on all traces, so more traces add few.
    independent = np.count_nonzero(weight.any(axis=(0, 1))) / period_samples + 1
    for _ in range(_REWEIGHTINGS):
        columns, target = (parts * own).reshape(len(parts), -1).T.astype(float), (data * own).ravel().astype(float)
        if (common := columns[:, 0] @ target / (columns[:, 0] @ columns[:, 0] + 1e-300)) <= 0:
            return np.zeros(len(parts))
        penalty = np.linalg.norm(target) / np.sqrt(independent) * np.eye(len(parts))[1:]
        coefficients = common * nnls(np.vstack([common * columns, penalty]), np.pad(target, (0, len(penalty))))[0]
        own = between_primaries(data, np.tensordot(coefficients, parts, 1).astype(np.float32), weight, period_samples)
    return coefficients


def _fitted(pieces: list[tuple[CleanCopy, Array]]) -> tuple[_Operator, Evidence]:
    """Fit the operator to some pieces of a copy, each with its data."""
    clean, data = pieces[0][0], np.concatenate([cube for _, cube in pieces])
    nearest = np.argsort(np.abs(clean.offsets[0]))[:FEWEST_TRACES]
    near = (data[:, nearest] * plane_wave_gain(clean)).reshape(-1, clean.time.n)
    operator = _Operator(Whitening.of(near, clean.period_samples), float(np.abs(data).max()) * clean.period_samples)
    for _ in range(_PASSES):
        parts = np.concatenate([operator.multiples(cube, piece, by_step=True) for piece, cube in pieces], axis=1)
        weight = agc_weight(data, parts[0] != 0, clean.period_samples)
        coefficients = _coefficients(data, parts, weight, clean.period_samples)
        operator = replace(operator, coefficients=(*operator.coefficients, coefficients))

    def scaled(model: Array) -> Array:
        size = max(float(np.vdot(model * weight, data * weight)), 0) / (mean_square(model, weight) * model.size + 1e-30)
        return np.asarray(model * size)

    model = np.asarray(np.tensordot(coefficients, parts, 1), np.float32)
    return operator, Evidence.of(data, model, scaled, weight, 0 * weight, clean.period_samples)


def _layers(operator: _Operator, clean: CleanCopy, earlier: Array) -> Array:
    """The `earlier` layers of a prediction, with the internal multiples added to the first."""
    internal = operator.multiples(_remainder(clean, earlier), clean)[0]
    return np.concatenate([earlier[:, :1] + internal[:, None], earlier[:, 1:]], axis=1)


def _remainder(clean: CleanCopy, layers: Array) -> Array:
    data = clean[:]
    return np.asarray((data - layers[:, 0]) * (data != 0))


@dataclass(frozen=True)
class InternalPredictor:
    """Predicts internal multiples. With the `guard`, a model that fits no better than chance is not used."""

    guard: bool = True

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_PREDICTING), 16 * schedule.samples)

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        """Predict the internal multiples of data that have no surface multiples."""
        nothing = nothing_predicted(clean, PredictionFindings(), schedule)
        return self.predict_after(replace(nothing, valid=clean.live), clean, schedule)

    def predict_after(self, earlier: Prediction, clean: CleanCopy, schedule: Schedule) -> Prediction:
        """Add internal multiples where the `earlier` prediction is valid.

        Elsewhere the surface multiples are still in.
        """
        usable = np.flatnonzero((earlier.valid & clean.live).any(axis=1))
        nothing = replace(earlier, findings=replace(earlier.findings, internal_share=0.0))
        if not len(usable):
            return nothing

        def cubes(shots: slice) -> Array:
            return np.asarray(earlier.cubes[shots] * earlier.valid[shots, None, :, None])

        length = clean.geometry.block(1, _FITTED_TRACES // _FITTED_SHOTS)
        runs = [slice(shot, shot + length) for shot in usable[evenly(len(usable), _FITTED_SHOTS)].tolist()]
        operator, evidence = _fitted([(part := clean.part(run), _remainder(part, cubes(run))) for run in runs])
        if not evidence.explains or self.guard and evidence.explains < _OVER_CHANCE * evidence.chance:
            return nothing

        def task(shots: slice) -> Callable[[], Array]:
            return functools.partial(_layers, operator, clean.part(shots), cubes(shots))

        schedule.workspace.expect(schedule.work(_PREDICTING))
        layers = stored(schedule.run(_PREDICTING, task), clean, earlier.cubes[:1].shape[1], schedule)
        return replace(earlier, cubes=layers, findings=replace(earlier.findings, internal_share=evidence.explains))
