"""The third stage: from the predictions of a clean copy to its multiples, a block of shots at a time."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, as_samples, require
from pegleg._core.mutes import changeable_samples, onset_taper
from pegleg._core.schedule import BLOCK, ShotBlocks, StageCost, blended
from pegleg._geometry.geometry import SECTION_OVERLAP, Geometry
from pegleg._geometry.recording import Reader
from pegleg._job.cables import Cable
from pegleg._prediction.model import Prediction
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._prediction.single_channel.envelope_predictor import EnvelopePredictor
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.given_models import joined
from pegleg._subtraction.subtraction import adapted_multiples

#: The fewest shots to which a macro-gather is cut so that two fit in memory.
_FEWEST_SHOTS = 20
#: Periods above the first multiple that the subtraction sees.
_CONTEXT = 3
SUBTRACTING = StageCost("subtracting", 150, 70, smaller="a lower block=")
COPYING = StageCost("restoring", 0, 8, 25, 28)
#: A mask for some shots, on the samples of the clean copy.
MaskReader = Callable[[slice], Array]


def mask_reader(cable: Cable, mask: Reader | None) -> MaskReader | None:
    """Return a reader of the mask. It reads a shot at a time, since the recorded rate may far exceed the copy's."""
    clean = cable.clean

    def of_shot(shot: int) -> Array:
        """A mistimed shot's mask moves with it."""
        samples = np.clip(np.arange(clean.time.n) + round(clean.late_samples[shot]), 0, clean.time.n - 1)
        traces = cable.recording.cube(slice(shot, shot + 1), mask)[0][:, samples * cable.schedule.decimation]
        return np.asarray(np.minimum(np.abs(traces), 1))

    return (lambda shots: np.stack([of_shot(shot) for shot in range(shots.start, shots.stop)])) if mask else None


def _as_predicted(multiples: Array, period_samples: float, scale: float | None) -> Array:
    """Matched multiples, or with a `scale` a plain convolution."""
    return np.asarray(multiples * (scale or onset_taper(multiples, period_samples)))


def predicted_blocks(cable: Cable) -> ShotBlocks:
    """Return the cable's prediction in blocks of shots, without adapting it."""
    clean, prediction = cable.clean, cable.prediction
    if not (prediction and prediction.valid.any()):
        return iter(())
    # A plain convolution holds the data's scale twice, and restoring gives it back once.
    scale = None if prediction.is_matched else float(np.median(clean.strength))
    scale = 1.0 if cable.overrides.envelope else scale
    require(
        scale is None or 1e-15 < scale < 1e15,
        "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
    )

    def task(shots: slice) -> Callable[[], Array]:
        return functools.partial(_as_predicted, prediction[shots].multiples, clean.period_samples, scale)

    return cable.schedule.run(COPYING, task, clean.geometry.block(BLOCK))


def _gained_blocks(cable: Cable, strength: float, mask: MaskReader | None) -> ShotBlocks:
    """What a gain takes from envelopes, which no filter may then change."""
    if strength != 1 and cable.calibration:
        predictor = EnvelopePredictor(strength, cable.overrides.guard)
        cable = replace(cable, prediction=predictor.predict(cable.clean, cable.calibration.surface, cable.schedule))
    return ((traces, cube * mask(traces) if mask else cube) for traces, cube in predicted_blocks(cable))


@dataclass(frozen=True)
class Adaptation:
    """How `predictions` are adapted to a clean copy: under these `controls`, or by a user's `method`."""

    predictions: Sequence[Prediction]
    controls: Subtraction
    guard: bool = True
    method: Callable[..., Array] | None = None

    def task(self, clean: CleanCopy, shots: slice, mask: MaskReader | None) -> "MacroGather":
        """Read what these shots need. The result can then be sent to a worker."""
        models, is_matched = [each[shots] for each in self.predictions], all(e.is_matched for e in self.predictions)
        alone = replace(self, predictions=())
        return MacroGather(clean.part(shots), models, is_matched and len(models) == 1, mask and mask(shots), alone)


@dataclass(frozen=True)
class MacroGather:
    """Some shots of a clean copy, with their `models`. Unless it `is_matched`, those first get the data's wavelet."""

    clean: CleanCopy
    models: Sequence[MultipleModel]
    is_matched: bool
    mask: Array | None
    how: Adaptation

    def model(self, data: Array) -> MultipleModel:
        """One that is matched to the `data`. It is zero if none is of use."""
        if self.is_matched:
            return self.models[0]
        clean, turned = self.clean, self.clean.geometry.as_gathers
        late = changeable_samples(data) & (np.arange(clean.time.n) >= clean.first_multiple()[..., None])
        given = [turned(each.multiples) for each in self.models]
        model = joined(turned(data), given, turned(late), clean.period_samples, self.how.guard)
        return model.changed(lambda cube: turned(cube) * late) if model else MultipleModel(np.zeros_like(data))

    def __call__(self) -> Array:
        return self.multiples(data := self.clean[:], self.model(data), self.how.controls)

    def multiples(self, data: Array, model: MultipleModel, controls: Subtraction) -> Array:
        """Return the multiples in these shots, or in other `data` that stand in for them."""
        clean, mask = self.clean, 1 if self.mask is None else self.mask
        if self.how.method:
            found = self.how.method(data.copy(), model.multiples.copy())
            return np.asarray(as_samples(found, "the subtraction's multiples", data) * mask, np.float32)
        taper = onset_taper(model.multiples, clean.period_samples) * model.valid[..., None] * changeable_samples(data)
        taper = taper * mask
        # In deep water much of the record lies above the first multiple, and need not be worked on.
        first = max(int(taper.any(axis=(0, 1)).argmax()) - round(_CONTEXT * clean.period_samples), 0)
        vertical = np.median(clean.geometry.as_gathers(clean.water_bottom.vertical(slice(None))[:, None]), axis=1)
        below = clean.time.values()[first:] - vertical[:, None]

        def late_part(cube: Array) -> Array:
            return clean.geometry.as_gathers(cube[..., first:])

        arrays = late_part(data), model.changed(late_part), late_part(taper) > 0
        found = adapted_multiples(*arrays, clean.period_samples, controls, below, clean.time.d)
        taper[..., first:] *= found.reshape(*taper.shape[:2], -1)
        return np.asarray(taper, np.float32)


def macro_gather(geometry: Geometry, controls: Subtraction) -> tuple[int, int, int]:
    """The most shots in one, the fewest to which it is cut so that two fit in memory, and those that two share."""
    return geometry.block(controls.block), _FEWEST_SHOTS, geometry.block(controls.overlap, SECTION_OVERLAP)


def adapted_blocks(cable: Cable, how: Adaptation, mask: MaskReader | None) -> ShotBlocks:
    """The multiples of a cable's clean copy, found in overlapping macro-gathers."""
    clean, schedule = cable.clean, cable.schedule
    if cable.overrides.envelope and how.predictions and not how.method:
        return _gained_blocks(cable, float(np.mean(how.controls.strength)), mask)
    if not any(prediction.valid.any() for prediction in how.predictions):
        return iter(())
    cost = replace(SUBTRACTING, bytes=SUBTRACTING.bytes + 12 * len(how.predictions))
    sizes = macro_gather(clean.geometry, how.controls)
    return blended(schedule.spans(cost, lambda shots: how.task(clean, shots, mask), *sizes))
