"""The waveform of the direct wave, from the nearest traces, where it is furthest ahead of the water bottom."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._preprocessing.direct_wave import BEFORE, DirectWave, nearest_traces
from pegleg._preprocessing.water_bottom import LEAD, WaterBottom

#: Periods before its pick at which the water bottom spoils a trace for a plain stack.
_CLEAR = 0.8
#: Periods after its peak for which the wave is fitted together with the reflection. Later, other events would leak in.
_PULSE = 3.0
#: The traces on which it is fitted. Farther out, other events would leak in too.
_TRACES = 6
#: The damping of the end of that pulse, as a share of the fold.
_DAMPING = 0.01
#: That of the reflection's waveform.
_REFLECTION_DAMPING = 0.01


@dataclass(frozen=True)
class _Flattened:
    """A gather's nearest `traces` on the samples of the waveform, with the wave's `strength` on each, and the sample
    of the `reflection`'s peak, which is infinite if there is none."""

    traces: Array
    strength: Array
    reflection: Array


def _stacked(gathers: list[_Flattened], samples: int, period_samples: float) -> Array:
    """Stack the flattened traces, each only as far as the reflection."""
    stack, fold, fade = np.zeros((3, samples))
    for gather in gathers:
        clear = ramp(
            np.arange(samples) - gather.reflection[:, None], -_CLEAR * period_samples, -(_CLEAR + 0.5) * period_samples
        )
        stack += (clear * gather.strength[:, None] * gather.traces).sum(axis=0)
        fold += (clear * gather.strength[:, None] ** 2).sum(axis=0)
        fade = np.maximum(fade, clear.max(axis=0, initial=0))
    return np.asarray(fade * ramp(np.arange(samples), samples, samples - period_samples) * stack / (fold + 1e-300))


def _pulse(gathers: list[_Flattened], samples: int, period_samples: float) -> Array:
    """Fit the pulse by least squares, beside a reflection in each gather that changes evenly with offset."""
    times, sums = np.arange(samples), np.zeros((samples, samples + 1))
    for gather in gathers:
        traces, strength = gather.traces[:_TRACES, :samples], gather.strength[:_TRACES]
        since = times - np.minimum(gather.reflection[:_TRACES, None] - LEAD * period_samples, 2 * samples)
        level = sinc_weights(since.ravel(), max(int(since.max()), 0) + 4).astype(float)
        reflection = np.hstack([level, level * np.repeat(np.linspace(-1, 1, len(traces)), samples)[:, None]])
        direct = np.column_stack([np.kron(strength[:, None], np.eye(samples)), traces.ravel()])
        shared, damping = reflection.T @ direct, _REFLECTION_DAMPING * np.eye(reflection.shape[1])
        sums += (direct.T @ direct - shared.T @ np.linalg.solve(reflection.T @ reflection + damping, shared))[:-1]
    damping = _DAMPING * sums[0, 0] * (1e-3 + ramp(times, BEFORE * period_samples, samples) ** 2)
    return np.asarray(np.linalg.solve(sums[:, :-1] + np.diag(damping), sums[:, -1]))


def with_waveform(
    wave: DirectWave, gathers: Array, offsets: Array, time: Axis, period_samples: float, water_bottom: WaterBottom
) -> DirectWave:
    """`water_bottom` is that of these gathers."""
    flattened, delay = [], wave.start + BEFORE * period_samples * time.d
    for gather, shot_offsets, peak, at in zip(gathers, offsets, water_bottom.peak, water_bottom.offset, strict=True):
        near = nearest_traces(gather, shot_offsets, period_samples * time.d / wave.slowness)
        x = np.abs(shot_offsets[near])
        reflection = np.sqrt(np.maximum((peak - delay) ** 2 + (x**2 - at**2) * wave.slowness**2, 0))
        ahead = (reflection - x * wave.slowness) / time.d + BEFORE * period_samples if peak else np.full(len(x), np.inf)
        if len(near):
            flattened.append(_Flattened(wave.flattened(gather[near], x, time), wave.strength(x), ahead))
    waveform, samples = (
        _stacked(flattened, len(wave.waveform), period_samples),
        round((BEFORE + _PULSE) * period_samples),
    )
    if any(near_traces.reflection.min() < samples + _CLEAR * period_samples for near_traces in flattened):
        share = ramp(np.arange(samples), samples, samples - period_samples)
        waveform[:samples] += share * (_pulse(flattened, samples, period_samples) - waveform[:samples])
    return replace(wave, waveform=waveform.astype(np.float32))
