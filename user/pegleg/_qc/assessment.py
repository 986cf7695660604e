"""The evidence on a result, gathered over all shots, offsets and times of a line."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, quiet
from pegleg._core.filtering import ramp
from pegleg._core.schedule import StageCost
from pegleg._core.workspace import Workspace
from pegleg._geometry.geometry import Geometry
from pegleg._geometry.recording import Reader, Recording
from pegleg._job.driver import predicted_lines
from pegleg._job.flow import ProcessingFlow
from pegleg._job.messages import length_unit
from pegleg._job.predicted_line import PredictedLine
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides
from pegleg._qc.added_primaries import Harm, measured_harm, on_the_clean_copy
from pegleg._qc.cells import Cells
from pegleg._qc.evidence import WindowSums, window_sums

#: Shots that share their statistics, and traces of a section that are judged as one gather.
_SHOTS, _SECTION_TRACES = 6, 128
#: Bands of time below the first multiple. One more holds what lies above it.
LATE_BANDS = 3
#: Periods from a water-bottom multiple's time between which its corridor fades, and the orders that have one.
_CORRIDOR, _ORDERS = (1.5, 0.75), (1, 2)
#: The share of the water bottom's peak from which an event is loud.
_LOUD = 0.2
_TRIED_SHOTS = 12
_CUT_WATER_BOTTOM = (
    "the water bottom's multiples, since a mute or a late start seems to cut into it; give data that hold it whole"
)
UNPREDICTABLE = "these data do not predict their own multiples, so what is left cannot be measured"
_ENVELOPES = "envelopes have no waveforms, so what is left cannot be measured; judge them by the pictures"
_NMO_CORRECTED = "NMO-corrected gathers do not predict their own multiples, so judge them by the pictures"
_JUDGING = StageCost("judging", 150, 130, 10, 12)


@dataclass(frozen=True)
class Assessment:
    """The `sums` are (places, windows across, bands of time), after a gain that evens out the decay.

    A place is a shot, or a window of a section; `numbers` are those by which the user knows them, and `noun` their
    name. `offsets` has the middle of each window across, and `times` the edges of the late bands. `recorded` has the
    power of the result, and of its errors, without that gain.
    """

    sums: WindowSums
    recorded: tuple[float, float]
    numbers: Array
    noun: str
    offsets: Array
    unit: str
    times: Array
    #: What keeps the evidence from meaning anything, if something does.
    obstacle: str | None = None
    #: Of the line among others, if it has any.
    name: str = ""
    is_unchanged: bool = False
    harm: Sequence[Harm] = ()

    def worst_place(self) -> int:
        return int((self.sums.left + self.sums.lost).sum(axis=(1, 2)).argmax())


def are_traces_in_time(axes: Sequence[Axis]) -> bool:
    """Whether axis 1 is no depth, and axis 2 no angle."""
    return axes[0].unit.lower() not in ("m", "km", "ft", "kft") and not axes[1].unit.lower().startswith("deg")


def place_noun(geometry: Geometry) -> str:
    return "trace" if geometry.is_section else "shot" if geometry.is_line else "gather"


def reference_lines(
    recordings: Sequence[Recording], overrides: Overrides, workspace: Workspace
) -> Iterator[PredictedLine | None]:
    """For each, a prediction by which a result from elsewhere is judged. None if the data cannot be predicted."""
    flow, is_survey = (
        ProcessingFlow(overrides=replace(overrides, guard=False)),
        any(each.streamer for each in recordings),
    )
    for together in [recordings] if is_survey else [[each] for each in recordings]:
        lines: Sequence[PredictedLine | None] = [None] * len(together)
        with quiet(), contextlib.suppress(InputError):
            lines = list(predicted_lines(together, [flow] * len(together), workspace))
        yield from lines


def water_bottom_multiple(clean: CleanCopy, order: int) -> Array:
    """(shots, rows): its time over a flat water bottom, or infinity. Order 0 is the water bottom itself."""
    vertical = clean.water_bottom.vertical(slice(None))[:, None]
    return np.where(vertical > 0, np.hypot((order + 1) * vertical, clean.water_slowness * clean.offsets), np.inf)


def _corridor(clean: CleanCopy) -> Array:
    times = clean.time.values().astype(np.float32)
    arrivals = (water_bottom_multiple(clean, order).astype(np.float32)[..., None] for order in _ORDERS)
    nearest = functools.reduce(np.minimum, (np.abs(times - arrival) for arrival in arrivals))
    return ramp(np.minimum(nearest / np.float32(clean.period_seconds), 9), *_CORRIDOR)


def _judged_block(
    clean: CleanCopy, removed: Array, sound: Array, model: Callable[[], MultipleModel], decimation: int, edges: Array
) -> tuple[Array, Array, Array]:
    """The sums by place, window and band; the two powers without the gain; and the middle of each window."""
    time, data = clean.time, clean[:]
    decay = np.maximum(np.abs(time.values()), clean.period_seconds).astype(np.float32)
    decay /= decay.max()
    weight = decay * (sound[..., None] & (data != 0))
    removed = on_the_clean_copy(clean, removed, decimation)
    first = clean.first_multiple()
    corridor = _corridor(clean) * (np.arange(time.n) >= first[..., None])
    cubes = [data * weight, removed * weight, model().multiples * weight, corridor]
    if clean.geometry.is_section:
        cubes, first = [cube.swapaxes(0, 1) for cube in cubes], first.T
    cells = Cells(cubes[0].shape[1], time.n, clean.period_samples)
    found, middles = window_sums(cells, *cubes), cells.sample_centres
    band = 1 + np.searchsorted(edges[1:-1], time.values()[middles])
    band = band * (middles + cells.hop_samples / 2 >= first[:, cells.trace_centres, None])
    powers = np.array([getattr(found, each.name) for each in fields(found)], float)
    sums = np.stack([(powers * (band == k)).sum(axis=-1) for k in range(LATE_BANDS + 1)], axis=-1)
    ungained = (decay * clean.gain())[middles].astype(float) ** -2
    recorded = np.array([(found.result * ungained).sum(), ((found.left + found.lost) * ungained).sum()])
    return sums.swapaxes(1, 2) if clean.geometry.is_section else sums, recorded, cells.trace_centres


def _starts_within_an_event(line: PredictedLine, shot: int) -> bool:
    """Whether a mute or a late start has cut into something loud, well before what was picked as the water bottom."""
    clean, recording = line.clean, line.recording
    row = np.where(clean.live[shot], np.abs(clean.offsets[shot]), np.inf).argmin()
    trace, period = np.abs(recording.cells(np.array([shot * clean.offsets.shape[1] + row]))[0]), clean.period_seconds
    times, peak = recording.time.values(), line.findings.preprocessing.water_bottom.value.peak[shot]
    start = times[np.argmax(trace > 0)]
    if not clean.water_slowness * abs(clean.offsets[shot, row]) + period < start < peak - 2 * period:
        return False
    return bool(trace[times < start + period].max() > _LOUD * trace[np.abs(times - peak) < period].max(initial=0))


def _obstacle(line: PredictedLine) -> str | None:
    """If the water bottom is missing, its multiples pass for primaries."""
    clean = line.clean
    if line.findings.preprocessing.water_bottom.origin != "fitted":
        return None
    cut = [_starts_within_an_event(line, shot) for shot in evenly(len(clean), _TRIED_SHOTS)]
    return _CUT_WATER_BOTTOM if np.mean(cut) > 0.25 else None


def assess(line: PredictedLine | None, removed: Reader, name: str = "") -> Assessment | str:
    """Judge what was `removed` from the traces of a line; or say why that cannot be done."""
    if not (line and line.predictions):
        return UNPREDICTABLE
    if line.findings.preprocessing.is_nmo_corrected:
        return _NMO_CORRECTED
    if line.flow.overrides.envelope:
        return _ENVELOPES
    recording, clean, schedule = line.recording, line.clean, line.schedule
    time, is_section = clean.time, clean.geometry.is_section
    start = np.median(clean.first_multiple()[clean.live])
    edges = time.o + time.d * np.linspace(start, time.n, LATE_BANDS + 1)
    sound = clean.live & ~line.findings.preprocessing.noise.bad
    changed: list[np.bool_] = []

    def task(shots: slice) -> Callable[[], tuple[Array, Array, Array]]:
        arrays = clean.part(shots), recording.cube(shots, removed), sound[shots], line.predictions[0].multiples(shots)
        changed.append(arrays[1].any())
        return functools.partial(_judged_block, *arrays, schedule.decimation, edges)

    schedule.workspace.expect(schedule.work(_JUDGING))
    blocks = list(schedule.run(_JUDGING, task, _SECTION_TRACES if is_section else _SHOTS))
    sums = np.concatenate([block[0] for _, block in blocks], axis=1)
    result, error = np.sum([block[1] for _, block in blocks], axis=0).tolist()
    numbers, offsets = recording.shot_numbers, np.median(np.abs(clean.offsets), axis=0)
    if is_section:
        numbers = numbers[np.concatenate([shots.start + block[2] for shots, block in blocks])]
    else:
        offsets = offsets[blocks[0][1][2]]
    noun = place_noun(clean.geometry)
    unit = length_unit(clean.geometry, clean.water_slowness)
    found = Assessment(WindowSums(*sums), (result, error), numbers, noun, offsets, unit, edges, _obstacle(line), name)
    return replace(found, is_unchanged=not any(changed), harm=measured_harm(line, removed))
