"""Preprocessing, in order: edit the traces, balance them, and find the direct wave and the water bottom."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, require
from pegleg._core.estimates import Estimate
from pegleg._core.resampling import decimation_for
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.statistics import dominant_period, signal_edge
from pegleg._core.units import SEA_SLOWNESS
from pegleg._core.workspace import Store
from pegleg._geometry.recording import Recording
from pegleg._preprocessing.arrivals import is_nmo_corrected, with_arrivals
from pegleg._preprocessing.cable_depths import cable_depths
from pegleg._preprocessing.channel_order import order_fault
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.editing import TRACE, Editor
from pegleg._preprocessing.envelopes import are_envelopes, envelope_period
from pegleg._preprocessing.findings import Noise, PreprocessingFindings
from pegleg._preprocessing.levelling import SlantedCable
from pegleg._preprocessing.offset_interpolation import NEAR_TRACES, near_offset_slowness
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.statics import Balance, ShotStep, advanced, shot_step
from pegleg._preprocessing.swell import SAMPLE, SwellFilter
from pegleg._preprocessing.tracking import ungaining
from pegleg._preprocessing.water_bottom import WaterBottom, envelope

#: Places along the line at which it is sampled.
_PLACES = 5
#: The nearest traces, on which the band is measured. They have the widest.
_NEAR = 48
#: Shots that are edited together.
_BLOCK = 24
EDITING = StageCost("editing", 80, 36, 30, 14)


def preprocess(
    recording: Recording, overrides: Overrides, schedule: Schedule
) -> tuple[CleanCopy, PreprocessingFindings]:
    """Make the clean copy of a recording."""
    geometry, editor = recording.geometry, _editor(recording, overrides, schedule.decimation)
    store, traces, steps, noise = _edit(recording, editor, schedule)
    amplitude, count, period_samples = traces["amplitude"], len(recording), editor.swell.period_samples
    shots, rows, late = np.sign(amplitude.max(axis=1)), np.ones(amplitude.shape[1]), np.zeros(count)
    balance, stand_in = None, np.arange(count)
    if geometry.positions is not None and overrides.balance:
        balance = Balance.fitted(steps, traces["log_step"], amplitude > 0, geometry.positions, period_samples)
        shots, rows, late = balance.shots, balance.rows, balance.late_samples
    elif not geometry.has_neighbours:
        shots = amplitude.max(axis=1) / (amplitude.max() or 1)
    for shot in np.flatnonzero(late):
        store[shot : shot + 1] = advanced(store[shot : shot + 1], late[shot : shot + 1])
    if geometry.is_line and len(fired := np.flatnonzero(shots)):
        stand_in = fired[np.rint(np.interp(stand_in, fired, np.arange(len(fired)))).astype(int)]
    strength, share = np.outer(np.where(shots != 0, shots, 1), rows), traces["share"] * (shots != 0)[:, None]
    strength *= 8 * np.abs(amplitude / strength).max() or 1  # which brings the peak near 1
    unpicked = WaterBottom(np.zeros(count), np.zeros(count), editor.slowness, period_samples * editor.time.d)
    clean = CleanCopy(geometry, editor.time, store, strength, share, stand_in, late, period_samples, unpicked)

    clean, origin = with_arrivals(clean, amplitude > 0, overrides, recording)
    is_given = overrides.floor is not None or overrides.water_bottom
    floor = Estimate(clean.water_bottom, "given" if is_given else "fitted")
    arrivals = clean.direct_wave, floor, Estimate(clean.water_slowness, origin)
    kind = bool(overrides.envelope), is_nmo_corrected(clean, recording.unit)
    # Depths that the user gives are those of a level cable, and the 3-D predictor takes no other.
    if not (overrides.depths() or recording.streamer) and (depths := cable_depths(clean)) is not None:
        offsets = np.median(np.abs(geometry.offsets), axis=0)
        clean = replace(clean, cable=SlantedCable.of(offsets, depths, clean.water_slowness, clean.wavelength))
    return clean, PreprocessingFindings(editor.time, editor.decimation, noise, balance, *arrivals, *kind)


def _sample_runs(recording: Recording) -> list[slice]:
    """Runs of successive shots, spread along the line, from which its band and its noise are judged."""
    count, length = len(recording), recording.geometry.block(SAMPLE)
    starts = [max(0, middle - length // 2) for middle in evenly(count, min(_PLACES, -(-count // length)))]
    return [slice(start, start + length) for start in starts]


def _screened(recording: Recording, editor: Editor, run: slice, rows: Array | slice = slice(None)) -> Array:
    tables = recording.cube(run)[:, rows], recording.channel_table(run)[:, rows]
    return editor.screened(*map(recording.geometry.as_gathers, tables))[0]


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
        sample = _screened(recording, Editor(overrides, time), run, near)
        if sample.any():
            calm = SwellFilter.found_in([sample]).removed_from(sample) if overrides.deswell else sample
            edges.append(signal_edge(calm))
    edge = max(*edges or [0.5], 1.2 * (overrides.flo or 0) * time.d)
    decimation = decimation_for(edge, time.n)
    return decimation, edge * decimation


def _slowness(gather: Array, offsets: Array, time: Axis, period_samples: float) -> float:
    """That of the near traces' moveout. A gain is undone, since it would let the late, flat events rule."""
    nearest = envelope(gather[np.argsort(np.abs(offsets))[:NEAR_TRACES]], period_samples)
    undone = ungaining(nearest, 0.0, time, period_samples).astype(np.float32)
    return near_offset_slowness(gather[None] * undone, offsets, time)


