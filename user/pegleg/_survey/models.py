"""From a recording to a model of its multiples: clean a copy, and predict from that."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, log, notify
from pegleg._core.workspace import Store, Workspace
from pegleg._prediction.infill import added_shots, filled
from pegleg._prediction.line import Line
from pegleg._prediction.nodes import off_nodes, onto_nodes, regular_spread, shot_nodes
from pegleg._prediction.prediction import Prediction
from pegleg._prediction.sample import Sample
from pegleg._prediction.spread import Spread
from pegleg._prediction.srme import convolve_once, expected_work, predict
from pegleg._prediction.surface import Surface
from pegleg._prediction.wavelet import WaveletFilter
from pegleg._separation.combined.own_model import OwnModel
from pegleg._survey.clean import CleanLine, clean_copy, needed_rate
from pegleg._survey.costs import Costs
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Recording
from pegleg._survey.trials import choose

#: Shots that are read, written or sent to a worker together.
BLOCK = 16
#: Shots on which a line's prediction is judged, and the most traces of each.
_JUDGED, _JUDGED_TRACES = 8, 160
#: The fewest traces from which a gather that is taken alone can be predicted.
_FEWEST_TRACES = 2
_TOO_LATE = "begins after the end of the record"


@dataclass(frozen=True)
class Plan:
    """`niter` convolutions, or with None until they converge. Without `matching`, the wavelet is left squared.

    A `rough` plan guesses the towing depths.
    """

    niter: int | None
    matching: bool
    overrides: Overrides
    rough: bool = False

    def wavelength(self, clean: CleanLine) -> float:
        """That which the sum must not alias. A plain convolution takes what was recorded, and nothing between."""
        return clean.wavelength if self.matching else np.inf

    def spread(self, clean: CleanLine, live: Array, offsets: Array) -> Spread:
        return regular_spread(np.where(live, offsets, np.nan), clean.time, self.overrides.v0, self.wavelength(clean))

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
    wavelet: WaveletFilter | None = None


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
        unsure = off_nodes(prediction.dipping(), offsets, spread)
    nodes = np.abs(offsets[..., None] - spread.offsets * spread.dx).argmin(axis=-1)
    return OwnModel(multiples, unsure, np.take_along_axis(beyond, nodes, 1) / spread.aperture)


def _on_the_nodes(clean: CleanLine, offsets: Array, spread: Spread) -> Array:
    return onto_nodes(clean[:], offsets, spread)


def _line_model(clean: CleanLine, positions: Array, added: Array, plan: Plan, costs: Costs) -> Model:
    offsets, count, overrides = clean.offsets[clean.stand_in], len(clean), plan.overrides
    spread = plan.spread(clean, clean.share != 0, clean.offsets)
    log.info("offsets %g to %g every %g", spread.offsets[0] * spread.dx, spread.offsets[-1] * spread.dx, spread.dx)
    moving = replace(spread, velocity=overrides.v0 or clean.floor.velocity)
    workspace, (blocks, stage) = costs.workspace, costs.plan("placing the traces", BLOCK)
    regular = workspace.store((count, len(spread.offsets), clean.time.n))
    tasks = (functools.partial(_on_the_nodes, clean.part(shots), offsets[shots], moving) for shots in blocks)
    for shots, placed in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        regular[shots] = placed
    line = clean.as_line(slice(None), regular, shot_nodes(positions, spread), spread)
    dense, real = filled(line, added, workspace)
    del line, regular
    prediction, surface, doubt = plan.predict(dense, workspace)
    if doubt:
        _warn(doubt, "")
        return Model(clean, costs, None)
    _say_towing(dense.surface, surface)

    def part(shots: slice) -> Callable[[], OwnModel]:
        own = prediction.only(real[shots]), dense.beyond(real[shots].tolist())
        return functools.partial(_at_the_traces, *own, offsets[shots], moving)

    return Model(clean, costs, part, prediction.wavelet)


def _flat_block(clean: CleanLine, plan: Plan) -> tuple[Array, list[str], list[tuple[Surface, WaveletFilter | None]]]:
    """Each gather's multiples from itself, the doubts about those that are left zero, and what the others found."""
    cube, doubts, surfaces = clean[:], [], []

    def one(shot: int) -> Array:
        shots = slice(shot, shot + 1)
        live, offsets = np.any(cube[shots], axis=2), clean.offsets[shots]
        if len(np.unique(offsets[live])) < _FEWEST_TRACES:
            return np.zeros_like(cube[shots])
        try:
            spread = plan.spread(clean, live, offsets)
        except InputError as refusal:
            doubts.append(f"fails, as {refusal}".partition(";")[0])
            return np.zeros_like(cube[shots])
        line = clean.as_line(shots, onto_nodes(cube[shots], offsets, spread), np.zeros(1), spread)
        prediction, surface, doubt = plan.predict(line, Workspace())
        if doubt:
            doubts.append(doubt)
            return np.zeros_like(cube[shots])
        surfaces.append((surface, prediction.wavelet))
        return off_nodes(prediction[:], offsets, spread)

    with serial_blas():
        return np.concatenate(parallel_map(one, range(len(cube)))), doubts, surfaces


