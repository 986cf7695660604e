"""The two measurements on a result, over all shots, offsets and times of one cable."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.schedule import StageCost
from pegleg._core.workspace import Stage
from pegleg._geometry.recording import Reader
from pegleg._job.cables import Cable
from pegleg._job.outcomes import Subtracted
from pegleg._job.radon import Radon, slow_event_finder
from pegleg._job.restoration import on_the_clean_copy
from pegleg._job.subtraction import SUBTRACTING, Adaptation, MacroGather, adapted_blocks
from pegleg._prediction.model import stored
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._qc.added_primaries import harm_of_subtraction, taken_by_radon
from pegleg._qc.evidence import evident_sums, harm_sums
from pegleg._qc.obstacles import obstacle_to_judging
from pegleg._qc.zones import ACROSS, Sum, band_edges, errors, first_multiples
from pegleg._subtraction.controls import Subtraction

#: Shots that share their statistics.
JUDGED_SHOTS = 6
#: Traces of a section that are judged as one gather.
_SECTION_TRACES = 128
#: Successive shots to which primaries are added. With fewer, the subtraction resolves dips worse, and harms more.
PROBED_SHOTS = 12
#: The same for the traces of a section.
_PROBED_TRACES = 256
#: One run of so many is tried in this many shots, which keeps its cost to a few percent of the job's.
_PROBED_EVERY = 120
#: CMP gathers to which primaries are added for the Radon transform.
_PROBED_MIDPOINTS = 4
#: Periods from a water-bottom multiple's time between which its corridor fades.
_CORRIDOR = (1.5, 0.75)
UNPREDICTABLE = "these data do not predict their own multiples, so what is left cannot be measured"
_ENVELOPES = "envelopes have no waveforms, so what is left cannot be measured; judge them by the pictures"
_NMO_CORRECTED = "NMO-corrected gathers do not predict their own multiples, so judge them by the pictures"
_JUDGING = StageCost("judging", 150, 130, 10, 12)


@dataclass(frozen=True)
class Assessment:
    """The `sums` are (places, zones across, bands of time, `Sum`).

    A place is a shot, or a stretch of a section; `numbers` are those by which the user knows them, and `noun` their
    name. `offsets` has the edges of the zones across in `unit`, and `times` those of the late bands.
    """

    sums: Array
    numbers: Array
    noun: str
    offsets: Array
    unit: str
    times: Array
    #: What keeps the measurements from meaning anything, if something does.
    obstacle: str | None = None
    #: Of the line among others, if it has any.
    name: str = ""
    is_unchanged: bool = False

    def worst_place(self) -> int:
        return int(errors(self.sums).sum(axis=(1, 2)).argmax())


def water_bottom_multiple(clean: CleanCopy, order: int) -> Array:
    """(shots, rows): its time over a flat water bottom, or infinity. Order 0 is the water bottom itself."""
    vertical = clean.water_bottom.vertical(slice(None))[:, None]
    return np.where(vertical > 0, np.hypot((order + 1) * vertical, clean.water_slowness * clean.offsets), np.inf)


def _corridor(clean: CleanCopy) -> Array:
    """1 where the first two multiples of the water bottom must lie."""
    times = clean.time.values().astype(np.float32)
    arrivals = (water_bottom_multiple(clean, order).astype(np.float32)[..., None] for order in (1, 2))
    nearest = functools.reduce(np.minimum, (np.abs(times - arrival) for arrival in arrivals))
    return ramp(np.minimum(nearest / np.float32(clean.period_seconds), 9), *_CORRIDOR)


def _judged(clean: CleanCopy, removed: Array, sound: Array, model: MultipleModel, edges: Array) -> Array:
    first = first_multiples(model.multiples, clean.period_samples, clean.first_multiple())
    corridor = _corridor(clean) * (np.arange(clean.time.n) >= clean.first_multiple()[..., None])
    turned = clean.geometry.as_gathers
    cubes = turned(clean[:] * sound[..., None]), turned(removed), model.changed(turned)
    return evident_sums(*cubes, turned(first), edges, clean.period_samples, turned(corridor))


def _probed(gather: MacroGather, edges: Array) -> Array:
    clean, data, turned = gather.clean, gather.clean[:], gather.clean.geometry.as_gathers
    model = gather.model(data)
    first = first_multiples(model.multiples, clean.period_samples, clean.first_multiple())
    active = (np.arange(clean.time.n) >= first[..., None]) & (data != 0)

    def measured(known: Array, taken: Array) -> Array:
        return harm_sums(turned(data), turned(first), edges, clean.period_samples, turned(known), turned(taken))

    return harm_of_subtraction(
        data, model, active, clean.period_samples, gather.how.controls, gather.multiples, measured
    )


def _radon_loss(done: Subtracted, radon: Radon) -> float:
    """The share of their amplitude that the transform takes from primaries, in some of the fullest CMP gathers."""
    gathers, clean, found = done.gathers, done.cable.clean, done.cable.velocities
    if not (gathers and found):
        return 0.0
    folds, sums = np.array([len(cells) for cells in gathers.cells]), np.zeros(2)
    full, finder = np.flatnonzero(folds >= 0.7 * folds.max()), slow_event_finder(gathers, found.value, radon)
    for cells in (gathers.cells[k] for k in full[evenly(len(full), _PROBED_MIDPOINTS)]):
        offsets, velocity = np.abs(clean.offsets).ravel()[cells], found.value.at(cells, clean.time)

        def slow(rest: Array, cells: Array = cells) -> Array:
            return np.asarray(finder(cells, rest)().removed * gathers.allowed[cells, None])

        added, taken = taken_by_radon(gathers.rest[cells], offsets, velocity, clean.time, clean.period_samples, slow)
        sums += [np.vdot(cube.astype(float), added * clean.time.values() ** 2) for cube in (taken, added)]
    return float(sums[0] / (sums[1] + 1e-300))


def _harm(done: Subtracted, edges: Array) -> list[tuple[slice, Array]]:
    """The sums of `harm_sums` at a few places along the line."""
    clean, schedule = done.cable.clean, done.cable.schedule
    size = schedule.block(SUBTRACTING, clean.geometry.block(PROBED_SHOTS, _PROBED_TRACES))
    middles = np.array(evenly(len(clean), max(round(len(clean) * PROBED_SHOTS / size / _PROBED_EVERY), 1)))
    places = [slice(first, first + size) for first in np.clip(middles - size // 2, 0, len(clean) - size).tolist()]
    work = 2 * schedule.work(SUBTRACTING) * size * len(places) / len(clean)
    schedule.workspace.expect(work)
    stage = Stage("measuring harm", work, schedule.shot_bytes(SUBTRACTING) * size)
    tasks = (functools.partial(_probed, done.how.task(clean, shots, done.mask), edges) for shots in places)
    return list(zip(places, schedule.workspace.run(tasks, len(places), stage), strict=True))


def with_measured_harm(sums: Array, harm: Array) -> Array:
    """`harm` has the shape of the `sums`, and is zero where no primaries were added."""
    measured, total = sums.copy(), harm.sum(axis=(0, 1, 2))
    # A filter cannot take more power than it takes of the amplitude. The rest is a change in the multiples removed.
    lost = min(total[Sum.LOST], max(total[Sum.LOSS], 0))
    measured[..., Sum.LOST] = sums[..., Sum.RESULT] * lost / (total[Sum.RESULT] + 1e-30)
    measured[..., 0, Sum.LOST] = 0  # nothing is removed above the first multiple
    measured[..., Sum.PRIMARIES :] = harm[..., Sum.PRIMARIES :]
    return measured


def adapted(cable: Cable) -> Cable:
    """Return the cable with the multiples that Pegleg would remove as its prediction. They are its best estimate."""
    if not cable.prediction or cable.overrides.envelope:
        return cable
    blocks = adapted_blocks(cable, Adaptation([cable.prediction], Subtraction()), None)
    cubes = stored(blocks, cable.clean, 1, cable.schedule)
    return replace(cable, prediction=replace(cable.prediction, cubes=cubes))


def assess(
    cable: Cable, removed: Reader, name: str = "", own: Subtracted | None = None, radon: Radon | None = None
) -> Assessment | str:
    """Judge what was `removed` from the traces of a cable by its prediction; or say why that cannot be done.

    If Pegleg's `own` stages removed it, they are run again to measure their harm.
    """
    clean, schedule, prediction = cable.clean, cable.schedule, cable.prediction
    if cable.preprocessing.is_nmo_corrected or cable.overrides.envelope:
        return _ENVELOPES if cable.overrides.envelope else _NMO_CORRECTED
    if not (prediction and clean.live.any()):
        return UNPREDICTABLE
    sound = clean.live & ~cable.preprocessing.noise.bad
    edges, changed = band_edges(np.median(clean.first_multiple()[clean.live]), clean.time.n), list[bool]()

    def task(shots: slice) -> Callable[[], Array]:
        taken = on_the_clean_copy(cable, shots, removed)
        changed.append(bool(taken.any()))
        model = prediction[shots] if prediction.is_matched else MultipleModel(taken)
        return functools.partial(_judged, clean.part(shots), taken, sound[shots], model, edges)

    schedule.workspace.expect(schedule.work(_JUDGING))
    blocks = list(schedule.run(_JUDGING, task, clean.geometry.block(JUDGED_SHOTS, _SECTION_TRACES)))
    sums, numbers = np.concatenate([block for _, block in blocks]), cable.recording.shot_numbers
    places = np.arange(len(clean))
    if is_section := clean.geometry.is_section:
        places = np.concatenate([np.linspace(shots.start, shots.stop, ACROSS, False, dtype=int) for shots, _ in blocks])
        sums = sums.reshape(len(places), 1, *sums.shape[2:])
    if own:
        harm = np.zeros_like(sums)
        for shots, part in _harm(own, edges) if any(changed) else ():
            inside = np.flatnonzero((places >= shots.start) & (places < shots.stop))
            harm[inside] = part[0, np.arange(len(inside)) * ACROSS // len(inside), None] if is_section else part
        sums = with_measured_harm(sums, harm)
        sums[..., Sum.LOSS] += (_radon_loss(own, radon) if radon else 0) * sums[..., Sum.PRIMARIES]
    distances = np.median(np.abs(clean.offsets), axis=0) / cable.recording.unit.metres
    offsets = distances[np.rint(np.linspace(0, len(distances) - 1, sums.shape[1] + 1)).astype(int)]
    unit, times = str(cable.recording.unit), clean.time.o + clean.time.d * edges
    obstacle = obstacle_to_judging(cable, own is not None and any(changed))
    found = Assessment(sums, numbers[places], clean.geometry.noun, offsets, unit, times, obstacle, name)
    return replace(found, is_unchanged=not any(changed))
