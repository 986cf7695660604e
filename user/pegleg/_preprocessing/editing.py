"""Trace editing takes the flaws of recording out of a copy of the shots: bad channels, spikes, biases and swell."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.statistics import normalised, rescaled
from pegleg._preprocessing.channels import bad_traces, reversed_traces, signal_share
from pegleg._preprocessing.offset_interpolation import interpolate_offsets
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.spikes import despiked
from pegleg._preprocessing.swell_filter import SwellFilter, without_biases

#: The longest run of dead traces that is interpolated. A longer one is a gap in the spread.
_LONGEST_FILL = 4
#: The share of a record after which samples count ever less toward a trace's strength. In gained data the deep
#: geology would else pass for uneven shots.
_EARLY = 0.25


@dataclass(frozen=True)
class ScreenedShots:
    """Shots without their `bad` traces, spikes and biases, divided by 2 ** `exponent`; and counts of the last two."""

    cube: Array
    exponent: int
    bad: Array
    spiky: int
    biased: int


def screened(cube: Array, channels: Array, overrides: Overrides, decimation: int = 1) -> ScreenedShots:
    """Drop bad traces, spikes and biases, which needs nothing of the rest of the line. Keep one sample in
    `decimation`."""
    named = overrides.bad_channels()
    bad = np.stack(parallel_map(bad_traces, cube)) if named is None else np.isin(channels, named) & cube.any(axis=2)
    spiky = biased = 0
    if bad.any():
        cube = cube * ~bad[..., None]
    if overrides.despike:
        cube, spiky = despiked(cube)
    cube, exponent = normalised(cube)
    cube = decimated(cube, decimation)
    if overrides.deswell:
        cube, biased = without_biases(cube)
    return ScreenedShots(cube, exponent, bad, spiky, biased)


@dataclass(frozen=True)
class EditedShots:
    """Shots in the data's own scale. The other arrays are (shots, rows).

    A recorded trace holds `share` times the edited one's signal. `amplitude` is the r.m.s. of a good
    trace, and 0 for the others.
    """

    cube: Array
    share: Array
    amplitude: Array
    bad: Array
    spiky: int
    biased: int


def _short_gaps(dead: Array) -> Array:
    """The dead traces in short runs between live ones."""
    live = np.flatnonzero(~dead)
    lengths = np.concatenate([[np.inf], np.diff(live) - 1, [np.inf]])
    return np.asarray(dead & (lengths[np.searchsorted(live, np.arange(len(dead)))] <= _LONGEST_FILL))


def edit_traces(
    recorded: Array,
    offsets: Array,
    channels: Array,
    time: Axis,
    decimation: int,
    velocity: float,
    swell: SwellFilter,
    overrides: Overrides,
) -> EditedShots:
    """Edit shots onto the decimated axis `time`. Bad traces are interpolated by differential NMO at `velocity`."""
    found = screened(recorded, channels, overrides, decimation)
    cube = rescaled(swell.removed_from(found.cube), found.exponent)
    share, amplitude, bad = np.zeros(offsets.shape, np.float32), np.zeros(offsets.shape), found.bad.copy()
    fading = 1 / np.maximum(np.arange(time.n, dtype=np.float32) / (_EARLY * time.n), 1) ** 1.5

    def one(shot: int) -> None:
        gather, live = cube[shot], cube[shot].any(axis=1)
        early = gather * fading
        share[shot], amplitude[shot] = live, np.sqrt(np.einsum("xt,xt->x", early, early, dtype=float) / time.n)
        if overrides.bad is None and (backward := reversed_traces(gather) & live).any():
            gather[backward] *= -1
            share[shot, backward], bad[shot, backward] = -1, True
        wanted = found.bad[shot] | _short_gaps(~live) if live.any() else live
        if wanted.any():
            step = float(np.median(np.abs(np.diff(offsets[shot]))))
            gather[wanted] = interpolate_offsets(gather, offsets[shot], offsets[shot, wanted], time, velocity, step)
        if (interpolated := found.bad[shot]).any():
            share[shot, interpolated] = signal_share(
                decimated(recorded[shot, interpolated], decimation), gather[interpolated]
            )

    parallel_map(one, range(len(cube)))
    return EditedShots(cube, share, amplitude, bad, found.spiky, found.biased)


def screened_section(recorded: Array, overrides: Overrides, decimation: int) -> ScreenedShots:
    """`screened` for a section of (traces, 1, samples), as one gather. Its traces may differ too much to judge any."""
    gather = recorded.swapaxes(0, 1)
    return screened(gather, np.zeros(gather.shape[:2], int), replace(overrides, bad=0), decimation)


def edit_section(recorded: Array, decimation: int, swell: SwellFilter, overrides: Overrides) -> EditedShots:
    """Take spikes, biases and swell out of a section of (traces, 1, samples)."""
    found = screened_section(recorded, overrides, decimation)
    cube = rescaled(swell.removed_from(found.cube), found.exponent).swapaxes(0, 1)
    amplitude = np.sqrt(np.square(cube, dtype=float).mean(axis=2))
    return EditedShots(cube, np.sign(amplitude), amplitude, found.bad.T, found.spiky, found.biased)
