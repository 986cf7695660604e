"""The harm that Pegleg's own subtraction does, measured on known primaries that are added to a few shots.

They are the result itself at other times, and so have the band, the dips and the strength of the true ones. The
prediction is not made again, so what it holds of the primaries does not show here.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.workspace import Stage
from pegleg._geometry.recording import Reader
from pegleg._job.predicted_line import PredictedLine
from pegleg._job.subtraction import SUBTRACTING, adapted_to
from pegleg._methods.alignment import shifted
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._prediction.single_channel.predictor import SECTION_BLOCK
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.statics import advanced
from pegleg._subtraction.controls import Subtraction

#: Periods by which the copies are delayed. With several, one that chances to fall on a multiple does not rule.
_DELAYS = (2.3, -3.4, 5.2)
#: Successive shots in a trial. With fewer, the subtraction resolves dips worse than on the whole line, and harms more.
_SHOTS = 32
#: The fewest traces of each, for the same reason.
_FEWEST_TRACES = 48
#: One run of shots in so many is tried, which keeps the cost near a twentieth of the job's.
_EVERY = 8


@dataclass(frozen=True)
class Harm:
    """The `loss` of amplitude, as a share, of the primaries that were added to the shots with these `numbers`."""

    numbers: Array
    loss: float


def on_the_clean_copy(clean: CleanCopy, removed: Array, decimation: int) -> Array:
    """What was `removed` from the recorded traces, in the copy's sampling, timing and gain."""
    cube = advanced(decimated(removed, decimation), clean.late_samples)
    return np.asarray(cube * clean.gain() * (clean.share / clean.strength)[..., None], np.float32)


def _near_rows(clean: CleanCopy) -> slice:
    """The nearer half of a line's spread, where primaries lie along their multiples and are harmed most."""
    distances = np.median(np.abs(clean.offsets), axis=0)
    count = max(len(distances) // 2, _FEWEST_TRACES) if clean.geometry.is_line else len(distances)
    nearest = np.argsort(distances, kind="stable")[:count]
    return slice(int(nearest.min()), int(nearest.max()) + 1)


def _loss(
    clean: CleanCopy, removed: Array, decimation: int, models: Sequence[Callable[[], MultipleModel]], how: Subtraction
) -> float:
    rows = slice(None)
    data, taken = clean[:][:, rows], on_the_clean_copy(clean, removed, decimation)[:, rows]
    result, late = data - taken, np.arange(clean.time.n) >= clean.first_multiple()[:, rows, None]
    added = sum((shifted(result, -round(delay * clean.period_samples)) for delay in _DELAYS), np.zeros_like(data))
    added *= np.float32(len(_DELAYS) ** -0.5) * late * (data != 0)
    added *= decimated((removed[:, rows] != 0).astype(np.float32), decimation) > 0.5  # not where a mask spares the data
    weighted = added * np.square(clean.time.values(), dtype=np.float32)
    taken_too = adapted_to(data + added, clean, models, None, how) - taken
    return float((taken_too * weighted).sum(dtype=float) / ((added * weighted).sum(dtype=float) + 1e-300))


def measured_harm(line: PredictedLine, removed: Reader) -> list[Harm]:
    """At a few places along a line; at none if its result is not of Pegleg's subtraction."""
    clean, schedule, how = line.clean, line.schedule, line.flow.subtraction
    usable = [prediction for prediction in line.predictions if prediction.valid.any()]
    if not (how and usable):
        return []
    size = min(schedule.block(SUBTRACTING, SECTION_BLOCK if clean.geometry.is_section else _SHOTS), len(clean))
    middles = evenly(len(clean), max(round(len(clean) / size / _EVERY), 1))
    places = [slice(first, first + size) for first in np.clip(np.array(middles) - size // 2, 0, len(clean) - size)]

    def task(shots: slice) -> Callable[[], float]:
        taken, models = line.recording.cube(shots, removed), [prediction.part(shots) for prediction in usable]
        return functools.partial(_loss, clean.part(shots), taken, schedule.decimation, models, how)

    work = schedule.work(SUBTRACTING) * size * len(places) / len(clean)
    schedule.workspace.expect(work)
    stage = Stage("measuring harm", work, schedule.shot_bytes(SUBTRACTING) * size)
    losses = schedule.workspace.run(map(task, places), len(places), stage)
    return [Harm(line.recording.shot_numbers[shots], loss) for shots, loss in zip(places, losses, strict=True)]
