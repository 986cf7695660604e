"""A rough prediction by which any result can be judged: the near traces of a few gathers, as over a flat earth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, quiet
from pegleg._core.resampling import decimated
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Workspace
from pegleg._pipeline.costs import plan_work
from pegleg._pipeline.driver import ProcessedLine
from pegleg._pipeline.flow import ProcessingFlow
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.single_channel.predictor import SectionPredictor
from pegleg._prediction.srme.calibration import calibrate
from pegleg._prediction.srme.flat_predictor import FlatPredictor
from pegleg._prediction.srme.settings import Srme
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.stages import preprocess
from pegleg._survey.recording import Reader, Recording

#: The gathers that are judged, their nearest traces, and the passes of their prediction.
_GATHERS, _TRACES, _PASSES = 5, 40, 3
#: The traces of a section that are judged.
_SECTION_TRACES = 256


@dataclass(frozen=True)
class ReferencePrediction:
    """Clean `data` and their predicted `multiples`, as (gathers, traces, samples).

    `removed` gives, for a reader of the primaries, what these data have lost. `early` samples lie above the first
    multiple. `clean` is the copy of the line's `shots` that they come from, at one sample in `decimation`.
    """

    data: Array
    removed: Callable[[Reader], Array]
    multiples: Array
    early: Array
    clean: CleanCopy
    shots: Array
    decimation: int
    inverse_source: InverseSourceFilter | None


def _judged_cells(recording: Recording) -> tuple[Array, Array]:
    """A few full shots, and for each the rows of its nearest traces; or the middle of a section."""
    table, offsets = recording.trace_index.traces, recording.geometry.offsets
    if recording.geometry.is_section:
        shots = np.arange(len(table))[max((len(table) - _SECTION_TRACES) // 2, 0) :][:_SECTION_TRACES]
        return shots, np.zeros((len(shots), 1), int)
    folds = (table >= 0).sum(axis=1)
    full = np.flatnonzero(folds >= 0.8 * folds.max())
    shots = full[evenly(len(full), min(_GATHERS, len(full)))]
    distance = np.where(table >= 0, np.abs(offsets), np.inf)[shots]
    return shots, np.sort(np.argsort(distance, axis=1, kind="stable")[:, :_TRACES])


def _reference(recording: Recording, overrides: Overrides, run: ProcessedLine | None) -> ReferencePrediction | None:
    shots, rows = _judged_cells(recording)
    near, is_section = recording.lone_gathers(shots, rows), recording.geometry.is_section
    if run and run.clean and run.findings.calibration:
        clean, surface = run.clean.lone_gathers(shots, rows), run.findings.calibration.surface
        schedule = Schedule(
            Workspace(), len(near), rows.shape[1] * near.time.n, run.findings.preprocessing.decimation, 0.5
        )
    else:
        schedule = plan_work(near, ProcessingFlow(overrides=overrides), Workspace())
        clean, calibration = calibrate(preprocess(near, overrides, schedule)[0], overrides)
        surface = calibration.surface
    if not clean.live.any():
        return None
    predictor = (
        SectionPredictor(overrides.tpow) if is_section else FlatPredictor(Srme(_PASSES, True, overrides.v0, False))
    )
    prediction = predictor.predict(clean, replace(surface.guessed(clean.period_seconds), settled=True), schedule)
    every, sound = slice(0, len(near)), (clean.share == 1)[..., None]

    def arranged(cube: Array) -> Array:
        """A section is judged as one gather."""
        return np.ascontiguousarray((cube * sound).swapaxes(0, 1) if is_section else cube * sound)

    def removed(primaries: Reader) -> Array:
        lost = decimated(near.cube(every) - near.cube(every, primaries), schedule.decimation)
        return arranged(lost * clean.gain() / clean.strength[..., None])

    multiples, early = prediction.part(every)().multiples, np.arange(clean.time.n) < clean.first_multiple()[..., None]
    found = clean, shots, schedule.decimation, prediction.findings.inverse_source
    return ReferencePrediction(arranged(clean[:]), removed, arranged(multiples), arranged(early), *found)


def reference_prediction(
    recording: Recording, overrides: Overrides, run: ProcessedLine | None = None
) -> ReferencePrediction | None:
    """From the clean copy of the `run` that made the result, if there was one. None if the data cannot be predicted."""
    try:
        with quiet():
            return _reference(recording, overrides, run)
    except InputError:
        return None
