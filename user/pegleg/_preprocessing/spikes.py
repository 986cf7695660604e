"""Find what is far rougher than the traces beside it: spikes, short bursts and noisy traces.

Roughness is the size of the differences between samples, which a bias or swell hardly changes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._core.statistics import dominant_period

#: Samples in a chunk. No event moves farther than this across two traces.
_CHUNK = 24
#: A spike stands this many times above the median of so many traces or shots.
_SPIKE, _BESIDE = 4.0, 5
#: Traces of which a burst on a run of channels must cover under half.
_RUN = 33
#: A glitch on many channels at once is this many times as rough as its chunk is without so many samples.
_GLITCH, _NARROW = 8.0, 4
#: The least ratio of its second to its first differences: 2 for one sample, and 1 for a wave with a period of six.
_SHARP = 1.5
#: Samples in the dominant period, below which the signal itself may be as narrow as a glitch.
_SMOOTH = 5.0
#: A trace is bad if much of it is this many times rougher or smoother than the median of so many traces.
_BAD, _NEIGHBOURS = 2.5, 9


def _roughness(traces: Array, order: int, margin: int = 0) -> Array:
    """The differences of this `order`, scaled to be finite, as (traces, chunks, samples of a chunk and its margins)."""
    padded = np.pad(traces / 4, ((0, 0), (1 + margin, order - 1 + margin + -traces.shape[1] % _CHUNK)), "edge")
    return sliding_window_view(np.abs(np.diff(padded, order)), _CHUNK + 2 * margin, axis=1)[:, ::_CHUNK]


def bad_traces(gather: Array) -> Array:
    """Mark the live traces that are far noisier or far weaker than their neighbours."""
    from scipy.ndimage import median_filter

    bad, live = np.zeros(len(gather), bool), np.flatnonzero(gather.any(axis=1))
    if len(live) >= _NEIGHBOURS and gather.shape[1] > 4 * _CHUNK:
        rough = _roughness(gather[live], 1).max(axis=2).astype(float)
        usual = median_filter(rough, (_NEIGHBOURS, 1), mode="mirror")
        # Noise above the first arrivals, or between sparse events, does no harm if it is small beside the signal.
        negligible = 0.5 * np.median(usual, axis=1, keepdims=True) + 1e-3 * usual.max(axis=1, keepdims=True) + 1e-300
        heard = usual > negligible
        is_weak = (heard & (_BAD * rough < usual)).sum(axis=1) > np.maximum(0.8 * heard.sum(axis=1), 3)
        bad[live] = is_weak | (np.quantile(rough / (usual + negligible), 2 / 3, axis=1) > _BAD)
    return bad


def _limits(cube: Array, glitches: bool) -> Array:
    """Return for each chunk with a spike the greatest roughness that is still signal; elsewhere infinity."""
    from scipy.ndimage import maximum_filter1d, median_filter

    steps = np.stack([np.sort(_roughness(gather, 1, _NARROW))[..., [-1, -1 - _NARROW]] for gather in cube])
    steepest, rest = np.moveaxis(steps, 3, 0)
    bends = np.stack([_roughness(gather, 2, _NARROW).max(axis=2) for gather in cube])
    rough, is_glitch = maximum_filter1d(bends, 3), glitches & (bends / _SHARP > steepest) & (steepest / _GLITCH > rest)
    usual = np.array([np.median(gather[gather > 0]) if gather.any() else 0 for gather in rough])[:, None, None]
    rough[~rough.any(axis=2)] = np.inf  # dead traces vouch for anything
    beside = median_filter(rough, (1, _BESIDE, 1), mode="mirror")
    if len(cube) >= _BESIDE:
        # A faulty digitiser spoils a run of channels, but not at the same time in successive shots.
        beside = np.minimum(beside, np.maximum(running_median(rough, _BESIDE), running_median(rough, _RUN, 1)))
    as_a_glitch = np.where(is_glitch & (rest > 0), _GLITCH * rest.astype(float), np.inf)
    limits = np.minimum(_SPIKE * np.maximum(beside, usual, dtype=float), as_a_glitch)
    return np.where(bends > limits, limits, np.inf)


def despiked(cube: Array, glitches: bool = True) -> tuple[Array, int]:
    """Return gathers with their spikes interpolated over, and how many traces had any."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    edited, count = cube, 0
    for shot, limits in enumerate(_limits(cube, glitches)) if cube.shape[2] >= 3 * _CHUNK else ():
        for row in np.flatnonzero(np.isfinite(limits).any(axis=1)):
            large = (_roughness(cube[shot, row][None], 2) > limits[row, :, None]).ravel()[: cube.shape[2]]
            # This closes the holes in a burst, and leaves out the sample on each side of it.
            if (bad := minimum_filter1d(maximum_filter1d(large, 5), 7)).any() and not bad.all():
                edited, count = edited if count else cube.copy(), count + 1
                edited[shot, row, bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), cube[shot, row, ~bad])
    # The cube root keeps any spikes that are left from shortening the period.
    is_coarse = count and glitches and dominant_period(np.cbrt(edited[len(cube) // 2])) < _SMOOTH
    return despiked(cube, False) if is_coarse else (edited, count)
