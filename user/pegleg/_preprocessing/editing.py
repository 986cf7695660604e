"""Trace editing takes the flaws of recording out of a copy of the shots: bad channels, spikes, biases and swell."""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.statistics import normalised, rescaled
from pegleg._preprocessing.channels import bad_traces, channel_health, signal_share
from pegleg._preprocessing.offset_interpolation import interpolate_offsets
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.spikes import despiked
from pegleg._preprocessing.swell import SwellFilter, without_biases
from pegleg._preprocessing.tones import without_tones

#: The longest run of dead traces that is interpolated. A longer one is a gap in the spread.
_LONGEST_FILL = 4


@dataclass(frozen=True)
class ScreenedShots:
    """Shots without their `bad` traces, spikes and biases, divided by 2 ** `exponent`; and counts of the last two.

    They also lack the `tones` of these frequencies, in cycles to a recorded sample.
    """

    cube: Array
    exponent: int
    bad: Array
    spiky: int
    biased: int
    tones: list[float]


def screened(cube: Array, channels: Array, overrides: Overrides, decimation: int = 1) -> ScreenedShots:
    """Drop bad traces, spikes and biases, which needs nothing of the rest of the line. Keep one sample in
    `decimation`."""
    named, (cube, tones) = overrides.bad_channels(), without_tones(cube) if overrides.deswell else (cube, [])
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
    return ScreenedShots(cube, exponent, bad, spiky, biased, tones)


@dataclass(frozen=True)
class EditedShots:
    """Shots in the data's own scale. The other arrays are (shots, rows).

    A recorded trace holds `share` times the edited one's signal. `amplitude` is the r.m.s. of a good
    trace, and 0 for the others. `log_steps` are those of `ChannelHealth`.
    """

    cube: Array
    share: Array
    amplitude: Array
    bad: Array
    log_steps: Array
    spiky: int
    biased: int
    tones: list[float]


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
    cube, replaced, share = swell.removed_from(found.cube), found.bad, np.ones(offsets.shape, np.float32)
    health = channel_health(cube, offsets, time, 1 / velocity, swell.period_samples)
    if overrides.bad is None:
        replaced, share = replaced | health.only_noise, (health.polarity * ~health.only_noise).astype(np.float32)
    cube = rescaled(cube * share[..., None], found.exponent)
    share *= cube.any(axis=2)
    amplitude = np.sqrt(np.einsum("gxt,gxt->gx", cube, cube, dtype=float) / time.n)
    bad, log_steps = replaced | (share < 0), np.where(replaced | np.roll(replaced, 1, 1), np.nan, health.log_steps)

    def fill(shot: int) -> None:
        gather, live = cube[shot], share[shot] != 0
        wanted = replaced[shot] | _short_gaps(~live) if live.any() else live
        if wanted.any():
            step = float(np.median(np.abs(np.diff(offsets[shot]))))
            gather[wanted] = interpolate_offsets(gather, offsets[shot], offsets[shot, wanted], time, velocity, step)
        if (rows := replaced[shot] & gather.any(axis=1)).any():
            share[shot, rows] = signal_share(decimated(recorded[shot, rows], decimation), gather[rows])

    parallel_map(fill, range(len(cube)))
    return EditedShots(cube, share, amplitude, bad, log_steps, found.spiky, found.biased, found.tones)


def edit_section(recorded: Array, decimation: int, swell: SwellFilter, overrides: Overrides) -> EditedShots:
    """Take spikes, biases and swell out of a section of (traces, 1, samples), as one gather."""
    found = screened(recorded.swapaxes(0, 1), np.zeros((1, len(recorded)), int), overrides, decimation)
    cube = rescaled(swell.removed_from(found.cube), found.exponent).swapaxes(0, 1)
    amplitude = np.sqrt(np.square(cube, dtype=float).mean(axis=2))
    return EditedShots(
        cube, np.sign(amplitude), amplitude, found.bad.T, np.nan * amplitude, found.spiky, found.biased, found.tones
    )
