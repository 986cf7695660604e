"""The subtraction stage: from the predictions of a clean copy to its multiples, a block of shots at a time."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._core.mutes import changeable_samples
from pegleg._core.schedule import BLOCK, Schedule, ShotBlocks, StageCost, blended
from pegleg._geometry.recording import Reader, Recording
from pegleg._prediction.model import Prediction
from pegleg._prediction.multiple_model import MultipleModel, first_valid
from pegleg._prediction.single_channel.predictor import SECTION_BLOCK, SECTION_OVERLAP
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.water_bottom import onset_taper
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.subtraction import adapted_multiples

#: The fewest shots to which a macro-gather is cut so that two fit in memory.
_FEWEST_SHOTS = 20
#: Periods above the first multiple that the subtraction sees.
_CONTEXT = 3
SUBTRACTING = StageCost("subtracting", 600, 130)
COPYING = StageCost("restoring", 0, 8, 25, 28)
#: A mask for some shots, on the samples of the clean copy.
MaskReader = Callable[[slice], Array]


def mask_reader(recording: Recording, clean: CleanCopy, mask: Reader | None, schedule: Schedule) -> MaskReader | None:
    """It reads a shot at a time, since the recorded rate may be many times that of the copy."""

    def of_shot(shot: int) -> Array:
        """A mistimed shot's mask moves with it."""
        samples = np.clip(np.arange(clean.time.n) + round(clean.late_samples[shot]), 0, clean.time.n - 1)
        return np.asarray(recording.cube(slice(shot, shot + 1), mask)[0][:, samples * schedule.decimation])

    return (lambda shots: np.stack([of_shot(shot) for shot in range(shots.start, shots.stop)])) if mask else None


def _as_predicted(parts: list[Callable[[], MultipleModel]], period_samples: float, scale: float | None) -> Array:
    """Matched multiples, or with a `scale` a plain convolution."""
    multiples = first_valid([part() for part in parts]).multiples
    return np.asarray(multiples * (scale or onset_taper(multiples, period_samples)))


def predicted_blocks(clean: CleanCopy, predictions: Sequence[Prediction], schedule: Schedule) -> ShotBlocks:
    """The predictions as they are: on each trace, the first that is valid there."""
    usable = [prediction for prediction in predictions if prediction.valid.any()]
    if not usable:
        return iter(())
    # A plain convolution holds the data's scale twice, and restoring gives it back once.
    scale = None if usable[0].is_matched else float(np.median(clean.strength))
    require(
        scale is None or 1e-15 < scale < 1e15,
        "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
    )

    def task(shots: slice) -> Callable[[], Array]:
        return functools.partial(_as_predicted, [each.part(shots) for each in usable], clean.period_samples, scale)

    cost = replace(COPYING, bytes=COPYING.bytes + sum(each.working_bytes for each in usable))
    return schedule.run(cost, task, SECTION_BLOCK if clean.geometry.is_section else BLOCK)


def _masked(part: Callable[[], MultipleModel], mask: Array | None) -> Array:
    multiples = part().multiples
    return multiples if mask is None else np.asarray(multiples * np.minimum(np.abs(mask), 1))


def gained_blocks(predictions: Sequence[Prediction], mask: MaskReader | None, schedule: Schedule) -> ShotBlocks:
    """What a gain takes from envelopes, which no filter may then change."""

    def task(traces: slice) -> Callable[[], Array]:
        return functools.partial(_masked, predictions[0].part(traces), mask(traces) if mask else None)

    return schedule.run(COPYING, task, SECTION_BLOCK)


def adapted_to(
    data: Array | None,
    clean: CleanCopy,
    parts: Sequence[Callable[[], MultipleModel]],
    mask: Array | None,
    controls: Subtraction,
) -> Array:
    """The multiples in some shots of the clean copy, or in other `data` that stand in for them."""
    model, data = first_valid([part() for part in parts]), clean[:] if data is None else data
    taper = onset_taper(model.multiples, clean.period_samples) * model.valid[..., None] * changeable_samples(data)
    taper = taper if mask is None else taper * np.minimum(np.abs(mask), 1)
    # In deep water much of the record lies above the first multiple, and need not be worked on.
    first = max(int(taper.any(axis=(0, 1)).argmax()) - round(_CONTEXT * clean.period_samples), 0)
    below = clean.time.values()[first:] - clean.water_bottom.vertical(slice(None))[:, None]
    is_section, vertical = clean.geometry.is_section, clean.water_bottom.vertical(slice(None))
    if vertical.any():
        model = replace(model, orders_apart=float(np.median(vertical[vertical > 0]) / clean.period_seconds))

    def late_part(cube: Array) -> Array:
        """The traces of a section make one gather."""
        return np.ascontiguousarray((cube.swapaxes(0, 1) if is_section else cube)[..., first:])

    arrays = late_part(data), model.changed(late_part), late_part(taper) > 0
    below = np.median(below, axis=0, keepdims=True) if is_section else below
    found = adapted_multiples(*arrays, clean.period_samples, controls, below, clean.time.d)
    taper[..., first:] *= found.reshape(*taper.shape[:2], -1)
    return np.asarray(taper, np.float32)


def _late_share(clean: CleanCopy) -> float:
    """The most of the record that `adapted_to` works on, but no less than it needs to cut that out."""
    first = clean.water_bottom.first_multiple(slice(None), np.zeros(1), clean.time)[clean.live.any(axis=1)].min()
    return float(np.clip(1 - (first - _CONTEXT * clean.period_samples) / clean.time.n, 0.4, 1))


def adapted_blocks(
    clean: CleanCopy, predictions: Sequence[Prediction], how: Subtraction, mask: MaskReader | None, schedule: Schedule
) -> ShotBlocks:
    """Adapt the predictions, of which the best comes first, to the clean copy in macro-gathers."""
    usable = [prediction for prediction in predictions if prediction.valid.any()]
    if not usable:
        return iter(())

    def task(shots: slice) -> Callable[[], Array]:
        parts = [prediction.part(shots) for prediction in usable]
        return functools.partial(adapted_to, None, clean.part(shots), parts, mask(shots) if mask else None, how)

    held = SUBTRACTING.bytes * _late_share(clean) + 8 * (len(usable) - 1) + sum(each.working_bytes for each in usable)
    block, overlap = (SECTION_BLOCK, SECTION_OVERLAP) if clean.geometry.is_section else (how.block, how.overlap)
    return blended(schedule.spans(replace(SUBTRACTING, bytes=held), task, block, _FEWEST_SHOTS, overlap))
