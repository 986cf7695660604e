"""The waveform of the direct wave, from the nearest traces, where it is furthest ahead of the water bottom.

In deep water it is their stack. In shallow water the reflection overlaps it, so the two are fitted together. With p the
water's slowness, the pulse w, its decay n, the reflection's waveforms r and s, and their common delay minimise

    sum over offsets x and times t of (d(x, t) - x^n w(t - p x) - r(t - T(x)) - x s(t - T(x)))^2 + damping

where T is the hyperbola through the water bottom's pick, for a wavelet of that delay. The sum ends one period after
the reflection. The pulse is damped more than the reflection, which so keeps whatever could belong to either.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._preprocessing.direct_wave import BEFORE, DirectWave, nearest_traces
from pegleg._preprocessing.water_bottom import WaterBottom

#: Periods before its pick at which the water bottom spoils a trace for a plain stack, and at which it does not yet.
_CLEAR = (0.8, 1.3)
#: Periods after its peak for which the wave is fitted together with the reflection.
_PULSE = 3.0
#: The wavelengths of offset over which it is fitted. Farther out, other events would leak in.
_APERTURE = 1.5
#: The fewest traces on which it is.
_FEWEST_TRACES = 5
#: Periods before its pick at which the reflection's waveform begins.
_REFLECTION_LEAD = 1.2
#: Periods after that pick between which the fit fades out, before the multiples come.
_FIT_ENDS = (1.0, 1.5)
#: The delays that are tried, in periods after the time at which the wave was expected.
_DELAYS = np.arange(-0.75, 1.1, 0.25)
#: The decays that are tried: from a point source's with its ghost, to that under a gain of time squared.
_DECAYS = np.arange(-2.5, 0.1, 0.5)
#: The damping of the reflection's waveforms, for one trace at full weight.
_REFLECTION_DAMPING = 0.01
#: That of the pulse, within a period of its delay.
_PULSE_DAMPING = 0.02
#: That which is added a period farther out.
_TAIL_DAMPING = 1.0


@dataclass(frozen=True)
class _Flattened:
    """A gather's nearest `traces` on the samples of the waveform, at the offsets `x`; and its water bottom's pick.

    The pulse is `fitted` on so many of them.
    """

    traces: Array
    x: Array
    fitted: int
    peak: float
    picked_at: float

    def reflection(self, wave: DirectWave, delay: float, interval: float) -> Array:
        """Return the sample of the reflection on each trace, for a wavelet that is late by `delay` seconds."""
        across = wave.slowness * self.x
        vertical_squared = max(max(self.peak - delay, 0) ** 2 - (wave.slowness * self.picked_at) ** 2, 0)
        times = np.sqrt(vertical_squared + across**2) + delay if self.peak else np.inf
        return np.asarray((times - wave.times(self.x)) / interval)


def _stacked(
    wave: DirectWave, gathers: list[_Flattened], reflections: list[Array], period_samples: float
) -> DirectWave:
    """Replace the waveform by the stack of the flattened traces, as far as some are clear of their reflection."""
    samples = np.arange(len(wave.waveform))
    stack, fold, share = np.zeros((3, len(samples)))
    for gather, reflection in zip(gathers, reflections, strict=True):
        clear = ramp((reflection[:, None] - samples) / period_samples, *_CLEAR)
        strength = wave.strength(gather.x)[:, None]
        stack += (clear * strength * gather.traces).sum(axis=0)
        fold += (clear * strength**2).sum(axis=0)
        share = np.maximum(share, clear.max(axis=0))
    waveform = share * stack / (fold + 1e-300) + (1 - share) * wave.waveform
    waveform *= ramp(samples, len(samples), len(samples) - period_samples)
    return replace(wave, waveform=waveform.astype(np.float32))


def _pulse_equations(wave: DirectWave, gather: _Flattened, reflection: Array, period_samples: float) -> Array:
    """Return the normal equations of the pulse for each decay, once the reflection's waveforms are eliminated.

    Their last row and column are the data's, so the last entry is the misfit of the reflection alone.
    """
    count, near = round((BEFORE + _PULSE) * period_samples), slice(gather.fitted)
    x, data = gather.x[near, None] / wave.reference, gather.traces[near, :count].ravel()
    since = (np.arange(count) - np.minimum(reflection[near, None], 2 * count)) / period_samples
    weight = (ramp(since, *_FIT_ENDS[::-1]) / np.sqrt(x)).reshape(-1, 1)
    length = round((_REFLECTION_LEAD + _FIT_ENDS[1]) * period_samples) + 4
    level = weight * sinc_weights((since.ravel() + _REFLECTION_LEAD) * period_samples, length)
    reflected = np.hstack([level, level * np.repeat(np.linspace(-1, 1, len(x)), count)[:, None]])
    inverse = np.linalg.inv(reflected.T @ reflected + _REFLECTION_DAMPING * np.eye(2 * length))

    def equations(decay: float) -> Array:
        columns = weight * np.column_stack([np.kron(x**decay, np.eye(count)), data])
        shared = reflected.T @ columns
        return np.asarray(columns.T @ columns - shared.T @ inverse @ shared)

    return np.array([equations(decay) for decay in _DECAYS])


def with_waveform(
    wave: DirectWave, gathers: Array, offsets: Array, time: Axis, water_bottom: WaterBottom
) -> tuple[DirectWave, float]:
    """Fit the wave to some gathers with their `water_bottom`.

    Also return the share that it explains of what the reflection alone would leave; 0 if the two do not overlap.
    """
    flattened, period = [], water_bottom.period_seconds
    period_samples, wavelength = period / time.d, period / wave.slowness
    for gather, shot_offsets, *pick in zip(gathers, offsets, water_bottom.peak, water_bottom.offset, strict=True):
        near = nearest_traces(gather, shot_offsets, wavelength)
        if len(x := np.abs(shot_offsets[near])):
            fitted = max(_FEWEST_TRACES, int(np.count_nonzero(x <= x[0] + _APERTURE * wavelength)))
            flattened.append(_Flattened(wave.flattened(gather[near], x, time), x, fitted, *pick))

    def reflections(later: float) -> list[Array]:
        return [gather.reflection(wave, wave.start + (BEFORE + later) * period, time.d) for gather in flattened]

    if all(each[0] > (BEFORE + _PULSE + _CLEAR[0]) * period_samples for each in reflections(0)):
        return _stacked(wave, flattened, reflections(0), period_samples), 0.0
    periods = np.arange(round((BEFORE + _PULSE) * period_samples)) / period_samples - BEFORE
    fits, alone = list[tuple[float, float, Array]](), np.inf
    for later in _DELAYS:
        pairs = zip(flattened, reflections(later), strict=True)
        sums = np.mean([_pulse_equations(wave, *pair, period_samples) for pair in pairs], axis=0)
        damping = np.diag(_PULSE_DAMPING + _TAIL_DAMPING * ramp(np.abs(periods - later), 1, 2) ** 2)
        pulses = np.linalg.solve(sums[:, :-1, :-1] + damping, sums[:, :-1, -1:])[..., 0]
        fits += zip(sums[:, -1, -1] - (pulses * sums[:, :-1, -1]).sum(axis=1), _DECAYS, pulses, strict=True)
        alone = min(alone, sums[0, -1, -1])
    misfit, decay, pulse = min(fits, key=lambda fit: fit[0])
    waveform = np.pad(pulse * ramp(periods, _PULSE, _PULSE - 1), (0, len(wave.waveform) - len(pulse)))
    farthest = max(gather.x[: gather.fitted][-1] for gather in flattened)
    overlapped = replace(wave, decay=float(decay), waveform=waveform, known_to=float(farthest))
    return _stacked(overlapped, flattened, reflections(0), period_samples), float(1 - misfit / (alone + 1e-300))
