"""The waveform of the direct wave, from the nearest traces, where it is furthest ahead of the water bottom."""

from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._preprocessing.direct_wave import BEFORE, DirectWave, nearest_traces
from pegleg._preprocessing.water_bottom import WaterBottom

#: Periods before its pick between which the water bottom begins to spoil a trace.
_CLEAR = np.array([0.8, 1.3])


def with_waveform(
    wave: DirectWave, gathers: Array, offsets: Array, time: Axis, period_samples: float, water_bottom: WaterBottom
) -> DirectWave:
    """Stack the flattened traces, each only as far as the `water_bottom` of these gathers."""
    samples, delay = np.arange(len(wave.waveform)), wave.start + BEFORE * period_samples * time.d
    stack, fold, fade = np.zeros((3, len(samples)))
    for gather, shot_offsets, peak, at in zip(gathers, offsets, water_bottom.peak, water_bottom.offset, strict=True):
        near = nearest_traces(gather, shot_offsets, period_samples * time.d / wave.slowness)
        x = np.abs(shot_offsets[near])
        reflection = np.sqrt(np.maximum((peak - delay) ** 2 + (x**2 - at**2) * wave.slowness**2, 0))
        ahead = (reflection - x * wave.slowness) / time.d + BEFORE * period_samples if peak else np.full(len(x), np.inf)
        if len(near):
            clear, strength = ramp(ahead[:, None] - samples, *_CLEAR * period_samples), wave.strength(x)[:, None]
            stack += (clear * strength * wave.flattened(gather[near], x, time)).sum(axis=0)
            fold += (clear * strength**2).sum(axis=0)
            fade = np.maximum(fade, clear.max(axis=0))
    fade *= ramp(samples, len(samples), len(samples) - period_samples)
    return replace(wave, waveform=(fade * stack / (fold + 1e-300)).astype(np.float32))
