"""From a recording to its multiples: clean a copy, predict from that, adapt to it, and give the result back."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import Blender, evenly, spans
from pegleg._core.checks import Array, InputError, log, require
from pegleg._core.mutes import changeable_samples
from pegleg._core.statistics import normalised
from pegleg._core.workspace import Store, Workspace
from pegleg._prediction.nodes import off_nodes, onto_nodes, regular_spread, shot_nodes
from pegleg._prediction.srme import Line, Prediction, predict
from pegleg._separation.band import within_band
from pegleg._separation.combined.subtraction import combined_multiples
from pegleg._separation.frame import Block, separate
from pegleg._survey import section
from pegleg._survey.arrivals import onset_taper
from pegleg._survey.clean import CleanLine, clean_copy
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Reader, Recording
from pegleg._survey.trials import choose

#: Shots that are read, written or sent to a worker together.
_BLOCK = 16
#: Shots on which a line's prediction is judged.
_JUDGED = 8
#: The fewest traces from which a gather that is taken alone can be predicted.
_FEWEST_TRACES = 2


@dataclass(frozen=True)
class _Plan:
    """`niter` convolutions, or with None until they converge. Without `matching`, the wavelet is left squared."""

    niter: int | None
    matching: bool
    overrides: Overrides

    def predict(self, line: Line, workspace: Workspace) -> tuple[Prediction, str | None]:
        """The prediction, and why it should not be used, if it should not."""
        prediction = predict(line, self.niter, workspace, self.matching)
        return prediction, _doubt(prediction) if self.matching and self.overrides.guard else None


@dataclass(frozen=True)
class Model:
    """The multiples of a `clean` line, on its own traces; None if there are none to be trusted."""

    clean: CleanLine
    read: Callable[[slice], Array] | None


def _doubt(prediction: Prediction) -> str | None:
    fired = np.flatnonzero(prediction.line.first.min(axis=1) < prediction.line.spread.time.n)
    if not len(fired):
        return "begins after the end of the record"
    return prediction.evidence(fired[evenly(len(fired), _JUDGED)].tolist()).doubt(own=True)


def _warn(doubt: str, where: str) -> None:
    log.warning("the prediction %s, so nothing is removed%s; check the geometry, or give guard=n", doubt, where)


def _line_model(clean: CleanLine, positions: Array, plan: _Plan, workspace: Workspace) -> Model:
    offsets, count, overrides = clean.offsets[clean.stand_in], len(clean), plan.overrides
    spread = regular_spread(np.where(clean.share != 0, clean.offsets, np.nan), clean.time, overrides.v0)
    log.info("offsets %g to %g every %g", spread.offsets[0] * spread.dx, spread.offsets[-1] * spread.dx, spread.dx)
    moving = replace(spread, velocity=overrides.v0 or clean.floor.velocity)
    regular = workspace.store((count, len(spread.offsets), clean.time.n))
    for span in spans(count, count, _BLOCK):
        regular[span.gathers] = onto_nodes(clean[span.gathers], offsets[span.gathers], moving)
    line = clean.as_line(slice(None), regular, shot_nodes(positions, spread), spread)
    prediction, doubt = plan.predict(line, workspace)
    if doubt:
        _warn(doubt, "")
        return Model(clean, None)
    return Model(clean, lambda shots: off_nodes(prediction[shots], offsets[shots], moving))


def _flat_block(clean: CleanLine, plan: _Plan) -> tuple[Array, list[str]]:
    """The multiples of each gather from itself, and the doubts about those that are left zero."""
    cube, doubts = clean[:], []

    def one(shot: int) -> Array:
        shots = slice(shot, shot + 1)
        live, offsets = cube[shots].any(axis=2), clean.offsets[shots]
        if len(np.unique(offsets[live])) < _FEWEST_TRACES:
            return np.zeros_like(cube[shots])
        try:
            spread = regular_spread(np.where(live, offsets, np.nan), clean.time, plan.overrides.v0)
        except InputError as refusal:
            doubts.append(f"fails, as {refusal}".partition(";")[0])
            return np.zeros_like(cube[shots])
        line = clean.as_line(shots, onto_nodes(cube[shots], offsets, spread), np.zeros(1), spread)
        prediction, doubt = plan.predict(line, Workspace())
        if doubt:
            doubts.append(doubt)
            return np.zeros_like(cube[shots])
        return off_nodes(prediction[:], offsets, spread)

    return np.concatenate(parallel_map(one, range(len(cube)))), doubts


def _flat_model(clean: CleanLine, plan: _Plan, workspace: Workspace) -> Model:
    regular_spread(np.where(clean.share != 0, clean.offsets, np.nan), clean.time, None)  # refuses the hopeless
    blocks = [span.gathers for span in spans(len(clean), len(clean), _BLOCK)]
    store: Store = workspace.store((*clean.offsets.shape, clean.time.n))
    tasks = (functools.partial(_flat_block, clean.part(shots), plan) for shots in blocks)
    doubts: list[str] = []
    for shots, (multiples, more) in zip(blocks, workspace.run(tasks, len(blocks), "predicting"), strict=True):
        store[shots], doubts = multiples, doubts + more
    for doubt in sorted(set(doubts)):
        _warn(doubt, f" from {doubts.count(doubt)} of {len(clean)} gathers" * (len(clean) > 1))
    return Model(clean, store.__getitem__)


def _model(recording: Recording, plan: _Plan, workspace: Workspace) -> Model:
    geometry, clean = recording.geometry, clean_copy(recording, plan.overrides, workspace)
    if not clean.share.any():
        return Model(clean, None)
    choice = choose(clean, geometry, plan.overrides)
    clean = replace(
        clean.shot_at(choice.t0), tpow=choice.tpow, offsets=-clean.offsets if choice.mirrored else clean.offsets
    )
    if geometry.positions is None:
        return _flat_model(clean, plan, workspace)
    return _line_model(clean, geometry.positions, plan, workspace)


@dataclass(frozen=True)
class Part:
    """Some successive shots: the `numbers` of their traces, those `traces`, and the `multiples` in them."""

    shots: slice
    numbers: Array
    traces: Array
    multiples: Array


def _part(recording: Recording, shots: slice, multiples: Array | None) -> Part:
    numbers = recording.trace_numbers(shots)
    traces = recording.read(numbers)
    if multiples is None:
        return Part(shots, numbers, traces, np.zeros_like(traces))
    own = recording.traces(shots, multiples) * changeable_samples(traces)
    return Part(shots, numbers, traces, own)


def _section_parts(
    recording: Recording, overrides: Overrides, workspace: Workspace, strength: float | None, mask: Reader | None
) -> Iterator[Part]:
    section.say_section()
    blocks, blender = list(spans(len(recording), len(recording), section.BLOCK, section.OVERLAP)), Blender()

    def tasks() -> Iterator[Callable[[], Array]]:
        for pings in (span.gathers for span in blocks):
            arrays = recording.cube(pings)[:, 0], recording.time, recording.geometry.offsets[pings, 0]
            taper = recording.cube(pings, mask)[:, 0] if mask else None
            yield functools.partial(section.section_multiples, *arrays, taper, overrides, strength)

    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), "subtracting"), strict=True):
        yield _part(
            recording, slice(span.first, span.last - span.shared), np.stack(blender.add(span, multiples))[:, None]
        )


def predicted(recording: Recording, niter: int, overrides: Overrides, workspace: Workspace) -> Iterator[Part]:
    """One convolution, or with `niter` above 1 the multiples matched to the data by one filter."""
    if recording.geometry.is_section:
        yield from _section_parts(recording, overrides, workspace, None, None)
        return
    model = _model(recording, _Plan(niter, niter > 1, overrides), workspace)
    clean = model.clean
    for span in spans(len(recording), len(recording), _BLOCK):
        multiples = model.read(span.gathers) if model.read else None
        if multiples is not None and niter > 1:
            multiples = clean.restored(span.gathers, multiples * onset_taper(multiples, clean.period))
        elif multiples is not None:
            scale = float(np.median(clean.strength))
            require(
                1e-15 < scale < 1e15,
                "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
            )
            multiples = clean.restored(span.gathers, multiples * scale)
        yield _part(recording, span.gathers, multiples)


def _adapted(clean: CleanLine, model: Array, mask: Array | None, strength: float) -> Array:
    taper = onset_taper(model, clean.period)
    mask = taper if mask is None else taper * np.minimum(np.abs(mask), 1)
    exponent = normalised(model)[1]

    def adapted(ready: Block) -> dict[str, Array]:
        return {"removed": combined_multiples(ready, strength, 2.0 ** (exponent - ready.exponent))}

    found = separate(adapted, clean[:], [model], None, mask, len(model), 0)
    return clean.restored(slice(None), found["removed"])


def subtracted(
    recording: Recording,
    niter: int | None,
    overrides: Overrides,
    workspace: Workspace,
    *,
    strength: float,
    mask: Reader | None,
    block: int,
    overlap: int,
) -> Iterator[Part]:
    """The multiples, adapted to the clean copy in macro-gathers of `block` shots that share `overlap`."""
    if recording.geometry.is_section:
        yield from _section_parts(recording, overrides, workspace, strength, mask)
        return
    blocks = list(spans(len(recording), len(recording), block, overlap))
    model, blender = _model(recording, _Plan(niter, True, overrides), workspace), Blender()
    if not (read := model.read):
        yield from (_part(recording, slice(span.first, span.last - span.shared), None) for span in blocks)
        return

    def tasks() -> Iterator[Callable[[], Array]]:
        for shots in (span.gathers for span in blocks):
            taper = recording.cube(shots, mask) if mask else None
            yield functools.partial(_adapted, model.clean.part(shots), read(shots), taper, strength)

    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), "subtracting"), strict=True):
        part = _part(recording, slice(span.first, span.last - span.shared), np.stack(blender.add(span, multiples)))
        # Cleaning widens the band of the copy a little, so the band that counts is the recording's.
        part.multiples[:] = within_band(part.traces, part.multiples[None] != 0, part.multiples[None])[0][0]
        yield part
