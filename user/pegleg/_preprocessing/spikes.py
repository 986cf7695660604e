"""Find what is far rougher than the traces beside it: spikes, short bursts and noisy traces.

Roughness is the size of the second differences, which a bias or swell hardly changes.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.statistics import dominant_period

#: Samples in a chunk. No event moves farther than this across two traces.
_CHUNK = 24
#: A spike stands this many times above the median of so many traces.
_SPIKE, _BESIDE = 4.0, 5
#: A glitch on many channels at once is this many times as rough as its chunk is without so many samples.
_GLITCH, _NARROW = 8.0, 4
#: Samples in the dominant period, below which the signal itself may be as narrow as a glitch.
_SMOOTH = 5.0
#: A trace is bad if much of it is this many times rougher or smoother than the median of so many traces.
_BAD, _NEIGHBOURS = 2.5, 9


def _roughness(traces: Array) -> Array:
    """(traces, chunks, samples of a chunk), scaled so that it is finite."""
    padded = np.pad(traces / 4, ((0, 0), (1, 1 + -traces.shape[1] % _CHUNK)), "reflect")
    return np.abs(np.diff(padded, 2)).reshape(len(traces), -1, _CHUNK)


def bad_traces(gather: Array) -> Array:
    """Mark the live traces that are far noisier or far weaker than their neighbours."""
    from scipy.ndimage import median_filter

    bad, live = np.zeros(len(gather), bool), np.flatnonzero(gather.any(axis=1))
    if len(live) >= _NEIGHBOURS and gather.shape[1] > 4 * _CHUNK:
        rough = _roughness(gather[live]).max(axis=2).astype(float)
        usual = median_filter(rough, (_NEIGHBOURS, 1), mode="mirror")
        # Noise above the first arrivals, or between sparse events, does no harm if it is small beside the signal.
        negligible = 0.5 * np.median(usual, axis=1, keepdims=True) + 1e-3 * usual.max(axis=1, keepdims=True) + 1e-300
        heard = usual > negligible
        is_weak = (heard & (_BAD * rough < usual)).sum(axis=1) > np.maximum(0.8 * heard.sum(axis=1), 3)
        bad[live] = is_weak | (np.quantile(rough / (usual + negligible), 2 / 3, axis=1) > _BAD)
    return bad


def _spikes(gather: Array, glitches: bool) -> Array:
    """Mark the samples of spikes. A gather of few traces has none but glitches."""
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    spikes, live = np.zeros(gather.shape, bool), np.flatnonzero(gather.any(axis=1))
    if len(live) and (roughness := _roughness(gather[live])).any():
        ordered = np.sort(roughness)[..., [-1, -1 - _NARROW]].astype(float)
        rough, rest = np.moveaxis(maximum_filter1d(ordered, 3, axis=1), 2, 0)
        beside = np.maximum(median_filter(rough, (_BESIDE, 1), mode="mirror"), np.median(rough[rough > 0]))
        limit = np.minimum(_SPIKE * beside, np.where(glitches & (rest > 0), _GLITCH * rest, np.inf))
        large = (roughness > limit[..., None]).reshape(len(live), -1)[:, : gather.shape[1]]
        hit = large.any(axis=1)
        # This closes the holes in a burst, and leaves out the sample on each side of it.
        spikes[live[hit]] = minimum_filter1d(maximum_filter1d(large[hit], 5), 7)
    return spikes & ~spikes.all(axis=1, keepdims=True)


def despiked(cube: Array, glitches: bool = True) -> tuple[Array, int]:
    """Return gathers with their spikes interpolated over, and how many traces had any."""
    spikes = np.stack([_spikes(gather, glitches) for gather in cube]) & (cube.shape[2] >= 3 * _CHUNK)
    if not len(traces := np.argwhere(spikes.any(axis=2))):
        return cube, 0
    edited = cube.copy()
    for trace, bad in ((edited[*place], spikes[*place]) for place in traces):
        trace[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), trace[~bad])
    return despiked(cube, False) if glitches and dominant_period(edited) < _SMOOTH else (edited, len(traces))
