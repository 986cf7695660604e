"""Gathers as cells of place, time, dip and frequency, in which multiples and primaries overlap less than in traces."""

import functools
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array

#: Periods from one window to the next. A window is twice as long.
_HOP_PERIODS = 1.5
#: Traces from one window to the next. A window is twice as wide.
_HOP_TRACES = 8
#: The band, in multiples of the dominant frequency. Below it lies swell, which a method may or may not have removed.
_BAND = (0.5, 2.4)


def _transform(hop: int, frequencies: Array) -> Array:
    """(2 hop, frequencies), for a tapered window."""
    places = np.arange(2 * hop)
    taper = np.sin(np.pi * (places + 0.5) / (2 * hop)) ** 2 / np.sqrt(hop)
    return np.asarray(taper[:, None] * np.exp(-1j * np.pi * np.outer(places, frequencies) / hop), np.complex64)


@dataclass(frozen=True)
class Cells:
    """Windows on gathers of so many `traces` and `samples`. They overlap by half; the first is centred on the start."""

    traces: int
    samples: int
    period_samples: float

    @property
    def hop_samples(self) -> int:
        return max(round(_HOP_PERIODS * self.period_samples), 2)

    @property
    def trace_centres(self) -> Array:
        return np.arange(0, self.traces + _HOP_TRACES - 1, _HOP_TRACES).clip(0, self.traces - 1)

    @property
    def sample_centres(self) -> Array:
        return np.arange(0, self.samples + self.hop_samples - 1, self.hop_samples).clip(0, self.samples - 1)

    @functools.cached_property
    def _matrices(self) -> tuple[Array, Array]:
        dominant = 2 * self.hop_samples / self.period_samples
        frequencies = np.arange(max(round(_BAND[0] * dominant), 1), min(int(_BAND[1] * dominant), self.hop_samples) + 1)
        return _transform(self.hop_samples, frequencies), _transform(_HOP_TRACES, np.arange(2 * _HOP_TRACES)).T.copy()

    def spectra(self, cube: Array) -> Array:
        """(gathers, windows across, dips, windows down, frequencies)"""
        (down, across), hop = self._matrices, self.hop_samples
        wide, long = len(self.trace_centres), len(self.sample_centres)
        padded = np.zeros((len(cube), (wide + 1) * _HOP_TRACES, (long + 1) * hop), np.float32)
        padded[:, _HOP_TRACES : _HOP_TRACES + self.traces, hop : hop + self.samples] = cube
        early, late = (
            (padded.reshape(-1, hop) @ half.view(np.float32))
            .view(np.complex64)
            .reshape(*padded.shape[:2], long + 1, -1)
            for half in np.split(down, 2)
        )
        runs = (early[:, :, :-1] + late[:, :, 1:]).reshape(len(cube), wide + 1, _HOP_TRACES, -1)
        out = across[:, :_HOP_TRACES] @ runs[:, :-1] + across[:, _HOP_TRACES:] @ runs[:, 1:]
        return np.asarray(out.reshape(*out.shape[:3], long, -1))
