"""Steady tones, such as mains hum and a propeller's, which leave the clean copy by their spectrum.

A tone is a narrow peak that no reverberation can have made: its phase changes from shot to shot, or it is already there
when the record begins. On each trace d, the tones have amplitudes a(t) that may drift evenly. They minimise

    sum over t of r(t)^2 / the local power of r,  where r(t) = d(t) - sum over the tones of Re(a(t) exp(i w t))

so they are measured where the record is quiet, and take next to nothing of the reflections.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import normalised

#: Successive shots on which tones are sought.
_SHOTS = 5
#: The fewest shots between which a change of phase is believed.
_FEWEST_SHOTS = 4
#: The fewest samples in which a tone can be told from the reflections.
_FEWEST_SAMPLES = 100
#: The windows in which the local power is measured, as a share of the record.
_WINDOW = 0.1
#: The share of a trace's mean power that adds to the local one.
_QUIETEST = 1e-3
#: Frequencies to each of the record's own, on which a peak is placed.
_FINER = 8
#: The record's own frequencies whose median is the level around a peak. Below half as many, a tone is swell.
_AROUND = 21
#: A peak is a tone from this multiple of that level.
_PEAK = 20.0
#: The most by which a tone's power differs between the halves of the record. A reverberation's differs by more.
_STEADY = 5.0
#: The most by which its complex amplitude in the first window differs from that of the record, as a share of that.
_AT_THE_START = 0.5
#: The channels that must show it.
_CHANNELS = 3
#: The most tones that are removed.
_MOST = 6
#: How often their amplitudes are fitted, each time with the local power that the last fit leaves.
_FITS = 2


def _weights(gather: Array) -> Array:
    """One over the local power; 0 on mutes."""
    scaled = gather / (np.abs(gather).max(axis=-1, keepdims=True) + np.float32(1e-37))
    power = local_power(scaled, (round(_WINDOW * gather.shape[-1]),))
    return np.asarray((gather != 0) / (power + _QUIETEST * power.mean(axis=-1, keepdims=True) + np.float32(1e-30)))


def _peak(weighted: Array, power: Array, level: Array) -> tuple[float, Array] | None:
    """The frequency at which the `power` of some channels stands highest above their `level`, and those channels."""
    peaks, samples = power / level, weighted.shape[-1]
    peaks[:, : _AROUND // 2] = 0
    shown = np.sort(peaks, axis=0)[-min(_CHANNELS, len(peaks))]
    if shown[best := int(shown.argmax())] < _PEAK:
        return None
    trials, loud = (best + np.arange(-_FINER, _FINER + 1) / _FINER) / samples, peaks[:, best] >= _PEAK
    fine = weighted[:, loud] @ np.exp(-2j * np.pi * np.outer(np.arange(samples), trials))
    return float(trials[np.square(np.abs(fine)).sum(axis=(0, 1)).argmax()]), loud


def _strongest_tone(shots: Array) -> float | None:
    """Return the frequency of the strongest steady tone in cycles a sample, or None."""
    from scipy import fft

    samples, shots = shots.shape[-1], normalised(shots)[0]
    weights = _weights(shots)

    def amplitudes(frequency: float, channels: Array, start: int, stop: int) -> Array:
        """The complex amplitude of a frequency between two samples, measured where the traces are quiet."""
        taper = np.hanning(stop - start) * weights[:, channels, start:stop]
        wave = np.exp(-2j * np.pi * frequency * np.arange(start, stop))
        return np.asarray((shots[:, channels, start:stop] * taper) @ wave / (taper.sum(axis=-1) + 1e-30))

    weighted = shots * np.sqrt(weights.mean(axis=0)) * np.hanning(samples).astype(np.float32)
    weighted /= np.abs(weighted).max(axis=(0, 2), keepdims=True) + np.float32(1e-37)
    spectra = fft.rfft(weighted)
    whole = np.square(np.abs(spectra)).mean(axis=0)
    floor = _QUIETEST * whole.mean(axis=1, keepdims=True) + 1e-30
    if len(shots) >= _FEWEST_SHOTS:
        # Reflections cancel between shots, so that a weak tone shows too.
        changing = np.square(np.abs(np.diff(spectra, axis=0))).mean(axis=0)
        if peak := _peak(weighted, changing * (changing > whole / 2), running_median(changing, _AROUND, 1) + floor):
            halves = (0, samples // 2), (samples // 2, samples)
            early, late = (np.linalg.norm(amplitudes(*peak, *half)) ** 2 for half in halves)
            if early < _STEADY * late and late < _STEADY * early:
                return peak[0]
    if peak := _peak(weighted, whole, running_median(whole, _AROUND, 1) + floor):
        first, overall = (amplitudes(*peak, 0, end) for end in (round(_WINDOW * samples), samples))
        if np.mean(np.abs(first - overall) < _AT_THE_START * np.abs(overall)) > 0.5:
            return peak[0]
    return None


def _without(gather: Array, frequencies: list[float]) -> Array:
    """Fit the tones of these frequencies together, and subtract them. Mutes stay zero."""
    samples, left = np.arange(gather.shape[-1]), gather
    phases = 2 * np.pi * np.outer(frequencies, samples)
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    basis = np.vstack([waves, waves * (samples / len(samples) - 0.5)])
    for _ in range(_FITS):
        weights = _weights(left)
        normal = (weights @ (basis[:, None] * basis).reshape(-1, len(samples)).T).reshape(-1, len(basis), len(basis))
        amplitudes = np.linalg.pinv(normal, 1e-6, True) @ ((weights * gather.astype(float)) @ basis.T)[..., None]
        left = np.asarray(gather - amplitudes[..., 0] @ basis * (gather != 0), np.float32)
    return left


def without_tones(cube: Array) -> tuple[Array, list[float]]:
    """Successive shots without their tones, and the frequencies of those in cycles a sample."""
    first, found = max(len(cube) - _SHOTS, 0) // 2, list[float]()
    left = shots = cube[first : first + _SHOTS]
    while cube.shape[2] >= _FEWEST_SAMPLES and len(found) < _MOST and (frequency := _strongest_tone(left)):
        found.append(frequency)
        left = np.stack([_without(gather, found) for gather in shots])
    return (np.stack([_without(gather, found) for gather in cube]) if found else cube), found
