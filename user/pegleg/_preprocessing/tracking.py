"""Tracks the water bottom: one path along the line, through the arrivals that most exceed all that came before them.

An arrival is compared with the loudest since half its time. A multiple then has its primary before it, and so has a
deeper reflector, while the outgoing pulse and the noise of the previous shot have long gone by the water bottom.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._preprocessing.water_bottom import LEAD

#: The share of its own time from which an arrival's past counts: under a half, since dip brings a multiple earlier.
_PAST = 0.42
#: The quietest past, as a share of the trace's greatest amplitude once that is gained by time.
_SILENCE = 0.007
#: An arrival begins at this share of its amplitude.
_BEGUN = 0.2
#: It is picked at this share of its energy.
_ENERGY = 0.3
#: Arrivals that each shot offers.
_CANDIDATES = 5
#: The most shots in a row that the path may pass over.
_LONGEST_SKIP = 12
#: The cost of a step of one period. A shot's clearest arrival earns the path 1.
_STEP = 0.5
#: The most that any step costs.
_JUMP = 5.0
#: The merit from which an arrival is fairly clear.
_CLEAR = 0.4
#: Reflections fade at least as fast as this power of time, unless they were gained; and that by at most this power.
_SLOWEST_DECAY, _MOST_GAIN = -1.5, 2.0
#: Periods before which a gain is not undone any further.
_EARLY = 3.0


class Onsets(NamedTuple):
    """(shots, candidates): the `samples` at which arrivals are picked, and their `merit`, from 0 for none to 1."""

    samples: Array
    merit: Array

    @property
    def clearest(self) -> Array:
        """The clearest arrival of each shot; NaN if it has none."""
        return np.where(self.merit[:, 0] > 0, self.samples[:, 0], np.nan)

    @property
    def earliest(self) -> Array:
        """The earliest arrival of each shot that is fairly clear; infinite if it has none."""
        return np.asarray(np.where(self.merit > _CLEAR, self.samples, np.inf).min(axis=1))


def _loudest_between(strength: Array, first: Array, last: Array) -> Array:
    """Return for each sample of each trace the greatest from its `first` sample to its `last`; 0 if there are none."""
    loudest, lengths, width = np.zeros_like(strength), last - first + 1, 1
    while width <= lengths.max():
        # Here strength[:, k] is the greatest of `width` samples from k on, and two such runs cover each window.
        now = (lengths >= width) & (lengths < 2 * width)
        loudest[:, now] = np.maximum(strength[:, first[now]], strength[:, last[now] - width + 1])
        strength, width = np.maximum(strength[:, :-width], strength[:, width:]), 2 * width
    return loudest


def _front(strength: Array, inside: Array, lead: int) -> Array:
    """(shots, 1): the fractional sample by which an arrival has brought a share of the energy of its first `lead`.

    Unlike a peak, that keeps its place while lobes of a like size trade theirs. `inside` is within the arrival.
    """
    shots, last = np.arange(len(strength))[:, None], strength.shape[1] - 1
    rising = strength[shots, np.maximum(inside + np.arange(-lead, 1), 0)]
    start = np.maximum(inside - lead + (rising >= _BEGUN * rising[:, -1:]).argmax(axis=1)[:, None], 0)
    power = np.square(strength[shots, np.minimum(start + np.arange(lead + 1), last)])
    wanted = _ENERGY * power.sum(axis=1, keepdims=True) - (np.cumsum(power, axis=1) - power)
    return np.asarray(start - 0.5 + np.clip(wanted / (power + 1e-300), 0, 1).sum(axis=1, keepdims=True))


def find_onsets(strength: Array, masking: Array | float, time: Axis, period_samples: float) -> Onsets:
    """Find arrivals in envelopes, one for each shot. An arrival must exceed the `masking`, which hides the past too."""
    samples, lead, times = np.arange(time.n), round(LEAD * period_samples), np.maximum(time.values(), 0)
    heard = np.maximum(strength - masking, 0) * times
    first = np.clip(np.floor((_PAST * times - time.o) / time.d), 0, samples).astype(int)
    before = _loudest_between(heard, np.maximum(np.minimum(first, samples - 2 * lead), 0), samples - lead)
    rise = np.log1p(heard / (before + _SILENCE * heard.max(axis=1, keepdims=True) + 1e-300))
    shots, peaks, merits = np.arange(len(heard))[:, None], [], []
    for _ in range(_CANDIDATES):
        steepest = rise.argmax(axis=1)[:, None]
        merits.append(rise[shots, steepest])
        peaks.append(_front(heard, steepest, lead))
        rise[np.abs(samples - steepest) <= lead] = 0
    return Onsets(np.hstack(peaks), np.hstack(merits) / (merits[0] + 1e-300))


def decay(power: Array, time: Axis, first: float, t0: float = 0.0) -> float:
    """Return the power of the time since `t0` that the amplitudes follow, from about the time `first` on."""
    edges = np.unique(np.geomspace(np.clip((0.9 * first - time.o) / time.d, 1, time.n), time.n, 7).astype(int))
    times = np.abs(time.values()[(edges[:-1] + edges[1:]) // 2] - t0) + time.d
    levels = np.array([power[start:end].mean() for start, end in itertools.pairwise(edges)])
    heard = levels > 0
    return float(np.polyfit(np.log(times[heard]), np.log(levels[heard]), 1)[0] / 2) if heard.sum() > 2 else 0.0


def ungaining(strength: Array, masking: Array | float, time: Axis, period_samples: float) -> Array:
    """Return for each sample the factor that undoes a gain, as far as the decay of these envelopes shows one.

    Under a gain, a shallow water bottom can be the faintest event of all. The decay counts from a first pick, which is
    made as if the gain were nearly the greatest. It begins well after that pick, in case that is on noise.
    """
    times = np.maximum(time.values(), _EARLY * period_samples * time.d)
    undone = times ** (-0.75 * _MOST_GAIN)
    first = np.median(find_onsets(strength * undone, masking * undone, time, period_samples).samples[:, 0])
    fading = decay(np.square(strength).mean(axis=0), time, time.o + time.d * np.clip(time.n / 4, first, 1.6 * first))
    return np.asarray(times ** -np.clip(fading - _SLOWEST_DECAY, 0, _MOST_GAIN))


def track(onsets: Onsets, period_samples: float) -> Array:
    """The sample of the water bottom on each shot, by dynamic programming; NaN where the shot has no arrival at all.

    Shots that the path passes over, as it does a burst of noise or a mistimed shot, get the time between their
    neighbours'.
    """
    picks, shots = onsets.clearest, np.flatnonzero(onsets.merit[:, 0] > 0)
    if not len(shots):
        return picks
    periods, total = onsets.samples[shots] / period_samples, onsets.merit[shots].astype(float)
    previous = np.full(total.shape, -1)
    for k in range(1, len(shots)):
        first = max(k - _LONGEST_SKIP - 1, 0)
        gap = (shots[k] - shots[first:k])[:, None]
        change = np.abs(periods[k][:, None, None] - periods[first:k])
        # A slope costs with its square, so that steady dip is cheap and steps are not.
        cost = np.minimum(_STEP * change**2 / gap, _JUMP)
        reached = (total[first:k] - cost).reshape(_CANDIDATES, -1)
        best = reached.max(axis=1)
        # The path may also begin here, if the line's first shots are all astray.
        joins = (best > 0) | (k > _LONGEST_SKIP)
        total[k] += best * joins
        previous[k] = np.where(joins, first * _CANDIDATES + reached.argmax(axis=1), -1)
    tail = max(len(shots) - _LONGEST_SKIP - 1, 0)
    path = [tail * _CANDIDATES + int(total[tail:].argmax())]
    while previous.flat[path[-1]] >= 0:
        path.append(previous.flat[path[-1]])
    rows, columns = np.divmod(path[::-1], _CANDIDATES)
    picks[shots] = np.interp(shots, shots[rows], onsets.samples[shots[rows], columns])
    return picks
