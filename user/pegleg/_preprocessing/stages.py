"""Preprocessing, in order: edit the traces, balance them, and find the direct wave and the water bottom."""

import functools
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, require
from pegleg._core.resampling import decimation_for
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.statistics import dominant_period, signal_edge
from pegleg._core.units import SEA_SLOWNESS
from pegleg._core.workspace import Store
from pegleg._geometry.geometry import Geometry, shot_interval
from pegleg._geometry.recording import Recording
from pegleg._preprocessing.arrivals import find_arrivals, is_nmo_corrected
from pegleg._preprocessing.cable_depths import cable_depths
from pegleg._preprocessing.channel_order import order_fault
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.editing import EditedShots, edit_section, edit_traces, screened
from pegleg._preprocessing.envelopes import are_envelopes, envelope_period
from pegleg._preprocessing.findings import Balance, Noise, PreprocessingFindings
from pegleg._preprocessing.levelling import SlantedCable
from pegleg._preprocessing.offset_interpolation import near_offset_slowness
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.statics import (
    ShotStep,
    advanced,
    channel_strengths,
    late_samples,
    polarities,
    shot_step,
    shot_strengths,
    steady_steps,
)
from pegleg._preprocessing.swell import SAMPLE, SwellFilter
from pegleg._preprocessing.water_bottom import WaterBottom

#: Places along the line at which it is sampled.
_PLACES = 5
#: The nearest traces, on which the band is measured. They have the widest.
_NEAR = 48
#: Shots that are edited together.
_BLOCK = 24
#: A shot below this share of its neighbours' strength did not fire.
_MISFIRE = 0.15
EDITING = StageCost("editing", 80, 36, 30, 14)


