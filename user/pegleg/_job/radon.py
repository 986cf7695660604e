"""The Radon stage: CMP gathers of the clean copy, their stacking velocities, and the multiples that are slower."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array
from pegleg._core.estimates import Estimate
from pegleg._core.medians import running_median
from pegleg._core.schedule import BLOCK, Schedule, ShotBlocks, StageCost
from pegleg._core.units import LengthUnit
from pegleg._core.workspace import TraceStore
from pegleg._geometry.recording import Recording
from pegleg._job import messages
from pegleg._job.cables import Cable
from pegleg._job.subtraction import COPYING, MaskReader
from pegleg._methods.radon.under_nmo import NmoModel, NmoRadonSettings, model_under_nmo
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._velocity.semblance import WaterColumn, picked, semblance
from pegleg._velocity.velocities import CmpVelocities, Velocities

#: CMP gathers from one velocity analysis to the next.
_APART = 12
#: Periods by which the first multiple may start before twice the water bottom's time. Above that, what is slow is the
#: water bottom's own bubble.
_EARLY = 1.5
RADON = StageCost("the Radon transform", 4000, 30)


@dataclass(frozen=True)
class Radon:
    """Settings of the Radon stage. Without `velocities`, they are picked. `midpoints` places traces among them."""

    velocities: Velocities | None
    midpoints: Callable[[Array], Array]
    settings: NmoRadonSettings
    #: Given the axes of the transform's panels, it returns a function that takes each in turn.
    open_panels: Callable[[list[Axis]], Callable[[Array], None]] | None = None

    def in_metres(self, unit: LengthUnit) -> "Radon":
        xmax = self.settings.xmax
        return replace(self, settings=replace(self.settings, xmax=xmax and xmax * unit.metres))


@dataclass(frozen=True)
class CmpGathers:
    """The traces of a `clean` copy, as the `multiples` found so far and the `rest`.

    Both are stored by their cell in the flattened table (shots, rows), and `cells` has those of each gather.
    """

    clean: CleanCopy
    cells: list[Array]
    multiples: TraceStore
    rest: TraceStore
    #: For each cell, whether the transform may remove anything there.
    allowed: Array
    #: The share of each sample that the user's mask lets be removed.
    taper: TraceStore | None = None


def water_under(clean: CleanCopy, shot: int) -> WaterColumn:
    return WaterColumn(1 / clean.water_slowness, float(clean.water_bottom.vertical(slice(shot, shot + 1))[0]))


def _shot_blocks(clean: CleanCopy, schedule: Schedule) -> Iterator[tuple[slice, Array]]:
    """Runs of shots, and their cells."""
    rows = clean.offsets.shape[1]
    for span in spans(len(clean), len(clean), schedule.block(COPYING, BLOCK)):
        yield span.gathers, np.arange(span.first * rows, span.last * rows)


def sort_to_cmps(
    clean: CleanCopy, multiples: ShotBlocks, allowed: Array, mask: MaskReader | None, schedule: Schedule
) -> CmpGathers:
    """`allowed` marks the traces, as (shots, rows), from which the transform may remove anything."""
    rows, samples = clean.offsets.shape[1], clean.time.n
    found, rest = (TraceStore(schedule.workspace, clean.offsets.size, samples) for _ in range(2))
    taper = TraceStore(schedule.workspace, clean.offsets.size, samples) if mask else None
    for shots, cube in multiples:
        found[np.arange(shots.start * rows, shots.stop * rows)] = cube.reshape(-1, samples)
    for shots, cells in _shot_blocks(clean, schedule):
        rest[cells] = clean[shots].reshape(-1, samples) - found[cells]
        if mask and taper:
            taper[cells] = mask(shots).reshape(-1, samples)
    return CmpGathers(clean, clean.geometry.cmp_gathers(clean.live), found, rest, allowed.ravel(), taper)


def _picked_velocities(gathers: CmpGathers) -> CmpVelocities:
    clean, folds = gathers.clean, np.array([len(cells) for cells in gathers.cells])
    full, cmp_numbers = np.flatnonzero(folds >= 0.7 * folds.max()), clean.geometry.cmp_numbers().ravel()
    analysed = [gathers.cells[k] for k in full[evenly(len(full), -(-len(full) // _APART) + 2)]]

    def pick(cells: Array) -> Array:
        water = water_under(clean, cells[0] // clean.offsets.shape[1])
        spectrum = semblance(gathers.rest[cells], clean.offsets.ravel()[cells], clean.time, water, clean.period_samples)
        return picked(spectrum, clean.time, water, clean.period_samples)

    picks = running_median(np.array(parallel_map(pick, analysed)), 3)
    places = cmp_numbers[[cells[0] for cells in analysed]]
    return CmpVelocities(Velocities(places, [(clean.time.values(), each) for each in picks]), cmp_numbers)


def given_velocities(radon: Radon, recording: Recording) -> CmpVelocities | None:
    """The user's, tied to the traces of a recording; None if they are to be picked."""
    if not radon.velocities:
        return None
    geometry, table = recording.geometry, recording.trace_index.traces
    places = radon.midpoints(recording.numbers[table.ravel()])
    if radon.velocities.place in ("ep", "fldr") and geometry.positions is not None:
        shots = radon.midpoints(recording.numbers[table.max(axis=1)])
        places = np.interp(geometry.positions[:, None] + geometry.offsets / 2, geometry.positions, shots).ravel()
    return CmpVelocities(radon.velocities.in_metres(recording.unit), places)


