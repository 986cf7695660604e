"""Find and take out low-frequency noise: a bias, steady swell, and swell in bursts.

The longer a wave, the more alike it is on neighbouring traces and gathers. Swell is long and yet is not.
Frequencies are in cycles a sample.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._core.mutes import live_samples, live_traces
from pegleg._preprocessing.spikes import CHUNK

#: A bias counts from this share of a trace's usual amplitude.
_BIAS = 0.3
#: It must also reach this share of the greatest amplitude.
_LEAST_BIAS = 1e-3
#: Traces over which swell has lost its likeness.
_APART = 2
#: Traces over which the likeness is measured.
_TOGETHER = 16
#: The coherence of signal.
_COHERENT = 0.7
#: The successive frequencies that must have it.
_LASTING = 4
#: The coherence of noise.
_NOISY = 0.5
#: The share of the power at which steady swell is worth a filter.
_NOTICEABLE = 2e-3
#: No swell reaches this frequency, which is 31 Hz at 4 ms.
_HIGHEST_CORNER = 0.125
#: The weights with which low frequencies are averaged over gathers and over traces.
_NEIGHBOURS = ((2, 3, 3, 3, 2), (1, 2, 2, 2, 1))
#: What that gains in power.
_AVERAGING_GAIN = 10.0
#: The power of the frequency with which a source's power falls below its band.
_FALL = 4
#: Dominant periods between the windows in which bursts are sought.
_HOP = 3.0
#: Traces whose median is the usual amplitude. A burst must cover under half of them.
_TRACES = 21
#: The same for gathers.
_GATHERS = 5
#: Swell shows by bursts of this many times the usual amplitude.
_BURST = 3.0
#: All that passes this multiple is then scaled down.
_TAMED = 1.5
#: The highest frequency of steady swell, as a multiple of the signal's dominant one.
_HIGHEST = 0.75
#: That of a burst.
_HIGHEST_BURST = 0.9
#: A burst below this share of the signal's r.m.s. amplitude does no harm.
_FAINTEST_BURST = 0.03
#: The share of the windows that bursts must hit to be swell, rather than chance or a strong event.
_COMMON = 0.004


def biases(cube: Array) -> Array:
    """(gathers, traces): the constant in each trace, or 0 where it is negligible. Mutes do not count."""
    count = cube.shape[2] // CHUNK
    found = np.zeros(cube.shape[:2], np.float32)
    for gather, bias in zip(cube, found, strict=True) if count >= 4 else ():
        chunks = gather[:, : count * CHUNK].reshape(len(gather), count, CHUNK)
        means = chunks @ np.full(CHUNK, 1 / CHUNK, np.float32)
        spreads = np.sqrt(np.maximum(np.einsum("xct,xct->xc", chunks, chunks) / CHUNK - means**2, 0))
        live = (means != 0) | (spreads != 0)
        middles = np.maximum(live.sum(axis=1, keepdims=True) - [1, 0], 0) // 2
        mean, spread = (
            np.take_along_axis(np.sort(np.where(live, x, np.inf)), middles, 1).mean(axis=1) for x in (means, spreads)
        )
        steady = (np.abs(np.sign(means).sum(axis=1)) > 0.6 * live.sum(axis=1)) & (live.sum(axis=1) >= 4)
        bias[:] = np.where(
            steady & (np.abs(mean) > np.maximum(_BIAS * spread, _LEAST_BIAS * spreads.max(axis=1))), mean, 0
        )
    return found


def _smooth(values: Array) -> Array:
    return np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")


def _coherence(one: Array, other: Array) -> Array:
    """Return the coherence at each frequency of two stacks of spectra (gathers, traces, frequencies), in runs of
    traces."""
    if not one.size:
        return np.zeros(one.shape[2])
    starts = np.arange(0, max(one.shape[1] - _TOGETHER // 2, 1), _TOGETHER)
    cross = np.abs(np.add.reduceat(one * other.conjugate(), starts, axis=1)).sum(axis=(0, 1))
    return np.asarray(_smooth(cross) / (_smooth((np.abs(one) * np.abs(other)).sum(axis=(0, 1))) + 1e-30))


def _first_coherent(coherence: Array, power: Array) -> int:
    """The frequency at which signal takes over from noise, or 0 if there is no telling them apart."""
    signal = (coherence > _COHERENT) & (power > 1e-2 * np.maximum.accumulate(power[::-1])[::-1])
    lasting = np.flatnonzero(np.convolve(signal, np.ones(_LASTING), "valid") == _LASTING)
    noisy = np.flatnonzero(coherence[: lasting[0]] < _NOISY) if len(lasting) else lasting
    # Swell lies below the bulk of the signal. Noise with more than a trace of signal under it is something else.
    if not len(noisy) or noisy[-1] > _HIGHEST * np.argmax(np.where(signal, power, 0)) + _LASTING:
        return 0
    return int(noisy[-1]) + 1 if np.median(coherence[: noisy[-1] + 1]) < _NOISY else 0


@dataclass(frozen=True)
class Spectrum:
    """The `power` of the usual trace of some successive gathers, at frequencies `step` apart, and its coherence
    `along` the gathers and `across` them."""

    step: float
    power: Array
    along: Array
    across: Array

    @classmethod
    def of(cls, gathers: Array) -> "Spectrum":
        spectra = np.fft.rfft(gathers * np.hanning(gathers.shape[2]))
        size = np.abs(spectra)
        usual = np.median(size[gathers.any(axis=2)], axis=0)
        spectra *= np.minimum(1, 1.5 * usual / (size + 1e-30))  # so that bursts on a few traces do not decide
        along, across = _coherence(spectra[:, :-_APART], spectra[:, _APART:]), _coherence(spectra[:-1], spectra[1:])
        return cls(1 / gathers.shape[2], _smooth(usual**2), along, across)

    def corner(self) -> float:
        """The frequency below which there is more noise than signal; 0 if there is none."""
        power = self.power
        corner = max(_first_coherent(coherence, power) for coherence in (self.along, self.across))
        # A drift is coherent, but no source has its spectrum, which falls from zero frequency.
        trough = int(np.argmax(np.diff(power) > 0))
        if power[0] > 10 * power[trough] and 3 * trough < np.argmax(power * np.arange(len(power)) ** 2):
            corner = max(corner, trough)
        noticeable = power[:corner].sum() > _NOTICEABLE * power[corner:].sum()
        return corner * self.step if noticeable and corner * self.step < _HIGHEST_CORNER else 0.0

    def lowest_useful(self, corner: float) -> float:
        """The frequency down to which averaging over neighbours still lifts the signal above the noise."""
        top = round(corner / self.step)
        if not top or np.median(self.across[top : 2 * top + 1]) < _COHERENT:
            return corner
        signal = 0.5 * self.power[top] * (np.arange(top + 1) / top) ** _FALL
        return float(np.flatnonzero(_AVERAGING_GAIN * signal <= self.power[: top + 1])[-1] * self.step)

    def period_samples(self, corner: float) -> float:
        """The dominant one above `corner`, in samples."""
        frequencies = self.step * np.arange(len(self.power))
        weight = (self.power / (self.power.max() + 1e-300) * (frequencies > corner)) ** 2
        return float(np.clip(weight.sum() / (weight @ frequencies), 3, 64)) if weight.any() else 8.0


@functools.lru_cache(maxsize=4)
def _slow_waves(samples: int, corner: float) -> Array:
    """(samples, count): an orthonormal basis of what lies below `corner`. Unlike a filter, it is right at the ends."""
    phases = 2 * np.pi * np.arange(samples)[:, None] * np.linspace(0, corner, int(2 * corner * samples) + 3)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    powers, mixes = np.linalg.eigh(waves.T @ waves)
    kept = powers > 1e-4 * powers[-1]
    return np.asarray(waves @ mixes[:, kept] / np.sqrt(powers[kept]), np.float32)


def _averaged(values: Array, weights: Sequence[float], axis: int) -> Array:
    padding = [(len(weights) // 2,) * 2 if each == axis else (0, 0) for each in range(values.ndim)]
    return np.asarray(sliding_window_view(np.pad(values, padding), len(weights), axis) @ np.array(weights, np.float32))


def without_steady_swell(cube: Array, corner: float, lowest: float) -> Array:
    """Between `lowest` and `corner`, each trace gets the average of its neighbours; below that, nothing."""
    slow = _slow_waves(cube.shape[2], corner)
    noise = cube @ slow
    if lowest < corner:
        total, fold = noise, np.asarray(cube.any(axis=2), np.float32)[..., None]
        for axis, weights in enumerate(_NEIGHBOURS):
            total, fold = _averaged(total, weights, axis), _averaged(fold, weights, axis)
        average, slowest = total / np.maximum(fold, 1e-6), slow.T @ _slow_waves(cube.shape[2], lowest)
        noise -= average - average @ slowest @ slowest.T
    return np.asarray(cube - noise @ slow.T)


class _Windows:
    """The low frequencies of windows that overlap by half. Traces are mirrored at their ends."""

    def __init__(self, samples: int, period_samples: float) -> None:
        self._samples, self._hop = samples, round(_HOP * period_samples)
        length = 2 * self._hop
        frequencies = np.arange(int(_HIGHEST_BURST * length / period_samples) + 1)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(length), frequencies) / length)
        waves *= np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None]
        self._forward = waves.astype(np.complex64).view(np.float32)
        self._back = (waves * np.where(frequencies, 2, 1) / length).astype(np.complex64).view(np.float32).T

    def spectra(self, gather: Array) -> Array:
        """(traces, windows, frequencies)"""
        hop = self._hop
        hops = np.pad(gather, ((0, 0), (hop, hop + -self._samples % hop)), "reflect").reshape(-1, hop)
        first, second = ((hops @ half).reshape(len(gather), -1, half.shape[1]) for half in np.split(self._forward, 2))
        return np.asarray((first[:, :-1] + second[:, 1:]).view(np.complex64))

    def traces(self, spectra: Array) -> Array:
        windows = (spectra.view(np.float32).reshape(-1, len(self._back)) @ self._back).reshape(
            len(spectra), -1, 2, self._hop
        )
        return np.asarray((windows[:, 1:, 0] + windows[:, :-1, 1]).reshape(len(spectra), -1)[:, : self._samples])


def _usual(size: Array, cube: Array) -> Array:
    """The amplitude that each value would have without a burst: the greater median, across traces or gathers."""
    size = np.where(live_traces(cube)[..., None, None], size, np.inf)
    usual = running_median(size, _TRACES, axis=1)
    return np.maximum(usual, running_median(size, _GATHERS, axis=0)) if len(size) >= _GATHERS else usual


def _sizes(spectra: Array) -> Array:
    """Amplitudes, smoothed over frequency so that the notches of a few traces do not make the rest look loud."""
    power = np.pad(np.abs(spectra) ** 2, ((0, 0), (0, 0), (0, 0), (1, 1)), "edge")
    return np.sqrt(0.5 * power[..., 1:-1] + 0.25 * (power[..., :-2] + power[..., 2:]))


def has_bursts(gathers: Array, period_samples: float) -> bool:
    """Whether these successive gathers have windows that are loud at the lowest frequencies alone."""
    if gathers.shape[1] < _TRACES or gathers.shape[2] < 2 * _HOP * period_samples:
        return False
    windows = _Windows(gathers.shape[2], period_samples)
    size = _sizes(np.stack([windows.spectra(gather) for gather in gathers]))
    usual = _usual(size, gathers)
    top = usual[..., -1]
    typical = np.median(top[top > 0]) if (top > 0).any() else np.inf
    # An event, however strong, is no louder below its band than within it.
    least = np.maximum(_BURST * np.maximum(usual, 0.2 * np.maximum(top, typical)[..., None]), size[..., -1:])
    least = np.maximum(least, _FAINTEST_BURST * np.sqrt(np.mean(size[..., -1] ** 2)))
    low = (size > least)[..., :-2].any(axis=-1)
    # A mute that cuts through an event makes low frequencies of its own.
    whole = np.stack(
        [windows.spectra(np.asarray(~live_samples(gather), np.float32))[..., 0] == 0 for gather in gathers]
    )
    return bool(np.mean(low & whole & (size[..., -1] < _BURST * top)) > _COMMON)


def without_bursts(cube: Array, period_samples: float) -> Array:
    """Replace each burst by what the gathers on either side have there, as far as they agree; else fade it out."""
    windows = _Windows(cube.shape[2], period_samples)
    spectra = np.stack([windows.spectra(gather) for gather in cube])
    size = _sizes(spectra)
    usual = _usual(size, cube)
    if len(cube) < _GATHERS:
        # No other gathers vouch for the direct wave, which is loud on a few traces. But it is as loud within its band.
        usual = usual * np.maximum(size[..., -1:] / (usual[..., -1:] + np.float32(1e-12) * size.max() + 1e-30), 1)
    kept = np.minimum(1, (_TAMED * usual + 1e-30) / (size + 1e-30)) ** 2
    stand_in = np.zeros_like(spectra)
    if len(cube) >= _GATHERS:
        trust = kept**2
        weighted, total = trust * spectra, np.full_like(trust, 0.1)
        for shift, share in ((1, 1.0), (2, 0.3)):
            for to, source in ((np.s_[shift:], np.s_[:-shift]), (np.s_[:-shift], np.s_[shift:])):
                stand_in[to] += share * weighted[source]
                total[to] += share * trust[source]
        stand_in /= total
    noise = ((1 - kept) * (spectra - stand_in)).astype(np.complex64)
    return np.stack([gather - windows.traces(swell) for gather, swell in zip(cube, noise, strict=True)])
