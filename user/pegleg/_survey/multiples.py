"""From a recording to its multiples: clean a copy, predict from that, adapt to it, and give the result back."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.blocks import Blender, evenly, spans
from pegleg._core.checks import Array, InputError, log, notify, require
from pegleg._core.mutes import changeable_samples
from pegleg._core.resampling import finer
from pegleg._core.workspace import Stage, Store, Workspace
from pegleg._prediction.line import Line
from pegleg._prediction.nodes import off_nodes, onto_nodes, regular_spread, shot_nodes
from pegleg._prediction.prediction import Prediction
from pegleg._prediction.sample import Sample
from pegleg._prediction.spread import Spread
from pegleg._prediction.srme import convolve_once, expected_work, predict
from pegleg._prediction.surface import Surface
from pegleg._separation.band import within_band
from pegleg._separation.combined.own_model import OwnModel, own_multiples
from pegleg._separation.frame import Block, separate
from pegleg._survey import section
from pegleg._survey.arrivals import onset_taper
from pegleg._survey.clean import CleanLine, clean_copy, needed_rate
from pegleg._survey.costs import Costs
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Reader, Recording
from pegleg._survey.trials import choose

#: Shots that are read, written or sent to a worker together.
_BLOCK = 16
#: The fewest shots to which a macro-gather is cut so that two fit in memory.
_FEWEST_SHOTS = 20
#: Shots on which a line's prediction is judged, and the most traces of each.
_JUDGED, _JUDGED_TRACES = 8, 160
#: The fewest traces from which a gather that is taken alone can be predicted.
_FEWEST_TRACES = 2
#: Periods above the first multiple that the subtraction sees.
_CONTEXT = 8
_TOO_LATE = "begins after the end of the record"


@dataclass(frozen=True)
class _Plan:
    """`niter` convolutions, or with None until they converge. Without `matching`, the wavelet is left squared."""

    niter: int | None
    matching: bool
    overrides: Overrides

    def predict(self, line: Line, workspace: Workspace) -> tuple[Prediction, Surface, str | None]:
        """The prediction, the surface that it found, and why it should not be used, if it should not."""
        if not self.matching:
            return convolve_once(line, workspace), line.surface, None
        prediction, surface = predict(line, self.niter, workspace)
        return prediction, surface, _doubt(line, prediction) if self.overrides.guard else None


@dataclass(frozen=True)
class Model:
    """The multiples of a `clean` line, on its own traces; None if there are none to be trusted."""

    clean: CleanLine
    costs: Costs
    #: For some shots, a function that gives their multiples, and can be sent to a worker.
    part: Callable[[slice], Callable[[], OwnModel]] | None


def _doubt(line: Line, prediction: Prediction) -> str | None:
    fired = np.flatnonzero(line.first.min(axis=1) < line.spread.time.n)
    if not len(fired):
        return _TOO_LATE
    return Sample.of(line, fired[evenly(len(fired), _JUDGED)].tolist(), _JUDGED_TRACES).evidence(prediction).doubt(True)


def _warn(doubt: str, where: str) -> None:
    remedy = "" if doubt == _TOO_LATE else "; check the geometry, or give guard=n"
    log.warning("the prediction %s, so nothing is removed%s%s", doubt, where, remedy)


def _say_towing(given: Surface, found: Surface) -> None:
    if found.depths and found.settled and not given.settled:
        ghosts = ("no ghost", "one ghost, from {1:.2g} deep", "ghosts from {:.2g} and {:.2g} deep")[found.ghosts]
        notify(f"the multiples fit best with {ghosts.format(*sorted(found.depths))} (zs=, zr=)")


def _at_the_traces(prediction: Prediction, beyond: Array, offsets: Array, spread: Spread) -> OwnModel:
    multiples, unsure = off_nodes(prediction[:], offsets, spread), None
    if prediction.dips and prediction.wavelet:
        unsure = off_nodes(np.stack(parallel_map(prediction.dipping, range(len(offsets)))), offsets, spread)
    nodes = np.abs(offsets[..., None] - spread.offsets * spread.dx).argmin(axis=-1)
    return OwnModel(multiples, unsure, np.take_along_axis(beyond, nodes, 1) / spread.aperture)


def _on_the_nodes(clean: CleanLine, offsets: Array, spread: Spread) -> Array:
    return onto_nodes(clean[:], offsets, spread)


def _line_model(clean: CleanLine, positions: Array, plan: _Plan, costs: Costs) -> Model:
    offsets, count, overrides = clean.offsets[clean.stand_in], len(clean), plan.overrides
    spread = regular_spread(np.where(clean.share != 0, clean.offsets, np.nan), clean.time, overrides.v0)
    log.info("offsets %g to %g every %g", spread.offsets[0] * spread.dx, spread.offsets[-1] * spread.dx, spread.dx)
    moving = replace(spread, velocity=overrides.v0 or clean.floor.velocity)
    workspace, (blocks, stage) = costs.workspace, costs.plan("placing the traces", _BLOCK)
    regular = workspace.store((count, len(spread.offsets), clean.time.n))
    tasks = (functools.partial(_on_the_nodes, clean.part(shots), offsets[shots], moving) for shots in blocks)
    for shots, placed in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        regular[shots] = placed
    line = clean.as_line(slice(None), regular, shot_nodes(positions, spread), spread)
    prediction, surface, doubt = plan.predict(line, workspace)
    if doubt:
        _warn(doubt, "")
        return Model(clean, costs, None)
    _say_towing(line.surface, surface)

    def part(shots: slice) -> Callable[[], OwnModel]:
        return functools.partial(_at_the_traces, prediction.part(shots), line.beyond(shots), offsets[shots], moving)

    return Model(clean, costs, part)


def _flat_block(clean: CleanLine, plan: _Plan) -> tuple[Array, list[str], list[Surface]]:
    """The multiples of each gather from itself, the doubts about those that are left zero, and the others' surfaces."""
    cube, doubts, surfaces = clean[:], [], []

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
        prediction, surface, doubt = plan.predict(line, Workspace())
        if doubt:
            doubts.append(doubt)
            return np.zeros_like(cube[shots])
        surfaces.append(surface)
        return off_nodes(prediction[:], offsets, spread)

    with serial_blas():
        return np.concatenate(parallel_map(one, range(len(cube)))), doubts, surfaces