def _flat_model(clean: CleanLine, plan: Plan, costs: Costs) -> Model:
    plan.spread(clean, clean.share != 0, clean.offsets)  # refuses the hopeless
    if plan.rough:
        clean = replace(clean, surface=replace(clean.surface.guessed(clean.period * clean.time.d), settled=True))
    if plan.matching and not clean.surface.settled:
        fold = np.count_nonzero(clean.share, axis=1)
        fullest = np.flatnonzero(fold == fold.max())
        middle = int(fullest[len(fullest) // 2])
        found = [surface for surface, _ in _flat_block(clean.part(slice(middle, middle + 1)), plan)[2]]
        _say_towing(clean.surface, found[0] if found else clean.surface)
        clean = replace(clean, surface=found[0] if found else replace(clean.surface, settled=True))
    workspace, (blocks, stage) = costs.workspace, costs.plan("predicting each gather", BLOCK)
    store: Store = workspace.store((*clean.offsets.shape, clean.time.n))
    tasks = (functools.partial(_flat_block, clean.part(shots), plan) for shots in blocks)
    doubts, wavelet = list[str](), None
    for shots, (multiples, more, fits) in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        store[shots], doubts = multiples, doubts + more
        wavelet = wavelet or next((own for _, own in fits), None)
    for doubt in sorted(set(doubts)):
        _warn(doubt, f" from {doubts.count(doubt)} of {len(clean)} gathers" * (len(clean) > 1))
    return Model(clean, costs, lambda shots: functools.partial(OwnModel, store[shots]), wavelet)


def model_of(recording: Recording, plan: Plan, workspace: Workspace, *later: str) -> Model:
    """The `later` stages count in the time that is left."""
    geometry, (every, edge) = recording.geometry, needed_rate(recording, plan.overrides)
    if every > 1:
        log.info("the signal needs a sample every %g, so it is estimated at that rate", every * recording.time.d)
    costs = Costs.of(recording, every, workspace)
    costs.require_storage(edge)
    costs.expect("cleaning", "predicting each gather" if geometry.positions is None else "placing the traces", *later)
    samples = costs.shots * costs.recorded / every
    if geometry.positions is not None:
        workspace.expect(expected_work(samples, plan.niter))
    clean = clean_copy(recording, plan.overrides, costs)
    if not clean.share.any():
        return Model(clean, costs, None)
    if geometry.positions is None:
        return _flat_model(choose(clean, geometry, plan.overrides).applied(clean), plan, costs)
    spread = plan.spread(clean, clean.share != 0, clean.offsets)
    added = added_shots(geometry.positions, plan.wavelength(clean), spread.dx)
    costs, denser = replace(costs, split=spread.split), 1 + added.sum() / len(clean)
    costs.require_storage(edge, cleaned=True, denser=denser)
    workspace.expect(expected_work(samples * (spread.split * denser - 1), plan.niter))
    clean = choose(clean, geometry, plan.overrides).applied(clean)
    return _line_model(clean, geometry.positions, added, plan, costs)