def preprocess(
    recording: Recording, overrides: Overrides, schedule: Schedule
) -> tuple[CleanCopy, PreprocessingFindings]:
    """Make the clean copy of a recording."""
    geometry, decimation = recording.geometry, schedule.decimation
    time = replace(recording.time, n=-(-recording.time.n // decimation), d=recording.time.d * decimation)
    swell, slowness = _inspect(recording, time, decimation, overrides)
    if overrides.guard and slowness and geometry.offsets.shape[1] > 1:
        _require_channels_in_order(recording, time, decimation, swell, slowness, overrides)
    edited, noise = _edit(recording, time, swell, slowness, overrides, schedule)
    balance = None
    if geometry.positions is not None and overrides.balance:
        balance = _balance(edited, geometry.positions, swell.period_samples)
    clean = _balanced_copy(geometry, time, edited, balance, swell.period_samples, slowness)
    arrivals = find_arrivals(clean, edited.amplitude > 0, overrides, recording)
    direct_wave, water_bottom, water_slowness = arrivals
    clean = replace(
        clean, direct_wave=direct_wave, water_bottom=water_bottom.value, water_slowness=water_slowness.value
    )
    kind = bool(overrides.envelope), is_nmo_corrected(clean, recording.unit)
    # Depths that the user gives are those of a level cable, and the 3-D predictor takes no other.
    depths = None if overrides.depths() or recording.streamer else cable_depths(clean)
    if depths is not None:
        offsets = np.median(np.abs(geometry.offsets), axis=0)
        clean = replace(clean, cable=SlantedCable.of(offsets, depths, clean.water_slowness, clean.wavelength))
    return clean, PreprocessingFindings(time, decimation, noise, balance, *arrivals, *kind)


def _sample_runs(recording: Recording) -> list[slice]:
    """Runs of successive shots, spread along the line, from which its band and its noise are judged."""
    count, length = len(recording), recording.geometry.block(SAMPLE)
    starts = [max(0, middle - length // 2) for middle in evenly(count, min(_PLACES, -(-count // length)))]
    return [slice(start, start + length) for start in starts]


def _screened(
    recording: Recording, run: slice, overrides: Overrides, decimation: int = 1, rows: Array | slice = slice(None)
) -> Array:
    tables = recording.cube(run)[:, rows], recording.channel_table(run)[:, rows]
    cube, channels = map(recording.geometry.as_gathers, tables)
    return screened(cube, channels, overrides, decimation).cube


def suited_to(recording: Recording, given: Overrides) -> Overrides:
    """Return the overrides with what the kind of data decides, so that no later step needs to ask.

    A section has no direct wave that moves out, and its traces may differ too much to call any bad. Envelopes are not
    edited, since they would pass for spikes and swell.
    """
    given.require_units(recording)
    if not recording.geometry.is_section:
        require(not given.envelope, "envelope=y is for a single-channel section; give section=y")
        return given
    if given.envelope is None:
        traces = np.concatenate([recording.cube(run)[:, 0] for run in _sample_runs(recording)])
        given = replace(given, envelope=are_envelopes(traces))
    given.require_none_for_a_section()
    given = replace(given, bad=0, direct=False)
    return replace(given, despike=False, deswell=False) if given.envelope else given


def needed_rate(recording: Recording, overrides: Overrides) -> tuple[int, float]:
    """The decimation that the signal allows, and the edge of its band in cycles to a decimated sample."""
    if overrides.envelope:
        return 1, 0.5
    time, edges = recording.time, []
    require(not overrides.flo or overrides.flo * time.d < 0.25, f"flo={overrides.flo} is too high for d1={time.d:g}")
    for run in _sample_runs(recording)[::2]:
        near = np.sort(np.argsort(np.abs(recording.geometry.offsets[run]).min(axis=0), kind="stable")[:_NEAR])
        sample = _screened(recording, run, overrides, rows=near)
        if sample.any():
            calm = SwellFilter.found_in([sample]).removed_from(sample) if overrides.deswell else sample
            edges.append(signal_edge(calm))
    edge = max(*edges or [0.5], 1.2 * (overrides.flo or 0) * time.d)
    decimation = decimation_for(edge, time.n)
    return decimation, edge * decimation


def _inspect(recording: Recording, time: Axis, decimation: int, overrides: Overrides) -> tuple[SwellFilter, float]:
    """The swell, and the slowness of the near traces' moveout, from a few runs of shots."""
    runs, geometry = _sample_runs(recording), recording.geometry
    samples = [_screened(recording, run, overrides, decimation) for run in runs]
    samples = [sample[:, : min(each.shape[1] for each in samples)] for sample in samples]
    corner = None if overrides.flo is None else overrides.flo * time.d
    if overrides.deswell:
        swell = SwellFilter.found_in(samples, corner)
    else:
        period_of = envelope_period if overrides.envelope else dominant_period
        swell = SwellFilter(period_of(np.concatenate(samples)), corner or 0.0, corner or 0.0)
    if overrides.v0:
        return swell, 1 / overrides.v0
    if geometry.is_section:
        return swell, SEA_SLOWNESS
    slownesses = []
    for run, sample in zip(runs, samples, strict=True):
        middle = len(sample) // 2
        gather = swell.removed_from(sample[middle : middle + 1])
        slownesses.append(near_offset_slowness(gather, geometry.offsets[run][middle], time))
    return swell, float(np.median([slowness for slowness in slownesses if slowness] or [0]))


def _require_channels_in_order(
    recording: Recording, time: Axis, decimation: int, swell: SwellFilter, slowness: float, overrides: Overrides
) -> None:
    """Geology can look like such a fault in one place, so most of the sampled runs of shots must show it."""

    runs = _sample_runs(recording)

    @functools.cache
    def fault_in(number: int) -> str | None:
        run = runs[number]
        cube = recording.geometry.as_gathers(swell.removed_from(_screened(recording, run, overrides, decimation)))
        channels = recording.channel_table(run).max(axis=0)
        return order_fault(cube, recording.geometry.part(run), channels, time, slowness, swell.period_samples)

    fault = fault_in(len(runs) // 2)
    require(
        not fault or sum(bool(fault_in(k)) for k in range(len(runs))) <= len(runs) / 2,
        f"the channels are out of order: {fault}; correct the offsets in the headers or with offset=, or give guard=n",
    )


@dataclass(frozen=True)
class _EditedLine:
    """`EditedShots` for a whole line, with the samples in a store. `steps` lead from each live shot to the next."""

    store: Store
    share: Array
    amplitude: Array
    log_steps: Array
    steps: list[ShotStep]


def _edit(
    recording: Recording, time: Axis, swell: SwellFilter, slowness: float, overrides: Overrides, schedule: Schedule
) -> tuple[_EditedLine, Noise]:
    offsets, block = recording.geometry.offsets, recording.geometry.block(_BLOCK)

    def task(shots: slice) -> Callable[[], EditedShots]:
        if recording.geometry.is_section:
            return functools.partial(edit_section, recording.cube(shots), schedule.decimation, swell, overrides)
        arrays = recording.cube(shots), offsets[shots], recording.channel_table(shots)
        velocity = 1 / slowness if slowness else math.inf
        return functools.partial(edit_traces, *arrays, time, schedule.decimation, velocity, swell, overrides)

    store, spiky, biased = schedule.workspace.store((*offsets.shape, time.n)), 0, 0
    share, amplitude, bad = np.zeros(offsets.shape), np.zeros(offsets.shape), np.zeros(offsets.shape, bool)
    log_steps, steps, last = np.zeros(offsets.shape), list[ShotStep](), None
    tones = set[int]()
    for shots, part in schedule.run(EDITING, task, block, 2 * SAMPLE):
        store[shots], share[shots], amplitude[shots], bad[shots] = part.cube, part.share, part.amplitude, part.bad
        log_steps[shots], spiky, biased = part.log_steps, spiky + part.spiky, biased + part.biased
        tones |= {round(frequency / recording.time.d) for frequency in part.tones}
        for gather in part.cube[part.amplitude.any(axis=1)] if recording.geometry.is_line else ():
            steps += [] if last is None else [shot_step(last, gather, swell.period_samples)]
            last = gather.copy()
    noise = Noise(swell, spiky, biased, bad, recording.channel_table(slice(None))[bad], tuple(sorted(tones)))
    return _EditedLine(store, share, amplitude, log_steps, steps), noise


def _balance(edited: _EditedLine, positions: Array, period_samples: float) -> Balance:
    """Fit the surface-consistent statics, and bring the stored shots to their neighbours' time."""
    (shots, late), live = np.zeros((2, len(edited.amplitude))), edited.amplitude.any(axis=1)
    log_steps, lags, signs = np.reshape([astuple(step) for step in edited.steps], (-1, 3)).T
    lengths = np.diff(positions[live]) / (shot_interval(positions) if np.ptp(positions) else 1)
    shots[live] = shot_strengths(log_steps, lengths) * polarities(signs)
    late[live] = late_samples(lags, lengths, period_samples)
    misfired = live & (np.abs(shots) < _MISFIRE)
    shots[misfired] = late[misfired] = 0
    for shot in np.flatnonzero(late):
        edited.store[shot : shot + 1] = advanced(edited.store[shot : shot + 1], late[shot : shot + 1])
    rows = np.ones(edited.amplitude.shape[1])
    recorded = np.flatnonzero((edited.amplitude > 0).sum(axis=0) > live.sum() / 2)
    log_steps = steady_steps(edited.log_steps[live])[recorded[1:]]
    rows[recorded] = channel_strengths(log_steps, np.diff(recorded))
    return Balance(shots, rows, int(misfired.sum()), late)


def _balanced_copy(
    geometry: Geometry, time: Axis, edited: _EditedLine, balance: Balance | None, period_samples: float, slowness: float
) -> CleanCopy:
    """Make a clean copy with a peak near 1, as yet without arrivals. Separate gathers are each scaled alone."""
    amplitude, count = edited.amplitude, len(edited.amplitude)
    shot, row, stand_in = np.sign(amplitude.max(axis=1)), np.ones(amplitude.shape[1]), np.arange(count)
    if balance:
        shot, row = balance.shots, balance.rows
    elif not geometry.has_neighbours:
        shot = amplitude.max(axis=1) / (amplitude.max() or 1)
    if geometry.is_line and len(fired := np.flatnonzero(shot)):
        stand_in = fired[np.rint(np.interp(stand_in, fired, np.arange(len(fired)))).astype(int)]
    strength = np.outer(np.where(shot != 0, shot, 1), row)
    strength *= 8 * np.abs(amplitude / strength).max() or 1
    unpicked = WaterBottom(np.zeros(count), np.zeros(count), slowness, period_samples * time.d)
    share = edited.share * (shot != 0)[:, None]
    late = balance.late_samples if balance else np.zeros(count)
    return CleanCopy(geometry, time, edited.store, strength, share, stand_in, late, period_samples, unpicked)
