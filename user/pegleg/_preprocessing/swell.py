"""Take out low-frequency noise: a bias, and swell, whether it is steady or comes in bursts.

The longer a wave, the more alike it is on neighbouring traces and gathers. Swell is long and yet is not. So at each low
frequency f of each window, the value d is predicted by a weighted mean m of its neighbours, and becomes

    g m + k (d - g m),   with   k = min(1, margin (f / f0)^3 e / |d - g m|^2)

The factor g is fitted to many traces, so it vanishes where there is only noise. e is the power that such a prediction
misses in the same window just above f0, the foot of the dominant band, where the signal rules.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples, live_traces
from pegleg._core.statistics import dominant_period
from pegleg._preprocessing.likeness import evened

#: Successive gathers that are enough to judge by.
SAMPLE = 5
#: A bias counts from this share of a trace's interquartile range, and from this share of its greatest amplitude.
_BIAS, _LEAST_BIAS = 0.15, 1e-3
#: The fewest traces and samples in which swell can be told from signal.
_FEWEST_TRACES, _FEWEST_SAMPLES = 16, 96
#: Dominant periods between the windows, which overlap by half.
_HOP = 3
#: Of a window's frequencies, the first so many lie below f0, and the next so many give e.
_LOW, _IN_BAND = 5, 3
#: The weights of the neighbours, as (gathers, traces). Adjacent traces of a gather share their swell, so they get none.
_NEIGHBOURS = np.outer([1, 2, 0, 2, 1], [0, 0, 2, 4, 2, 0, 0]) + np.outer([0, 0, 1, 0, 0], [1, 2, 0, 0, 0, 2, 1])
#: The gathers and the traces to which g is fitted.
_FITTED = (5, 15, 1, 1)
#: The margin in the equation.
_MARGIN = 6.0
#: There is swell if the traces correlate by less than this with what the filter leaves of them.
_CALM = 0.98


def without_biases(cube: Array) -> tuple[Array, int]:
    """Return a cube without the median of each trace where that matters, and how many traces had such a bias."""
    live = live_samples(cube)
    counts, ordered = live.sum(axis=2, keepdims=True), np.sort(np.where(live, cube, np.float32(1e30)))
    places = counts // 4, counts - 1 - counts // 4, (counts - 1) // 2, counts // 2
    lower, upper, *middles = (np.take_along_axis(ordered, place, 2) for place in places)
    least = np.maximum(_BIAS * (upper - lower), _LEAST_BIAS * np.abs(cube).max(axis=2, keepdims=True))
    median = (middles[0] + middles[1]) / 2
    bias = median * ((np.abs(median) > least) & (counts >= _FEWEST_SAMPLES))
    return (cube - bias * live if bias.any() else cube), int(np.count_nonzero(bias))


@functools.lru_cache(maxsize=4)
def _slow_waves(samples: int, corner: float) -> Array:
    """(samples, count): an orthonormal basis of what lies below `corner`. Unlike a filter, it is right at the ends."""
    phases = 2 * np.pi * np.arange(samples)[:, None] * np.linspace(0, corner, int(2 * corner * samples) + 3)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    powers, mixes = np.linalg.eigh(waves.T @ waves)
    kept = powers > 1e-4 * powers[-1]
    return np.asarray(waves @ mixes[:, kept] / np.sqrt(powers[kept]), np.float32)


def _incoherent(spectra: Array, live: Array) -> Array:
    """Return what the module's equation takes from `spectra` of (gathers, traces, windows, frequencies)."""
    from scipy.ndimage import correlate, uniform_filter

    def power(values: Array) -> Array:
        return np.asarray(np.abs(uniform_filter(np.abs(values) ** 2, (1, 3, 1, 3))) + 1e-10)

    def weights(noise: Array) -> Array:
        return np.asarray(live / (noise + 0.1 * np.abs(uniform_filter(noise, (5, 5, 1, 1)))))

    weight, around = weights(power(spectra)), _NEIGHBOURS[..., None, None]
    mean = correlate(weight * spectra, around, mode="constant") / (correlate(weight, around, mode="constant") + 1e-30)
    weight = weights(power(spectra - mean))
    shared, own = (uniform_filter(weight * (each * mean.conjugate()).real, _FITTED) for each in (spectra, mean))
    # Noise alone gives a small factor by chance, which the cube makes smaller.
    mean[..., :_LOW] *= (np.clip(shared, 0, own) / (own + 1e-30))[..., :_LOW] ** 3
    missed = power(spectra - mean)
    expected = _MARGIN * ((np.arange(_LOW) + 0.5) / _LOW) ** 3 * missed[..., _LOW:].mean(axis=-1, keepdims=True)
    return np.asarray(np.maximum(1 - expected / missed[..., :_LOW], 0) * (spectra - mean)[..., :_LOW], np.complex64)


