"""Internal multiples of plane waves. At each frequency they are a sum over the times t where they turn downward:

    M = - sum over t of g(t) U(below t) conj(P(at t)) P(below t)

U is the data without surface multiples, and P its primaries. "Below" starts about one period after t, so that no event
is paired with itself. The weight g undoes the wavelet's scale, and the losses by transmission and absorption above t.
The wavelet's phase cancels between the last two factors, and its amplitude spectrum is divided out of them.

Jakubowicz, 1998, SEG Expanded Abstracts, 1527-1530; Weglein and others, 1997, Geophysics 62, 1975-1989.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd
from pegleg._prediction.plane_waves import BAND

#: Periods from one triangular window of t to the next.
_HOP = 0.5
#: Windows from t to the first that is below it. With fewer, a primary predicts itself.
_GAP = 3
#: The width, in periods, of the taper on the autocorrelation that gives the wavelet. A wider one holds the geology.
_WAVELET_LAGS = 1.25
#: White noise, as a share of the wavelet's peak power.
_WHITE = 0.03
#: Periods over which the level of the data is measured.
_LEVEL_PERIODS = 10
#: The power of that level by which the data are divided, so that late events count in the wavelet too.
_EVENING = 0.35


@dataclass(frozen=True)
class Whitening:
    """The inverse of the wavelet's power spectrum, for a transform of `size` samples and up to the band's edge."""

    size: int
    response: Array

    @classmethod
    def of(cls, traces: Array, period_samples: float) -> "Whitening":
        """Estimate the whitening from (traces, samples) near vertical incidence."""
        from scipy import fft

        size = fft.next_fast_len(2 * traces.shape[1], real=True)
        level = local_mean(np.square(traces).mean(axis=0), (odd(_LEVEL_PERIODS * period_samples),)).astype(float)
        to_come = np.maximum.accumulate(level[::-1])[::-1] + 1e-6 * level.max() + 1e-300
        correlation = fft.irfft(np.square(np.abs(fft.rfft(traces / to_come**_EVENING, size))).mean(axis=0), size)
        lags = np.minimum(np.arange(size), size - np.arange(size)) / (_WAVELET_LAGS * period_samples)
        power = np.abs(fft.rfft(correlation * np.exp(-0.5 * lags**2)))[: int(min(BAND / period_samples, 0.5) * size)]
        return cls(size, np.asarray(1 / (power / (power.max() + 1e-300) + _WHITE), np.float32))


def internal_multiples(
    data: Array, primaries: Array, weights: Array, whitening: Whitening, period_samples: float
) -> Array:
    """(weights, waves, samples), for plane waves as (waves, samples) and each row of `weights` as g."""
    from scipy import fft

    samples, size, hop = data.shape[1], whitening.size, _HOP * period_samples
    count = len(whitening.response)
    turns = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    # The filter is short, so it can be applied before the windows are cut.
    root = np.sqrt(whitening.response)
    both = np.stack([data, primaries])
    both = np.asarray(fft.irfft(fft.rfft(both, size)[..., :count] * root, size)[..., :samples], np.float32)
    below, waiting = np.zeros((2, len(data), count), np.complex64), list[Array]()
    sums = np.zeros((len(weights), len(data), count), np.complex64)
    first = int(weights.any(axis=0).argmax() / hop)
    for centre in hop * np.arange(int(samples / hop), first - 1, -1):
        times = np.arange(max(int(centre - hop) + 1, 0), min(int(centre + hop) + 1, samples))
        window = np.maximum(1 - np.abs(times - centre) / hop, 0).astype(np.float32)
        transform = turns[np.outer(times, np.arange(count)) % size].view(np.float32)
        waiting.append(((both[..., times] * window) @ transform).view(np.complex64))
        if len(waiting) > _GAP:
            below += waiting.pop(0)
            term = below[0] * below[1] * waiting[-1][1].conj()
            for total, weight in zip(sums, weights[:, min(round(centre), samples - 1)], strict=True):
                total -= np.float32(weight) * term
    return np.asarray(fft.irfft(sums / root, size)[..., :samples], np.float32)