def stacking_velocities(gathers: CmpGathers, radon: Radon, recording: Recording) -> Estimate[CmpVelocities] | None:
    """Return the given or the picked velocities; None if the data show no moveout."""
    if not gathers.clean.water_slowness:
        return None
    if given := given_velocities(radon, recording):
        given.velocities.require_overlap(np.array([np.median(given.places[cells]) for cells in gathers.cells]))
        return Estimate(given, "given")
    return Estimate(_picked_velocities(gathers), "fitted")


def _each(calls: list[Callable[[], NmoModel]]) -> list[NmoModel]:
    return parallel_map(lambda call: call(), calls)


def slow_event_finder(
    gathers: CmpGathers, velocities: CmpVelocities, radon: Radon
) -> Callable[[Array, Array], Callable[[], NmoModel]]:
    """Return a function that turns a gather's cells and traces into its Radon transform, as a call for a worker."""
    clean, settings = gathers.clean, radon.settings
    time, distance = clean.time, np.abs(clean.offsets).ravel()
    settings, first = replace(settings, xmax=settings.xmax or float(distance.max())), clean.first_multiple().ravel()
    if settings.start is not None:
        first = np.full(len(first), (settings.start - time.o) / time.d)

    def call(cells: Array, rest: Array) -> Callable[[], NmoModel]:
        velocity, water = velocities.at(cells, time), water_under(clean, cells[0] // clean.offsets.shape[1])
        speeds = velocity, min(water.velocity, float(velocity.min()))
        since = 2 * water.across - _EARLY * clean.period_seconds if settings.start is None else time.o - time.d * time.n
        arguments = rest, distance[cells], time, *speeds, first[cells], since, clean.period_samples
        return functools.partial(model_under_nmo, *arguments, settings, gathers.multiples[cells])

    return call


def _add_slow_events(gathers: CmpGathers, velocities: CmpVelocities, radon: Radon, schedule: Schedule) -> None:
    clean, time, finder = gathers.clean, gathers.clean.time, slow_event_finder(gathers, velocities, radon)

    def call(cells: Array) -> Callable[[], NmoModel]:
        return finder(cells, gathers.rest[cells])

    write_panel, q = None, Axis(1)
    if radon.open_panels:  # each gather has moveouts of its own, so the fullest lends its to all
        q = replace(call(max(gathers.cells, key=len))().q, label="Moveout", unit=time.unit)
        write_panel = radon.open_panels([time, q, Axis(len(gathers.cells), 1, 1, "CMP")])
    batches = np.array_split(np.arange(len(gathers.cells)), -(-len(gathers.cells) // BLOCK))
    tasks = (functools.partial(_each, [call(gathers.cells[k]) for k in batch]) for batch in batches)
    outcomes = schedule.workspace.run(tasks, len(batches), schedule.stage(RADON, BLOCK))
    for batch, found in zip(batches, outcomes, strict=True):
        for cells, model in zip((gathers.cells[k] for k in batch), found, strict=True):
            slow = model.removed * gathers.allowed[cells, None] * (gathers.taper[cells] if gathers.taper else 1)
            gathers.multiples[cells] = gathers.multiples[cells] + slow
            if write_panel:
                write_panel(model.panel_on(q) * np.median(clean.strength.ravel()[cells]))


def with_slow_events(
    cable: Cable, multiples: ShotBlocks, radon: Radon, mask: MaskReader | None
) -> tuple[Cable, CmpGathers, ShotBlocks]:
    """The cable with its velocities, its CMP gathers, and the `multiples` with what the transform adds to them."""
    clean, schedule = cable.clean, cable.schedule
    # Where the prediction was rejected, nothing shows which slow events are multiples.
    gathers = sort_to_cmps(clean, multiples, cable.prediction.valid if cable.prediction else clean.live, mask, schedule)
    velocities = stacking_velocities(gathers, radon, cable.recording)
    messages.announce(messages.velocities(velocities, cable.recording.unit))
    if velocities:
        _add_slow_events(gathers, velocities.value, radon.in_metres(cable.recording.unit), schedule)
    shape = -1, clean.offsets.shape[1], clean.time.n
    blocks = ((shots, gathers.multiples[cells].reshape(shape)) for shots, cells in _shot_blocks(clean, schedule))
    return replace(cable, velocities=velocities), gathers, blocks
