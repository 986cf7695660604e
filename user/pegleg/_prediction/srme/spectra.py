"""Shots by frequency, in a store that can be read by shots or by frequencies.

The frequencies are complex: traces are damped before the transform, and undamped after. That fades what wraps round,
so the transform can be short, and it keeps the surface operator finite at grazing angles.
"""

import functools
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import LANES, round_up
from pegleg._core.axis import Axis
from pegleg._core.blocks import spans
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.statistics import signal_edge
from pegleg._core.workspace import Store, Workspace

#: The transform's length in records, and the nepers by which traces are damped over it.
_LENGTH, _DAMPING = 1.5, 3.0
#: The band reaches this multiple of the signal's edge, and fades out between the two.
_MARGIN = 1.15
#: The most samples of the transforms of a batch of shots.
_BATCH = 1 << 20


@dataclass(frozen=True)
class Band:
    """The first `count` frequencies of a transform of `size` samples. They are kept in *chunks* of `LANES`.

    It takes the samples from `skip` to `end`, so a product starts at twice `skip`.
    """

    size: int
    count: int
    skip: int = 0
    end: int | None = None

    @classmethod
    def of(cls, shots: Array, time: Axis, tail: int, quiet: float) -> "Band":
        """For products of traces like these, which must run `tail` samples past the record.

        Nothing arrives for `quiet` samples after the shot, so as many at the end make no multiple within the record.
        """
        from scipy import fft

        delay = time.o / time.d
        skip = int(np.clip(quiet - delay, 0, time.n // 3))
        end = min(time.n - skip + tail + int(max(-delay, 0)), time.n)
        size = fft.next_fast_len(int(_LENGTH * (time.n - 2 * skip) + abs(delay)) + tail + 2 * LANES, real=True)
        count = min(round_up(int(size * _MARGIN * signal_edge(shots)) + 1), size // 2 // LANES * LANES)
        return cls(size, count, skip, end)

    @property
    def chunks(self) -> int:
        return self.count // LANES

    @property
    def omega(self) -> Array:
        """In radians to the sample."""
        return (2 * np.pi * np.arange(self.count) - 1j * _DAMPING) / self.size

    @functools.cached_property
    def _damping(self) -> Array:
        return np.exp(-_DAMPING / self.size * np.arange(self.size), dtype=np.float32)

    def batches(self, shots: int, traces: int) -> list[slice]:
        """Runs of shots to transform together. One small shot at a time would keep threads waiting for Python."""
        return [span.gathers for span in spans(shots, shots, int(np.clip(_BATCH // (traces * self.size), 1, shots)))]

    def forward(self, traces: Array) -> Array:
        from scipy import fft

        traces = traces[..., self.skip : self.end]
        padded, samples = np.zeros((*traces.shape[:-1], self.size), np.float32), traces.shape[-1]
        np.multiply(traces, self._damping[:samples], out=padded[..., :samples])
        return np.asarray(fft.rfft(padded, overwrite_x=True)[..., : self.count])

    def back(self, values: Array, response: Array, samples: int) -> Array:
        """Products as (..., samples) from (..., frequencies), through a filter of this `response`."""
        from scipy import fft

        if self.count < self.size // 2 - LANES:
            response = response * ramp(np.arange(self.count), self.count, self.count / _MARGIN)
        spectra = np.zeros((*values.shape[:-1], self.size // 2 + 1), np.complex64)
        np.multiply(values, response.astype(np.complex64), out=spectra[..., : self.count])
        out, kept = np.zeros((*values.shape[:-1], samples), np.float32), samples - 2 * self.skip
        traces = fft.irfft(spectra, self.size, overwrite_x=True)
        np.divide(traces[..., :kept], self._damping[:kept], out=out[..., -kept:])
        return out


@dataclass(frozen=True)
class Spectra:
    """A complex array of (chunks, shots, traces, LANES)."""

    store: Store
    chunks: int
    shots: int
    traces: int

    @classmethod
    def empty(cls, workspace: Workspace, chunks: int, shots: int, traces: int) -> "Spectra":
        return cls(workspace.store((chunks * shots, traces, 2 * LANES)), chunks, shots, traces)

    @classmethod
    def holding(cls, values: Array) -> "Spectra":
        chunks, shots, traces, _ = values.shape
        return cls(values.view(np.float32).reshape(chunks * shots, traces, 2 * LANES), chunks, shots, traces)

    def _rows(self, chunks: slice, shots: slice) -> list[slice]:
        first, last, _ = shots.indices(self.shots)
        return [slice(k * self.shots + first, k * self.shots + last) for k in range(self.chunks)[chunks]]

    def __getitem__(self, part: tuple[slice, slice]) -> Array:
        if isinstance(self.store, np.ndarray):
            return np.asarray(self.store.view(np.complex64).reshape(self.chunks, self.shots, self.traces, LANES)[part])
        rows = self._rows(*part)
        values = np.empty((len(rows), rows[0].stop - rows[0].start, self.traces, LANES), np.complex64)
        for chunk, stored in zip(values, rows, strict=True):
            chunk.view(np.float32)[:] = self.store[stored]
        return values

    def rows(self, shots: slice) -> Array:
        """(shots, traces, frequencies)"""
        return np.moveaxis(self[:, shots], 0, 2).reshape(-1, self.traces, self.chunks * LANES)

    def shot(self, shot: int) -> Array:
        return np.asarray(self.rows(slice(shot, shot + 1))[0])

    def __setitem__(self, part: tuple[slice, slice], values: Array) -> None:
        for rows, chunk in zip(self._rows(*part), values, strict=True):
            self.store[rows] = chunk.view(np.float32)
