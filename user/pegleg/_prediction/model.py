"""What every predictor takes and gives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pegleg._core.blocks import spans
from pegleg._core.checks import Array, as_samples, require
from pegleg._core.estimates import Estimate
from pegleg._core.schedule import BLOCK, Schedule
from pegleg._core.workspace import Selection, Store
from pegleg._geometry.recording import Streamer
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.water_layer.layer import WaterLayer
from pegleg._preprocessing.clean_copy import CleanCopy


@dataclass(frozen=True)
class SurfaceGrid:
    """What a 3-D sum used: its `passes`, two lengths, and the water bottom's dip in degrees."""

    passes: int
    spacing: float
    radius: float
    dip: float


@dataclass(frozen=True)
class PredictionFindings:
    """`rejections` lists the shots from which nothing is removed, by the reason."""

    rejections: Mapping[str, Array] = field(default_factory=dict)
    #: Of the source and the receivers; 0 stands for deghosted data.
    towing_depths: Estimate[tuple[float, float]] | None = None
    inverse_source: InverseSourceFilter | None = None
    #: The water bottom's dip across the line, in degrees, if the multiples showed one.
    cross_dip: float | None = None
    #: The offset beyond which nothing is predicted, if a flat earth explains only the near traces of some lone gather.
    longest_offset: float | None = None
    grid: SurfaceGrid | None = None
    #: The one whose reverberation was taken out before SRME.
    water_layer: WaterLayer | None = None
    #: The share of the remaining power that the internal multiples explain, if they were sought; 0 if none were found.
    internal_share: float | None = None


def by_reason(reasons: Sequence[str | None]) -> dict[str, Array]:
    """The `rejections`, given the reason for each shot, or None."""
    return {reason: np.flatnonzero([each == reason for each in reasons]) for reason in set(reasons) if reason}


@dataclass(frozen=True)
class Prediction:
    """A model of the multiples of a whole clean copy, on its traces, which is `valid` on some (shots, rows).

    `cubes` is (shots, layers, rows, samples). The first layer has the multiples, and a second may have their error.
    Those and `adaptable` are as in a `MultipleModel`.
    """

    cubes: Store
    valid: Array
    findings: PredictionFindings = PredictionFindings()
    #: Whether it has the wavelet and the amplitudes of the multiples, rather than their times alone.
    is_matched: bool = True
    adaptable: bool = True

    def __getitem__(self, shots: slice) -> MultipleModel:
        """Read the model of these shots, with zeros where it is not valid."""
        valid = self.valid[shots, :, None]
        multiples, *error = (layer * valid for layer in self.cubes[shots].swapaxes(0, 1))
        return MultipleModel(multiples, error[0] if error else None, self.adaptable)

    def window(self, shots: slice) -> "Prediction":
        """Return the prediction of some successive shots."""
        return replace(self, cubes=Selection(self.cubes, np.arange(len(self.valid))[shots]), valid=self.valid[shots])


def stored(blocks: Iterable[tuple[slice, Array]], clean: CleanCopy, layers: int, schedule: Schedule) -> Store:
    """The `cubes` of a prediction, from those of some blocks of shots. The others are zero."""
    store = schedule.workspace.store((len(clean), layers, clean.offsets.shape[1], clean.time.n))
    for shots, cubes in blocks:
        store[shots] = cubes.reshape(len(cubes), layers, -1, clean.time.n)
    return store


def nothing_predicted(clean: CleanCopy, findings: PredictionFindings, schedule: Schedule) -> Prediction:
    """A model that is valid nowhere."""
    return Prediction(stored((), clean, 1, schedule), np.zeros(clean.offsets.shape, bool), findings)


def predicted_by(method: Callable[[CleanCopy, slice], Array], clean: CleanCopy, schedule: Schedule) -> Prediction:
    """A user's `method` gives the multiples of some shots of the copy, with any wavelet and scale."""
    valid = np.zeros(clean.offsets.shape, bool)

    def block(shots: slice) -> tuple[slice, Array]:
        cube, shape = as_samples(method(clean, shots), "the predictor's model"), (*valid[shots].shape, clean.time.n)
        require(cube.shape == shape, f"the predictor gave the shape {cube.shape} for shots whose shape is {shape}")
        valid[shots] = cube.any(axis=2)
        return shots, cube

    blocks = (block(span.gathers) for span in spans(len(clean), len(clean), BLOCK))
    return Prediction(stored(blocks, clean, 1, schedule), valid, is_matched=False)


@dataclass(frozen=True)
class PredictorCost:
    """The time and the scratch space that a predictor needs for a whole line."""

    nanoseconds: float
    scratch_bytes: float


class Predictor(Protocol):
    def cost(self, schedule: Schedule) -> PredictorCost:
        """What it expects to take, as far as that is known before the line is cleaned."""

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        """Predict the multiples of a calibrated copy that has some live traces."""


@dataclass(frozen=True)
class Member:
    """One cable of a group, with its place in a 3-D survey if it has one. Only its `wanted` shots need a model."""

    clean: CleanCopy
    schedule: Schedule
    streamer: Streamer | None
    wanted: slice


class GroupPredictor(Protocol):
    """Predicts the multiples of some cables together. A 2-D line is a group of one."""

    def cost(self, schedule: Schedule) -> PredictorCost:
        """What it expects to take for one cable."""

    def predict_together(self, members: Sequence[Member], pilot: int, surface: SeaSurface) -> list[Prediction]:
        """The member with the number `pilot` gives the period and the water's slowness that all use."""


@dataclass(frozen=True)
class EachAlone:
    """The `GroupPredictor` that gives each cable to a `predictor` by itself."""

    predictor: Predictor

    def cost(self, schedule: Schedule) -> PredictorCost:
        return self.predictor.cost(schedule)

    def predict_together(self, members: Sequence[Member], pilot: int, surface: SeaSurface) -> list[Prediction]:
        return [
            self.predictor.predict(each.clean, surface, each.schedule)
            if each.clean.live.any()
            else nothing_predicted(each.clean, PredictionFindings(), each.schedule)
            for each in members
        ]


class FurtherPredictor(Protocol):
    def predict_after(self, earlier: Prediction, clean: CleanCopy, schedule: Schedule) -> Prediction:
        """An `earlier` prediction that is matched, with more multiples."""
