"""Trace editing takes the flaws of recording out of a copy of the shots: bad channels, spikes, biases and swell."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.resampling import decimated
from pegleg._core.statistics import normalised, rescaled
from pegleg._geometry.geometry import Geometry
from pegleg._preprocessing.channels import channel_health, signal_share
from pegleg._preprocessing.findings import Noise
from pegleg._preprocessing.offset_interpolation import interpolate_offsets
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.spikes import bad_traces, despiked
from pegleg._preprocessing.swell import SwellFilter, without_biases
from pegleg._preprocessing.tones import without_tones

#: The longest run of dead traces that is interpolated. A longer one is a gap in the spread.
_LONGEST_FILL = 4
#: What is known of each edited trace. The recorded one holds `share` times its signal. `amplitude` is its r.m.s., or 0
#: if it was interpolated. `log_step` is the logarithm of its strength over that of the trace before it, or NaN.
TRACE = np.dtype([("share", float), ("amplitude", float), ("log_step", float)])


def _short_gaps(dead: Array) -> Array:
    """The dead traces in short runs between live ones."""
    live = np.flatnonzero(~dead)
    lengths = np.concatenate([[np.inf], np.diff(live) - 1, [np.inf]])
    return np.asarray(dead & (lengths[np.searchsorted(live, np.arange(len(dead)))] <= _LONGEST_FILL))


@dataclass(frozen=True)
class Editor:
    """Edits shots onto the axis `time`, which keeps one sample in `decimation`. `slowness` is the near traces'."""

    overrides: Overrides
    time: Axis
    decimation: int = 1
    swell: SwellFilter = SwellFilter(8.0)
    slowness: float = 0.0

    def screened(self, cube: Array, channels: Array) -> tuple[Array, int, Noise]:
        """Take tones, bad traces, spikes and biases from some gathers, which needs nothing of the rest of the line.

        Return them decimated and divided by a power of 2; that power; and what was found.
        """
        given, named = self.overrides, self.overrides.bad_channels()
        cube, tones = without_tones(cube) if given.deswell else (cube, [])
        bad = np.stack(parallel_map(bad_traces, cube)) if named is None else np.isin(channels, named) & cube.any(axis=2)
        cube = cube * ~bad[..., None] if bad.any() else cube
        cube, spiky = despiked(cube) if given.despike else (cube, 0)
        cube, exponent = normalised(cube)
        cube = decimated(cube, self.decimation)
        cube, biased = without_biases(cube) if given.deswell else (cube, 0)
        hertz = tuple(round(tone * self.decimation / self.time.d) for tone in tones)
        return cube, exponent, Noise(self.swell, spiky, biased, bad, channels[bad], hertz)

    def edited(self, recorded: Array, geometry: Geometry, channels: Array) -> tuple[Array, Array, Noise]:
        """Return some shots edited, in the data's own scale; a `TRACE` for each of their traces; and what was found."""
        cube, exponent, noise = self.screened(geometry.as_gathers(recorded), geometry.as_gathers(channels))
        cube, offsets = self.swell.removed_from(cube).reshape(*channels.shape, -1), geometry.offsets
        polarity, log_steps = np.ones(channels.shape), np.full(channels.shape, np.nan)
        if not geometry.is_section:
            signs, log_steps = channel_health(cube, offsets, self.time, self.slowness, self.swell.period_samples)
            polarity = signs if self.overrides.bad is None else polarity
        cube = rescaled(cube * polarity.astype(np.float32)[..., None], exponent)
        replaced, traces = noise.bad.reshape(channels.shape) | (polarity == 0), np.zeros(channels.shape, TRACE)
        traces["share"] = share = polarity * cube.any(axis=2)
        traces["amplitude"] = np.sqrt(np.einsum("gxt,gxt->gx", cube, cube, dtype=float) / self.time.n)
        traces["log_step"] = np.where(replaced | np.roll(replaced, 1, 1), np.nan, log_steps)
        velocity, bad = 1 / self.slowness if self.slowness else np.inf, replaced | (share < 0)

        def fill(shot: int) -> None:
            gather, live, x = cube[shot], share[shot] != 0, offsets[shot]
            if (wanted := replaced[shot] | _short_gaps(~live)).any():
                step = float(np.median(np.abs(np.diff(x))))
                gather[wanted] = interpolate_offsets(gather, x, x[wanted], self.time, velocity, step)
            if (rows := replaced[shot] & gather.any(axis=1)).any():
                as_recorded = decimated(recorded[shot, rows], self.decimation)
                traces["share"][shot, rows] = signal_share(as_recorded, gather[rows])

        parallel_map(fill, np.flatnonzero(share.any(axis=1) & ~share.all(axis=1)).tolist())
        return cube, traces, replace(noise, bad=bad, bad_channels=channels[bad])