def _swell(cube: Array, period_samples: float) -> Array:
    """Return the swell of some successive gathers. Their traces are mirrored at the ends."""
    hop, samples = round(_HOP * period_samples), cube.shape[2]
    phases = np.pi * (np.arange(2 * hop)[:, None] + 0.5) / hop
    waves = np.sin(phases / 2) * np.exp(-1j * phases * np.arange(_LOW + _IN_BAND)) / np.sqrt(hop)
    waves[:, 0] /= np.sqrt(2)
    basis = waves.astype(np.complex64).view(np.float32)
    padded = np.pad(cube, ((0, 0), (0, 0), (hop, hop + -samples % hop)), "reflect")
    spectra = (sliding_window_view(padded, 2 * hop, axis=2)[:, :, ::hop] @ basis).view(np.complex64)
    # Gathers stand in for each other only at one strength, which is measured in the band.
    sizes = np.abs(spectra[..., _LOW:]).mean(axis=(1, 2, 3), keepdims=True) + np.float32(1e-35)
    noise = sizes * _incoherent(spectra / sizes, live_traces(cube)[..., None, None])
    windows = noise.view(np.float32) @ basis.T[: 2 * _LOW]
    return np.asarray((windows[..., 1:, :hop] + windows[..., :-1, hop:]).reshape(*cube.shape[:2], -1)[..., :samples])


def _usual_power(traces: Array) -> Array:
    return np.asarray(np.median(np.abs(np.fft.rfft(traces * np.hanning(traces.shape[1]))) ** 2, axis=0))


@dataclass(frozen=True)
class SwellFilter:
    """Takes out all below `corner`, in cycles a sample, and then the `swell` if there is any."""

    #: The signal's dominant period.
    period_samples: float
    corner: float = 0.0
    swell: bool = False

    @classmethod
    def found_in(cls, runs: list[Array], corner: float | None = None) -> "SwellFilter":
        """Design the filter from runs of successive gathers, without spikes or biases. A given `corner` is kept."""
        cube = np.concatenate(runs)
        plain = cls(dominant_period(cube), corner or 0.0)
        if cube.shape[1] < _FEWEST_TRACES or cube.shape[2] < _FEWEST_SAMPLES or not np.diff(cube).any():
            return plain
        # Swell hardly shows in the slope of a trace, which so gives a first period.
        first_period, some = dominant_period(np.diff(cube)), tuple(np.argwhere(cube.any(axis=2))[:: len(runs)].T)
        if corner is None:
            # Steady swell that is stronger than the signal's band would leak past the windows, so it is cut off. So is
            # a drift, which is alike on all traces but slower than any source's wave.
            noise = _usual_power(np.concatenate([_swell(run, first_period) for run in runs])[some])
            whole, low = _usual_power(cube[some]), int(0.5 * cube.shape[2] / first_period)
            drowned = np.flatnonzero(np.append(whole[: low // 4], noise[low // 4 : low]) > whole[low:].max())
            corner = float(drowned.max(initial=-1) + 1) / cube.shape[2]
        found = cls(first_period, corner, True)
        for _ in range(2):
            calm = np.concatenate([found.removed_from(run) for run in runs])
            found = cls(dominant_period(calm), corner, True)
        before, after = evened(cube[some], calm[some], found.period_samples)
        left, taken = (np.square(np.abs(np.fft.rfft(each))).mean(axis=0) for each in (after, before - after))
        # The filter takes the low end of white noise too, but that does not stand out from the rest of the spectrum.
        return found if np.vdot(before, after) < _CALM * len(before) and taken.max() > 2 * np.median(left) else plain

    def __bool__(self) -> bool:
        return bool(self.corner or self.swell)

    def removed_from(self, cube: Array) -> Array:
        """Mutes and dead traces stay zero."""
        if self.corner:
            slow = _slow_waves(cube.shape[2], self.corner)
            cube = cube - cube @ slow @ slow.T * live_samples(cube)
        return cube - _swell(cube, self.period_samples) * live_samples(cube) if self.swell else cube
