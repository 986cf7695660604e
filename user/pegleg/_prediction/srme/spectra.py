"""Shots by frequency, in a store that can be read by shots or by frequencies.

The frequencies are complex: traces are damped before the transform, and undamped after. That fades what wraps round,
so the transform can be short, and it keeps the surface operator finite at grazing angles.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._backend.calls import Kernels, Scratch
from pegleg._backend.memory import LANES, aligned_empty, round_up
from pegleg._core.axis import Axis
from pegleg._core.blocks import spans
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.fourier import POINT, fast_length, plan
from pegleg._core.statistics import as_floats, signal_edge
from pegleg._core.workspace import Store, Workspace

_kernels = Kernels("pegleg._prediction.srme.spectra_kernels")
#: The transform's length, in records.
_LENGTH = 1.5
#: The nepers by which traces are damped over it.
_DAMPING = 3.0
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
        """Choose the band for products of traces like these, which must run `tail` samples past the record.

        Nothing arrives for `quiet` samples after the shot, so as many at the end make no multiple within the record.
        """
        delay = time.o / time.d
        skip = int(np.clip(quiet - delay, 0, time.n // 3))
        end = min(time.n - skip + tail + int(max(-delay, 0)), time.n)
        size = fast_length(int(_LENGTH * (time.n - 2 * skip) + abs(delay)) + tail + 2 * LANES)
        count = min(round_up(int(size * _MARGIN * signal_edge(shots)) + 1), size // 2 // LANES * LANES)
        return cls(size, count, skip, end)

    @property
    def chunks(self) -> int:
        return self.count // LANES

    @property
    def omega(self) -> Array:
        """The complex frequencies, in radians to the sample."""
        return (2 * np.pi * np.arange(self.count) - 1j * _DAMPING) / self.size

    @functools.cached_property
    def _damping(self) -> Array:
        return np.exp(-_DAMPING / self.size * np.arange(self.size), dtype=np.float32)

    def batches(self, shots: int, traces: int) -> list[slice]:
        """Runs of shots to transform together. One small shot at a time would keep threads waiting for Python."""
        return [span.gathers for span in spans(shots, shots, int(np.clip(_BATCH // (traces * self.size), 1, shots)))]

    def _tables(self) -> tuple[Any, ...]:
        """The plan of a transform in time, its places, and room for a group of traces as points and as lines."""
        own, length = plan(self.size), round_up(self.size)
        return own.tables, own.places * POINT, Scratch((length + LANES) * POINT), Scratch(2 * LANES, length + LANES)

    def forward(self, shots: Array) -> Array:
        """(chunks, shots, traces, LANES), of (shots, traces, samples)."""
        damping = self._damping[: shots[..., self.skip : self.end].shape[-1]]
        out = aligned_empty(self.chunks, *shots.shape[:2], 2 * LANES)
        _kernels.forward(as_floats(shots), self.skip, damping, *self._tables(), out)
        return out.view(np.complex64)

    def back(self, products: Array, response: Array, samples: int) -> Array:
        """The reverse of `forward`, through a filter of this `response`."""
        if self.count < self.size // 2 - LANES:
            response = response * ramp(np.arange(self.count), self.count, self.count / _MARGIN)
        out = np.empty((*products.shape[1:3], samples), np.float32)
        gain = 1 / (self.size * self._damping[: samples - 2 * self.skip])
        _kernels.back(as_cells(products), as_cells(response), gain, *self._tables(), out)
        return out


def as_cells(values: Array) -> Array:
    """Complex values as the kernels take them: real and imaginary parts in turn."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def by_frequency(chunks: Array) -> Array:
    """(..., frequencies), of (chunks, ..., LANES)."""
    return np.moveaxis(chunks, 0, -2).reshape(*chunks.shape[1:-1], -1)


def by_chunk(values: Array) -> Array:
    """The reverse of `by_frequency`."""
    return np.moveaxis(values.reshape(*values.shape[:-1], -1, LANES), -2, 0)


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
        return np.stack(self.each_chunk(*part))

    def each_chunk(self, chunks: slice, shots: slice) -> list[Array]:
        """Return the chunks as a list, which spares a copy."""
        return [self.store[rows].view(np.complex64) for rows in self._rows(chunks, shots)]

    def __setitem__(self, part: tuple[slice, slice], values: Array) -> None:
        for rows, chunk in zip(self._rows(*part), values, strict=True):
            self.store[rows] = chunk.view(np.float32)
