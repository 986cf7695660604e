"""Extrapolate the primaries below the water bottom across a wide gap, each along its own moveout.

Times are in samples from the shot, less the wavelet's delay. Offsets are the samples in which sound in the water
would cross them.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd

#: The squares of the slownesses that are tried, as shares of the water's. The water bottom's bubble is slower than
#: that.
_TRIED = np.linspace(1.8, 0.1, 18, dtype=np.float32)
#: A trial counts by this power of its stack's strength, which places a pick between two trials.
_SHARPNESS = 12
#: Periods over which the picks are smoothed, twice.
_SMOOTH = 2.4
#: Holds back the slope in offset squared, as a share of the nearest offset's fourth power.
_DAMPING = 0.1


def _reflected(times: Array, slowness: Array | float, offsets: Array) -> Array:
    """(offsets, samples): when the events of these vertical `times` arrive. `slowness` is squared."""
    return np.sqrt(np.maximum(times, 0) ** 2 + slowness * np.square(offsets, dtype=np.float32)[:, None])


def _picked(gather: Array, offsets: Array, times: Array, period_samples: float) -> Array:
    """The squared slowness at each vertical time. It follows the strongest events, and is level across each."""
    stacks = np.stack([read_at(gather, _reflected(times, tried, offsets) - times[0]).mean(axis=0) for tried in _TRIED])
    power = local_mean(stacks / (np.abs(stacks).max() + np.float32(1e-30)), (odd(period_samples),), 2) + np.float32(
        1e-12
    )
    strongest = power.max(axis=0)
    votes = (power / strongest) ** _SHARPNESS
    sums = np.stack([strongest * (_TRIED[:, None] * votes).sum(axis=0) / votes.sum(axis=0), strongest])
    for _ in range(2):
        sums = local_mean(sums, (odd(_SMOOTH * period_samples),))
    return np.asarray(sums[0] / sums[1])


def extrapolate_primaries(gather: Array, offsets: Array, wanted: Array, times: Array, period_samples: float) -> Array:
    """A CMP `gather` at the `wanted` offsets, which are nearer than its own.

    After NMO it is continued as a straight line in the square of the offset.
    """
    slowness = _picked(gather, offsets, times, period_samples)
    flat = read_at(gather, _reflected(times, slowness, offsets) - times[0])
    known, unknown = (
        np.square(group / offsets[0]) - np.square(offsets / offsets[0]).mean() for group in (offsets, wanted)
    )
    shares = 1 / len(known) + np.outer(unknown, known) / (np.square(known).sum() + _DAMPING * len(known))
    arrivals = np.maximum.accumulate(_reflected(times, slowness, wanted), axis=1)
    vertical = np.array([np.interp(times, arrival, times - times[0], -1, -1) for arrival in arrivals])
    return read_at(np.einsum("wk,kt->wt", shares.astype(np.float32), flat), vertical)
