"""The job. sfdemultiple is these calls with its parameters filled in:

    line = pegleg.open("line.sgy")
    clean = pegleg.preprocess(line)
    model = pegleg.predict(clean)
    result = pegleg.subtract(clean, model)
    result.primaries.write("primaries.sgy")
    pegleg.qc(result).save("qc.html")

Each stage takes what the one before gave, and changes nothing behind it. The input is never changed: the primaries are
the input less the multiples that were found in its clean copy.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from pegleg._core.checks import Array, require
from pegleg._core.workspace import TraceStore
from pegleg._job.cables import SUBTRACTION_MARGIN, Cable, wanted_shots
from pegleg._job.given import companion, radon_of, with_tables_read
from pegleg._job.line import Line
from pegleg._job.outcomes import Clean, Model, Result, Subtracted
from pegleg._job.prediction import predicted
from pegleg._job.preparation import Work, prepared
from pegleg._job.radon import Radon, with_slow_events
from pegleg._job.restoration import on_the_clean_copy, restore
from pegleg._job.settings import require_known
from pegleg._job.subtraction import Adaptation, adapted_blocks, mask_reader
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._prediction.model import Prediction, predicted_by
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._subtraction.controls import Subtraction

_OVERRIDES = "v0 side despike deswell flo bad balance direct floor bottom t0 tpow zs zr envelope guard"


def preprocess(
    line: Line,
    *,
    use: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    shots: Sequence[float] | None = None,
    **overrides: Any,
) -> Clean:
    """Learn the recording, and make a clean copy without noise, bad traces or the direct wave.

    It places the traces, finds the water bottom, and fits the side of the streamer, the time zero, the gain and the
    towing depths. What it finds goes to the logger `pegleg`.

    Args:
        line: what `open` gave
        use: the `findings` of an earlier result, or their file; they stand for the settings that no stage is given
        shots: the first and the last record number, if only those shots are wanted
        overrides: those parameters of sfdemultiple that replace what would be found, such as `floor=0.5`, `bad=[3, 7]`
            or `zs=6, zr=9`; `bottom` is a file, rows of shot and time, or "headers"

    Returns:
        A `Clean`.
    """
    require(isinstance(line, Line), "preprocess takes a Line, from pegleg.open or Line.of_array")
    require_known(overrides, _OVERRIDES.split())
    settings = line._settings.with_given({"use": use, "shots": shots, **overrides})
    return Clean(prepared(replace(line, _settings=settings)))


def predict(
    clean: Clean,
    method: Callable[[CleanCopy, slice], Array] | None = None,
    *,
    niter: int | None = None,
    internal: bool | None = None,
) -> Model:
    """Predict the multiples of a clean copy: by iterated SRME in the form that suits its geometry, or by your `method`.

    Args:
        clean: what `preprocess` gave
        method: a function that takes a `CleanCopy` and a slice of its shots, and gives their multiples in the shape of
            `copy[shots]`, with any wavelet and scale
        niter: passes of SRME; by default until it converges, at most 12
        internal: also predict internal multiples, which takes longer and puts the primaries at more risk

    Returns:
        A `Model`.
    """
    require(isinstance(clean, Clean), "predict takes what preprocess gave")
    work = replace(clean._work, settings=clean._work.settings.with_given({"niter": niter, "internal": internal}))
    return Model(predicted(work, method), clean)


def subtract(
    clean: Clean,
    model: Model | Line | Sequence[Model | Line],
    method: Callable[..., Array] | None = None,
    *,
    strength: float | Sequence[float] | None = None,
    tstrength: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    length: float | None = None,
    mask: Line | ArrayLike | None = None,
    velocity: ArrayLike | os.PathLike[str] | None = None,
    block: int | None = None,
    overlap: int | None = None,
) -> Result:
    """Adapt a model to the clean copy, and subtract it from the traces as they were recorded.

    Args:
        clean: what `preprocess` gave
        model: what `predict` gave, a `Line` of multiples that were predicted elsewhere, or a list of those
        method: in place of Pegleg's adaptation, a function that takes some shots of the clean copy and of the
            model, as (shots, traces, samples), and gives the multiples in them; the model has the data's wavelet
        velocity: auto, rows of picks or their file; the Radon transform then takes what is left at the far offsets

    Returns:
        A `Result`.
    """
    names = "strength", "tstrength", "window", "length", "mask", "velocity", "block", "overlap"
    given = dict(zip(names, (strength, tstrength, window, length, mask, velocity, block, overlap), strict=True))
    require(isinstance(clean, Clean), "subtract takes what preprocess gave, and then the model")
    models = [_as_model(clean, each) for each in (model if isinstance(model, Sequence) else [model])]
    work = models[0]._work if models else clean._work
    work = replace(work, settings=with_tables_read(work.settings.with_given(given), work.line._source))
    radon = radon_of(work.line._source, work.settings.values, NmoRadonSettings(far_only=True))
    return subtracted(work, models, radon, method)


def _as_model(clean: Clean, model: Model | Line) -> Model:
    if isinstance(model, Model):
        require(model._clean is clean, "the model was predicted from another clean copy; predict from this one")
        return model
    require(isinstance(model, Line), "a model is what predict gave, or a Line of multiples")
    read, groups = companion(clean._work.line._source, model, "the model"), []
    assert read

    def prediction(cable: Cable) -> Prediction:
        return predicted_by(lambda _, shots: on_the_clean_copy(cable, shots, read), cable.clean, cable.schedule)

    for group in clean._work.groups:
        groups.append(replace(group, cables=[replace(each, prediction=prediction(each)) for each in group.cables]))
    return Model(replace(clean._work, groups=groups), clean)


def subtracted(
    work: Work, models: Sequence[Model], radon: Radon | None, method: Callable[..., Array] | None = None
) -> Result:
    """The multiples of each cable in turn. With no `models`, only the Radon transform finds any."""
    line, controls = work.line, Subtraction.among(work.settings.values)
    mask = companion(line._source, work.settings.values.get("mask"), "mask")
    multiples, done = TraceStore(line._workspace, line._source.traces, line.axes[0].n), []
    for number, cable in enumerate(work.cables):
        margin = len(cable.clean) if radon else cable.clean.geometry.block(SUBTRACTION_MARGIN)
        shots = wanted_shots(cable.recording, work.wanted, margin)
        if shots.start == shots.stop:
            continue
        predictions = [each.window(shots) for model in models if (each := model._work.cables[number].prediction)]
        cable, how = cable.window(shots), Adaptation(predictions, controls, cable.overrides.guard, method)
        gathers = None
        if cable.clean.live.any():
            taper = mask_reader(cable, mask)
            blocks = adapted_blocks(cable, how, taper)
            if radon:
                cable, gathers, blocks = with_slow_events(cable, blocks, radon, taper)
            restore(cable, blocks, multiples, mask, within_band=bool(models))
        done.append(Subtracted(cable, how, mask, gathers))
    return Result(work, multiples, done, radon)