def _editor(recording: Recording, overrides: Overrides, decimation: int) -> Editor:
    """Measure the swell and the near traces' moveout on a few runs of shots, and check the order of their channels."""
    time = replace(recording.time, n=-(-recording.time.n // decimation), d=recording.time.d * decimation)
    runs, geometry, editor = _sample_runs(recording), recording.geometry, Editor(overrides, time, decimation)
    samples = [_screened(recording, editor, run) for run in runs]
    samples = [sample[:, : min(each.shape[1] for each in samples)] for sample in samples]
    corner = None if overrides.flo is None else overrides.flo * time.d
    if overrides.deswell:
        swell = SwellFilter.found_in(samples, corner)
    else:
        period_of = envelope_period if overrides.envelope else dominant_period
        swell = SwellFilter(period_of(np.concatenate(samples)), corner or 0.0)
    slowness = 1 / overrides.v0 if overrides.v0 else SEA_SLOWNESS
    if geometry.is_section:
        return replace(editor, swell=swell, slowness=slowness)
    calm = [(run, swell.removed_from(sample)) for run, sample in zip(runs, samples, strict=True)]
    if not overrides.v0:
        since = replace(time, o=time.o - (overrides.t0 or 0))
        middles = [(cube[len(cube) // 2], geometry.offsets[run][len(cube) // 2]) for run, cube in calm]
        measured = [_slowness(*shot, since, swell.period_samples) for shot in middles]
        slowness = float(np.median([each for each in measured if each] or [0]))

    def fault_in(run: slice, cube: Array) -> str | None:
        channels = recording.channel_table(run).max(axis=0)
        return order_fault(cube, geometry.part(run), channels, time, slowness, swell.period_samples)

    # Geology can look like such a fault in one place, so most of the runs must show it.
    if overrides.guard and slowness and (fault := fault_in(*calm[len(calm) // 2])):
        remedy = "correct the offsets in the headers or with offset=, or give guard=n"
        share_in_order = np.mean([not fault_in(*each) for each in calm])
        require(share_in_order >= 0.5, f"the channels are out of order: {fault}; {remedy}")
    return replace(editor, swell=swell, slowness=slowness)


def _edit(recording: Recording, editor: Editor, schedule: Schedule) -> tuple[Store, Array, list[ShotStep], Noise]:
    """Return the edited shots, the table of their traces, the steps from each live shot to the next, and the noise."""
    geometry, steps, noises, last = recording.geometry, list[ShotStep](), [], None
    store = schedule.workspace.store((*geometry.offsets.shape, editor.time.n))
    traces = np.zeros(geometry.offsets.shape, TRACE)

    def task(shots: slice) -> Callable[[], tuple[Array, Array, Noise]]:
        arguments = recording.cube(shots), geometry.part(shots), recording.channel_table(shots)
        return functools.partial(editor.edited, *arguments)

    for shots, (cube, table, noise) in schedule.run(EDITING, task, geometry.block(_BLOCK), 2 * SAMPLE):
        store[shots], traces[shots] = cube, table
        noises.append(noise)
        for gather in cube[table["amplitude"].any(axis=1)] if geometry.is_line else ():
            steps += [] if last is None else [shot_step(last, gather, editor.swell.period_samples)]
            last = gather.copy()
    return store, traces, steps, Noise.joined(noises)
