"""The waveform of the direct wave, from the nearest traces, where it is furthest ahead of the water bottom.

In shallow water the reflection overlaps it, so the two are fitted together. With p the water's slowness, the pulse w,
its decay n, the reflection's waveforms r and s, and their common delay minimise

    sum over offsets x and times t of (d(x, t) - x^n w(t - p x) - r(t - T(x)) - x s(t - T(x)))^2 + damping

where T is the hyperbola through the water bottom's pick, for a wavelet of that delay. The sum ends one period after
the reflection. The pulse is damped more than the reflection, which so keeps whatever could belong to either.
"""

from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._preprocessing.direct_wave import BEFORE, SPAN, DirectWave, nearest_traces
from pegleg._preprocessing.water_bottom import WaterBottom

#: Periods before its pick at which the reflection's waveform begins.
_REFLECTION_LEAD = 1.2
#: Periods after that pick between which the fit fades out, before the multiples come.
_FIT_ENDS = (1.0, 1.5)
#: The delays that are tried, in periods after the time at which the wave was expected.
_DELAYS = np.arange(-0.75, 1.1, 0.25)
#: The decays that are tried: from a point source's with its ghost, to that under a gain of time squared.
_DECAYS = np.arange(-2, 0.1, 0.5)
#: The damping, for one trace at full weight: of the reflection, of the pulse, and of its tail from two periods on.
_REFLECTION_DAMPING, _PULSE_DAMPING, _TAIL_DAMPING = 0.01, 0.02, 1.0


def _equations(traces: Array, x: Array, since: Array, period_samples: float) -> tuple[Array, Array, Array]:
    """Return for each decay the normal equations of the pulse, once the reflection's waveforms are eliminated; and the
    misfit of the reflection alone. `since` holds the periods from the reflection's pick to each sample of `traces`."""
    weight = ramp(since, *_FIT_ENDS[::-1]) / np.sqrt(x)[:, None]
    length = round((_REFLECTION_LEAD + _FIT_ENDS[1]) * period_samples) + 4
    taps = sinc_weights((since.ravel() + _REFLECTION_LEAD) * period_samples, length).reshape(*since.shape, length)
    reflected = weight[..., None] * np.dstack([taps, taps * np.linspace(-1, 1, len(x))[:, None, None]])
    normal = np.tensordot(reflected, reflected, ([0, 1], [0, 1]))
    inverse = np.linalg.inv(normal + _REFLECTION_DAMPING * np.eye(len(normal)))
    data, pulses = weight * traces, weight * x[:, None] ** _DECAYS[:, None, None]
    shared, heard = np.einsum("nxt,xtk->ntk", pulses, reflected), np.tensordot(data, reflected)
    own = np.square(pulses).sum(axis=1)[..., None] * np.eye(traces.shape[1])
    right = (pulses * data).sum(axis=1) - shared @ (inverse @ heard)
    return own - shared @ inverse @ shared.swapaxes(1, 2), right, np.square(data).sum() - heard @ inverse @ heard


def with_waveform(
    wave: DirectWave, gathers: Array, offsets: Array, time: Axis, water_bottom: WaterBottom
) -> tuple[DirectWave, float]:
    """Fit the wave to some gathers. Also return the share that it explains of what the reflection alone would leave."""
    period, picks, shots = water_bottom.period_seconds, (water_bottom.peak, water_bottom.offset), []
    wavelength, periods = period / wave.slowness, np.arange(len(wave.waveform)) * time.d / period - BEFORE
    for gather, shot_offsets, peak, picked_at in zip(gathers, offsets, *picks, strict=True):
        if len(x := np.abs(shot_offsets[near := nearest_traces(gather, shot_offsets, wavelength, SPAN)])):
            shots.append((wave.flattened(gather[near], x, time), x, peak or 2 * time.values()[-1], picked_at))
    fits, alone = list[tuple[float, float, Array]](), np.inf
    for later in _DELAYS if shots else ():
        delay, parts = wave.start + (BEFORE + later) * period, []
        for traces, x, peak, picked_at in shots:
            vertical_squared = max(max(peak - delay, 0) ** 2 - (wave.slowness * picked_at) ** 2, 0)
            reflection = np.sqrt(vertical_squared + (wave.slowness * x) ** 2) + delay
            since = periods + BEFORE - (reflection - wave.times(x))[:, None] / period
            parts.append(_equations(traces, x / wave.reference, since, period / time.d))
        matrices, rights, misfit = (np.mean(each, axis=0) for each in zip(*parts, strict=True))
        damping = np.diag(_PULSE_DAMPING + _TAIL_DAMPING * ramp(np.abs(periods - later), 1, 2) ** 2)
        pulses = np.linalg.solve(matrices + damping, rights[..., None])[..., 0]
        fits += zip(misfit - (pulses * rights).sum(axis=1), _DECAYS, pulses, strict=True)
        alone = min(alone, misfit)
    if not fits:
        return wave, 0.0
    misfit, decay, pulse = min(fits, key=lambda fit: fit[0])
    waveform, farthest = pulse * ramp(periods, periods[-1], periods[-1] - 1), max(shot[1][-1] for shot in shots)
    return replace(wave, decay=decay, waveform=waveform, known_to=farthest), float(1 - misfit / (alone + 1e-300))