def _flat_model(clean: CleanLine, plan: _Plan, costs: Costs) -> Model:
    regular_spread(np.where(clean.share != 0, clean.offsets, np.nan), clean.time, None)  # refuses the hopeless
    if plan.matching and not clean.surface.settled:
        fold = np.count_nonzero(clean.share, axis=1)
        fullest = np.flatnonzero(fold == fold.max())
        middle = int(fullest[len(fullest) // 2])
        found = _flat_block(clean.part(slice(middle, middle + 1)), plan)[2]
        _say_towing(clean.surface, found[0] if found else clean.surface)
        clean = replace(clean, surface=found[0] if found else replace(clean.surface, settled=True))
    workspace, (blocks, stage) = costs.workspace, costs.plan("predicting each gather", _BLOCK)
    store: Store = workspace.store((*clean.offsets.shape, clean.time.n))
    tasks = (functools.partial(_flat_block, clean.part(shots), plan) for shots in blocks)
    doubts: list[str] = []
    for shots, (multiples, more, _) in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        store[shots], doubts = multiples, doubts + more
    for doubt in sorted(set(doubts)):
        _warn(doubt, f" from {doubts.count(doubt)} of {len(clean)} gathers" * (len(clean) > 1))
    return Model(clean, costs, lambda shots: functools.partial(OwnModel, store[shots]))


def _model(recording: Recording, plan: _Plan, workspace: Workspace, *later: str) -> Model:
    """The `later` stages count in the time that is left."""
    geometry, (every, edge) = recording.geometry, needed_rate(recording, plan.overrides)
    if every > 1:
        log.info("the signal needs a sample every %g, so it is estimated at that rate", every * recording.time.d)
    costs = Costs.of(recording, every, workspace)
    costs.require_storage(edge)
    costs.expect("cleaning", "predicting each gather" if geometry.positions is None else "placing the traces", *later)
    if geometry.positions is not None:
        workspace.expect(expected_work(costs.shots * costs.recorded / every, plan.niter))
    clean = clean_copy(recording, plan.overrides, costs)
    if not clean.share.any():
        return Model(clean, costs, None)
    choice = choose(clean, geometry, plan.overrides)
    clean = replace(
        clean.shot_at(choice.t0), tpow=choice.tpow, offsets=-clean.offsets if choice.mirrored else clean.offsets
    )
    if geometry.positions is None:
        return _flat_model(clean, plan, costs)
    return _line_model(clean, geometry.positions, plan, costs)


@dataclass(frozen=True)
class Part:
    """Some successive shots: the `numbers` of their traces, those `traces`, and the `multiples` in them."""

    shots: slice
    numbers: Array
    traces: Array
    multiples: Array


def _part(recording: Recording, shots: slice, multiples: Array | None, mask: Reader | None = None) -> Part:
    numbers = recording.trace_numbers(shots)
    traces = recording.read(numbers)
    if multiples is None:
        return Part(shots, numbers, traces, np.zeros_like(traces))
    own = recording.traces(shots, multiples) * changeable_samples(traces)
    return Part(shots, numbers, traces, own * (mask(numbers) != 0) if mask else own)


def _parts(
    recording: Recording, costs: Costs, shots: slice, coarse: Array | None, mask: Reader | None
) -> Iterator[Part]:
    """At the recording's rate, a few shots at a time, so that they leave room for the tasks under way."""
    count = shots.stop - shots.start
    for span in spans(count, count, max(costs.block("restoring", 4 * count) // 4, 1)):
        multiples = None if coarse is None else finer(coarse[span.gathers], costs.every, recording.time.n)
        yield _part(recording, slice(shots.start + span.first, shots.start + span.last), multiples, mask)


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

    stage = Stage("subtracting", len(blocks), 200 * min(section.BLOCK, len(recording)) * recording.time.n)
    workspace.expect(stage.work)
    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        yield _part(
            recording, slice(span.first, span.last - span.shared), np.stack(blender.add(span, multiples))[:, None]
        )


def _as_recorded(clean: CleanLine, model: Callable[[], OwnModel], scale: float | None) -> Array:
    """Matched multiples, or with a `scale` a plain convolution."""
    multiples = model().multiples
    return clean.restored(slice(None), multiples * (scale or onset_taper(multiples, clean.period)))


def predicted(recording: Recording, niter: int, overrides: Overrides, workspace: Workspace) -> Iterator[Part]:
    """One convolution, or with `niter` above 1 the multiples matched to the data by one filter."""
    if recording.geometry.is_section:
        yield from _section_parts(recording, overrides, workspace, None, None)
        return
    model = _model(recording, _Plan(niter, niter > 1, overrides), workspace, "restoring")
    clean, costs, read = model.clean, model.costs, model.part
    if not read:
        yield from _parts(recording, costs, slice(0, len(recording)), None, None)
        return
    scale = None if niter > 1 else float(np.median(clean.strength))
    require(
        scale is None or 1e-15 < scale < 1e15,
        "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
    )
    blocks, stage = costs.plan("restoring", _BLOCK)
    tasks = (functools.partial(_as_recorded, clean.part(shots), read(shots), scale) for shots in blocks)
    for shots, multiples in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        yield from _parts(recording, costs, shots, multiples, None)


def _adapted(clean: CleanLine, predicted: Callable[[], OwnModel], mask: Array | None, strength: float) -> Array:
    model = predicted()
    taper = onset_taper(model.multiples, clean.period)
    mask = taper if mask is None else taper * np.minimum(np.abs(mask), 1)
    # In deep water much of the record lies above the first multiple, and need not be worked on.
    onset = int((mask.any(axis=(0, 1)) & model.multiples.any(axis=(0, 1))).argmax())
    late = np.s_[..., max(onset - round(_CONTEXT * clean.period), 0) :]
    model, mask, data = model.part(late), mask[late].copy(), clean[:][late].copy()
    del taper

    def adapted(ready: Block) -> dict[str, Array]:
        return {"removed": own_multiples(ready, model, strength)}

    found = separate(adapted, data, [model.multiples], None, mask, len(clean), 0)["removed"]
    return clean.restored(slice(None), np.pad(found, ((0, 0), (0, 0), (clean.time.n - found.shape[2], 0))))


def _late_share(clean: CleanLine) -> float:
    """The most of the record that `_adapted` works on, but no less than it needs to cut that out."""
    first = clean.floor.first_multiple(slice(None), np.zeros(1), clean.time)[clean.share.any(axis=1)].min()
    return float(np.clip(1 - (first - _CONTEXT * clean.period) / clean.time.n, 0.4, 1))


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
    model, blender = _model(recording, _Plan(niter, True, overrides), workspace, "subtracting"), Blender()
    costs, read = model.costs, model.part
    if not read:
        yield from _parts(recording, costs, slice(0, len(recording)), None, None)
        return
    late = replace(costs, share=_late_share(model.clean))
    block = late.block("subtracting", block, _FEWEST_SHOTS)
    blocks, stage = list(spans(len(recording), len(recording), block, overlap)), late.stage("subtracting", block)

    def tasks() -> Iterator[Callable[[], Array]]:
        for shots in (span.gathers for span in blocks):
            each = (slice(shot, shot + 1) for shot in range(shots.start, shots.stop))
            taper = np.stack([recording.cube(own, mask)[0, :, :: costs.every].copy() for own in each]) if mask else None
            yield functools.partial(_adapted, model.clean.part(shots), read(shots), taper, strength)

    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        final = slice(span.first, span.last - span.shared)
        for part in _parts(recording, costs, final, np.stack(blender.add(span, multiples)), mask):
            # Cleaning widens the band of the copy a little, so the band that counts is the recording's.
            part.multiples[:] = within_band(part.traces, part.multiples[None] != 0, part.multiples[None])[0][0]
            yield part
