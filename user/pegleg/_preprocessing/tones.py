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

#: Successive shots on which tones are sought, and the fewest between which a change of phase is believed.
_SHOTS, _FEWEST_SHOTS = 5, 4
#: The fewest samples in which a tone can be told from the reflections.
_FEWEST_SAMPLES = 100
#: The windows in which the local power is measured, as a share of the record.
_WINDOW = 0.1
#: The share of a trace's mean power that adds to the local one.
_QUIETEST = 1e-3
#: Frequencies whose median is the level around a peak. Below half as many, a tone is swell.
_AROUND = 21
#: A tone has this multiple of that level, on so many channels.
_PEAK, _CHANNELS = 20.0, 3
#: The most by which a tone's power differs between the halves of the record. A reverberation's differs by more.
_STEADY = 5.0
#: The most tones that are removed.
_MOST = 6


def _weights(gather: Array) -> Array:
    """One over the local power; 0 on mutes."""
    scaled = gather / (np.abs(gather).max(axis=-1, keepdims=True) + np.float32(1e-37))
    power = local_power(scaled, (round(_WINDOW * gather.shape[-1]),))
    return np.asarray((gather != 0) / (power + _QUIETEST * power.mean(axis=-1, keepdims=True) + np.float32(1e-30)))


def _strongest_tone(shots: Array, changing: bool) -> float | None:
    """Return the frequency of the highest peak in cycles a sample, or None if that is no steady tone.

    With `changing`, it is sought in the differences between shots, where reflections cancel and a weak tone shows.
    """
    samples, shots = shots.shape[-1], normalised(shots)[0]
    weights, times = _weights(shots), np.arange(samples)
    weighted = shots * np.sqrt(weights.mean(axis=0)) * np.hanning(samples)
    spectra = np.fft.rfft(weighted)
    whole, power = (np.square(np.abs(each)).mean(axis=0) for each in (spectra, np.diff(spectra, int(changing), 0)))
    level = running_median(power, _AROUND, 1) + _QUIETEST * whole.mean(axis=1, keepdims=True) + 1e-300
    peaks = power * (power > whole / 2) / level
    best = _AROUND // 2 + int(np.sort(peaks, axis=0)[-_CHANNELS:][0, _AROUND // 2 :].argmax())
    if (loud := peaks[:, best] >= _PEAK).sum() < min(_CHANNELS, len(peaks)):
        return None
    trials = (best + np.linspace(-1, 1, 17)) / samples
    waves = np.exp(-2j * np.pi * np.outer(times, trials))
    finest = int(np.square(np.abs(weighted[:, loud] @ waves)).sum(axis=(0, 1)).argmax())

    def amplitudes(part: Array) -> Array:
        taper = np.hanning(len(part)) * weights[:, loud][..., part]
        return np.asarray((shots[:, loud][..., part] * taper) @ waves[part, finest] / (taper.sum(axis=-1) + 1e-30))

    if changing:
        weaker, stronger = sorted(np.linalg.norm(amplitudes(half)) ** 2 for half in np.array_split(times, 2))
        return float(trials[finest]) if stronger < _STEADY * weaker else None
    first, overall = amplitudes(times[: round(_WINDOW * samples)]), amplitudes(times)
    return float(trials[finest]) if np.mean(np.abs(first - overall) < np.abs(overall) / 2) > 0.5 else None


def _without(gather: Array, frequencies: list[float]) -> Array:
    """Fit the tones of these frequencies together, and subtract them. Mutes stay zero."""
    samples, left = np.arange(gather.shape[-1]), gather
    phases = 2 * np.pi * np.outer(frequencies, samples)
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    basis = np.vstack([waves, waves * (samples / len(samples) - 0.5)])
    for _ in range(2):  # the second time, with the local power that the first fit leaves
        weights = _weights(left)
        normal = (weights @ (basis[:, None] * basis).reshape(-1, len(samples)).T).reshape(-1, len(basis), len(basis))
        amplitudes = np.linalg.pinv(normal, 1e-6, True) @ ((weights * gather.astype(float)) @ basis.T)[..., None]
        left = np.asarray(gather - amplitudes[..., 0] @ basis * (gather != 0), np.float32)
    return left


def without_tones(cube: Array) -> tuple[Array, list[float]]:
    """Successive shots without their tones, and the frequencies of those in cycles a sample."""
    first, found = max(len(cube) - _SHOTS, 0) // 2, list[float]()
    left = shots = cube[first : first + _SHOTS]
    for changing in (True, False) if len(shots) >= _FEWEST_SHOTS else (False,):
        while cube.shape[2] >= _FEWEST_SAMPLES and len(found) < _MOST and (tone := _strongest_tone(left, changing)):
            found.append(tone)
            left = np.stack([_without(gather, found) for gather in shots])
    return (np.stack([_without(gather, found) for gather in cube]) if found else cube), found
