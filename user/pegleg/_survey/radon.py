"""Radon demultiple of a line as recorded, in midpoint gathers of its clean copy."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log, notify, quiet, require
from pegleg._core.medians import running_median
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._separation.radon.under_moveout import Settings, multiples_under_moveout
from pegleg._survey.clean import CleanLine, clean_copy, needed_rate
from pegleg._survey.costs import Costs
from pegleg._survey.multiples import Part, parts_at_full_rate
from pegleg._survey.overrides import Overrides
from pegleg._survey.picking import Water, picked, semblance
from pegleg._survey.recording import Reader, Recording
from pegleg._survey.velocities import Velocities

#: Gathers from one velocity analysis to the next, and the most in one task.
_APART, _BLOCK = 12, 16
#: Periods by which the first multiple may start before twice the sea floor's pick. Above that, what is slow is the
#: sea floor's own bubble.
_EARLY = 1.5


@dataclass(frozen=True)
class Radon:
    """With no `velocities` they are picked. `midpoints` gives, for numbers of traces, their places among them."""

    velocities: Velocities | None
    midpoints: Callable[[Array], Array]
    settings: Settings


def water_at(clean: CleanLine, shot: int) -> Water:
    return Water(1 / clean.surface.slowness, float(clean.floor.vertical(slice(shot, shot + 1))[0]))


def _picked(clean: CleanLine, store: TraceStore, gathers: list[Array]) -> Velocities:
    """Their places are the numbers of the gathers."""
    folds = np.array([len(cells) for cells in gathers])
    full = np.flatnonzero(folds >= 0.7 * folds.max())
    some, rows = full[evenly(len(full), -(-len(full) // _APART) + 2)], clean.offsets.shape[1]

    def pick(gather: int) -> Array:
        cells, water = gathers[gather], water_at(clean, gathers[gather][0] // rows)
        spectrum = semblance(store[cells], clean.offsets.ravel()[cells], clean.time, water, clean.period)
        return picked(spectrum, clean.time, water, clean.period)

    picks, times = running_median(np.array(parallel_map(pick, some)), 3), clean.time.values()
    shown = ",".join(f"{times[k]:.2g}:{picks[len(picks) // 2, k]:.4g}" for k in evenly(len(times), 6))
    notify(f"picked velocities at {len(some)} midpoints, in the middle {shown} (velocity=)")
    return Velocities(some.astype(float), [(times, own) for own in picks])


def _each(calls: list[Callable[[], Array]]) -> list[Array]:
    return parallel_map(lambda call: call(), calls)


def radon_multiples(
    recording: Recording, radon: Radon, overrides: Overrides, workspace: Workspace, mask: Reader | None
) -> Iterator[Part]:
    require(not recording.geometry.is_section, "a section has no moveout; drop velocity=")
    costs = Costs.of(recording, needed_rate(recording, overrides)[0], workspace)
    costs.require_storage(0)
    costs.expect("cleaning", "the Radon transform")
    clean = clean_copy(recording, overrides, costs)
    time, rows, live = clean.time, clean.offsets.shape[1], clean.share != 0
    if not live.any() or not clean.surface.slowness:
        log.warning("the data show no moveout, so the Radon transform removes nothing")
        yield from parts_at_full_rate(recording, costs, slice(0, len(recording)), None, None)
        return
    gathers, distance = recording.geometry.midpoint_gathers(live), np.abs(clean.offsets).ravel()
    places: Array = np.arange(len(gathers))
    if velocities := radon.velocities and radon.velocities.for_spread(distance.max()):
        numbers = recording.numbers[recording.chart.traces.ravel()]
        places = np.array([np.median(radon.midpoints(numbers[cells])) for cells in gathers])
        velocities.require_overlap(places)
    store, blocks = TraceStore(workspace, live.size, time.n), costs.plan("restoring", _BLOCK)[0]
    for shots in blocks:
        store[np.arange(shots.start * rows, shots.stop * rows)] = clean[shots].reshape(-1, time.n)
    velocities = velocities or _picked(clean, store, gathers)
    settings = replace(radon.settings, xmax=radon.settings.xmax or float(distance.max()))
    first = clean.floor.first_multiple(slice(None), clean.offsets, time).ravel()
    if settings.start is not None:
        first = np.full(live.size, (settings.start - time.o) / time.d)

    def call(gather: int) -> Callable[[], Array]:
        cells, velocity = gathers[gather], velocities.at(places[gather], time)
        speeds = velocity, min(1 / clean.surface.slowness, float(velocity.min()))
        across = water_at(clean, cells[distance[cells].argmin()] // rows).across
        since = 2 * across - _EARLY * clean.period * time.d if settings.start is None else time.o - time.d * time.n
        arguments = store[cells], distance[cells], time, *speeds, first[cells], since, clean.period, settings
        return functools.partial(multiples_under_moveout, *arguments)

    # Each trace is in one gather, so its multiples can take its place.
    batches = np.array_split(np.arange(len(gathers)), -(-len(gathers) // _BLOCK))
    tasks = (functools.partial(_each, [call(gather) for gather in batch]) for batch in batches)
    stage = costs.stage("the Radon transform", _BLOCK)
    for batch, found in zip(batches, workspace.run(tasks, len(batches), stage), strict=True):
        for gather, multiples in zip(batch, found, strict=True):
            store[gathers[gather]] = multiples
    for shots in blocks:
        multiples = store[np.arange(shots.start * rows, shots.stop * rows)].reshape(-1, rows, time.n)
        yield from parts_at_full_rate(recording, costs, shots, clean.restored(shots, multiples), mask)


def followed_by_radon(
    parts: Iterable[Part],
    recording: Recording,
    radon: Radon,
    overrides: Overrides,
    space: Workspace,
    mask: Reader | None,
) -> Iterator[Part]:
    """The `parts`, with what the transform still finds at the far offsets."""
    require(not recording.geometry.is_section, "a section has no moveout; drop velocity=")
    removed = TraceStore(space, int(recording.numbers.max()) + 1, recording.trace_axis.n)
    for part in parts:
        removed[part.numbers] = part.multiples
    rest = replace(recording, read=lambda numbers: recording.read(numbers) - removed[numbers])
    with quiet():  # the line has been described once
        for part in radon_multiples(rest, radon, overrides, space, mask):
            yield replace(part, traces=recording.read(part.numbers), multiples=part.multiples + removed[part.numbers])
