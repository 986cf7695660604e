"""Channels that are noisy, weak or wired backward, and shots and channels of uneven strength."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._preprocessing.spikes import roughness

#: Traces whose median is the usual one. Up to four in a row may be bad.
_NEIGHBOURS = 9
#: A trace is bad if a third of it is this many times as rough as its neighbours, or most of it this share.
_LOUD, _WEAK = 2.5, 0.35
#: The correlation of neighbours from which their polarity can be judged, and the most reversed traces in a row.
_ALIKE, _REVERSED_RUN = 0.4, 4
#: The share of a trace's peak below which a sample, as one before the first arrival, says nothing of its polarity.
_SILENCE = 1e-3
#: Between these, a bad trace holds the signal at the strength of its neighbours.
_FULL_STRENGTH = (0.6, 1.6)
#: The natural logarithm of strength by which shots or channels must jitter before all are balanced,
#: and by which one must stand out before it is balanced alone.
_JITTER, _OUTLIER = 0.015, 0.15


def bad_traces(gather: Array) -> Array:
    """The live traces that are far rougher or far weaker than their neighbours."""
    bad, live = np.zeros(len(gather), bool), np.flatnonzero(gather.any(axis=1))
    if len(live) < _NEIGHBOURS or gather.shape[1] < 100:
        return bad
    rough = roughness(gather[None, live])[0]
    usual, rough = running_median(rough, _NEIGHBOURS).astype(float), rough.astype(float)
    # At an end of the spread the neighbours lie on one side, so a steady trend must not count.
    inner = np.clip(np.arange(len(live)), 1, len(live) - 2)
    adjacent = np.sort(np.stack([rough[inner - 1], rough[inner], rough[inner + 1]]), axis=0)[1]
    ends = np.minimum(np.arange(len(live)), np.arange(len(live))[::-1])[:, None] < 2
    # Noise above the first arrivals, or between sparse events, does no harm if it is small beside the signal.
    negligible = 0.5 * np.median(usual, axis=1, keepdims=True) + 1e-3 * usual.max(axis=1, keepdims=True) + 1e-300
    loud = np.quantile(rough / (np.where(ends, np.maximum(usual, adjacent), usual) + negligible), 2 / 3, axis=1) > _LOUD
    heard = usual > negligible
    weak = (heard & (rough < _WEAK * usual)).sum(axis=1) > 0.8 * heard.sum(axis=1)
    bad[live] = loud | weak & (heard.sum(axis=1) > 3)
    return bad


def reversed_traces(gather: Array) -> Array:
    """Short runs of traces that oppose their live neighbours, where neighbours otherwise agree."""
    found, live = np.zeros(len(gather), bool), np.flatnonzero(gather.any(axis=1))
    if len(live) < _NEIGHBOURS:
        return found
    # Signs, so that the late, flatter events count as much as the strong first arrivals.
    size = np.abs(gather[live])
    signs = np.sign(gather[live]) * (size >= _SILENCE * size.max(axis=1, keepdims=True))
    likeness = np.einsum("xt,xt->x", signs[:-1], signs[1:]) / np.count_nonzero(signs[1:], axis=1)
    usual = running_median(likeness, _NEIGHBOURS)
    # Across a gap, an event that dips may well have turned over.
    opposed = (usual > _ALIKE) & (likeness < -0.5 * np.abs(usual) ** np.diff(live)) & (np.diff(live) <= 2)
    runs = np.split(live, np.flatnonzero(opposed) + 1)
    # Polarity alternates from run to run, starting from the longest, which is taken to be right.
    longest = int(np.argmax([len(run) for run in runs]))
    for outward in (runs[longest + 1 :], runs[:longest][::-1]):
        backward = False
        for run in outward:
            backward = found[run] = not backward and len(run) <= _REVERSED_RUN
    return found


def signal_share(recorded: Array, interpolated: Array) -> Array:
    """For each bad trace, the factor with which it holds the signal that its neighbours give it."""
    ours, theirs = (np.diff(traces.astype(float)) for traces in (recorded, interpolated))
    power = (theirs**2).sum(axis=1) + 1e-300
    share = (ours * theirs).sum(axis=1) / power
    uncertainty = 3 * np.sqrt((((ours - share[:, None] * theirs) * theirs) ** 2).sum(axis=1)) / power
    full = (share + uncertainty > _FULL_STRENGTH[0]) & (share - uncertainty < _FULL_STRENGTH[1])
    return np.where(full, 1, np.where(np.abs(share) > uncertainty, share, 0))


def _trend(levels: Array, length: int) -> Array:
    """A running mean down axis 0 that keeps a slope to the ends, and that outliers and steps hardly move."""
    half = min(length // 2, (len(levels) - 1) // 2)
    start, end = np.median(levels[:3], axis=0), np.median(levels[-3:], axis=0)
    padded = np.concatenate([2 * start - levels[half + 2 : 2 : -1], levels, 2 * end - levels[-4 : -half - 4 : -1]])
    middle = running_median(padded, 2 * half + 1)
    tamed = middle + np.clip(padded - middle, -_OUTLIER, _OUTLIER)
    taper = np.hanning(2 * half + 3)[1:-1]
    return np.asarray(np.lib.stride_tricks.sliding_window_view(tamed, len(taper), axis=0) @ (taper / taper.sum()))


def uneven_strengths(amplitudes: Array, length: int) -> Array:
    """The strength of each row of a table of r.m.s. amplitudes, against the `length` rows round it.

    Geology changes smoothly from row to row, or in some columns only. A row of zeros gets 0.
    """
    rows = np.flatnonzero(amplitudes.any(axis=1))
    strengths = np.zeros(len(amplitudes))
    strengths[rows] = 1
    columns = (amplitudes[rows] > 0).mean(axis=0) > 0.5 if len(rows) else []
    if len(rows) < _NEIGHBOURS or not np.any(columns):
        return strengths
    levels = np.log(np.where(amplitudes > 0, amplitudes, np.nan)[np.ix_(rows, columns)])
    for column in levels.T:
        known = np.flatnonzero(np.isfinite(column))
        column[:] = np.interp(np.arange(len(column)), known, column[known])
    excess = np.median(levels - _trend(levels, length), axis=1)
    jitter = np.median(np.abs(np.diff(excess, 2))) / 0.675 / np.sqrt(6)
    if jitter < _JITTER:
        sudden = excess - running_median(excess, 5)
        excess = np.where((np.abs(excess) > _OUTLIER) & (np.abs(sudden) > _OUTLIER), sudden, 0)
    strengths[rows] = np.exp(excess)
    return strengths
