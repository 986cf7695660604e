"""The spectra of small, overlapping windows of a cube, which give the cube back exactly.

A coefficient holds what the cube has at one place, one frequency and one dip along each of its two other axes. The
windows are so short that products with small matrices are faster than FFTs.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array

#: The fewest gathers or traces across which a window is taken. With fewer, each stands alone.
_FEWEST = 4
#: The longest step from one window of gathers or traces to the next, as a share of its size. A half gains nothing.
_STEP = 0.75


class Along(IntEnum):
    """The axes of local spectra."""

    GATHERS = 0
    TRACES = 1
    GATHER_DIPS = 2
    TRACE_DIPS = 3
    TIME = 4
    FREQUENCY = 5


def _sine_taper(length: int) -> Array:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def _fourier_matrix(taper: Array) -> Array:
    """(waves, places)"""
    places = np.arange(len(taper))
    return np.asarray(np.exp(-2j * np.pi * np.outer(places, places) / len(taper)) * taper / len(taper) ** 0.5, "c8")


@dataclass(frozen=True)
class Window:
    """Some gathers or traces, and the `matrix` that tapers them and gives their dips."""

    places: slice
    matrix: Array

    @property
    def middle(self) -> int:
        return int(self.places.start + self.places.stop) // 2


def _windows(count: int, size: int) -> list[Window]:
    """Overlapping windows whose squared tapers add up to 1, so that the outer ones end flat."""
    size = min(size, count) if count >= _FEWEST else 1
    number = count if size == 1 else 1 + int(np.ceil((count - size) / (_STEP * size)))
    runs = [slice(first, first + size) for first in np.rint(np.linspace(0, count - size, number)).astype(int).tolist()]
    total = np.zeros(count)
    for run in runs:
        total[run] += _sine_taper(size) ** 2
    return [Window(run, _fourier_matrix(_sine_taper(size) / np.sqrt(total[run]))) for run in runs]


@dataclass(frozen=True)
class LocalSpectra:
    """A windowed Fourier transform of cubes of (gathers, traces, `samples`).

    It has two steps. `in_time` gives each trace's short-time spectra, in windows of an even `length`, of which only the
    first so many `frequencies` are kept. `dips` then transforms those across one of the windows of `gathers`, and one
    of `traces`. `forward` takes both steps, for all windows.
    """

    gathers: list[Window]
    traces: list[Window]
    samples: int
    length: int
    frequencies: int

    @classmethod
    def of(cls, shape: tuple[int, ...], sizes: tuple[int, int, float], band_edge: float = 0.5) -> "LocalSpectra":
        """Make a transform with windows of about these `sizes`, and frequencies up to `band_edge` cycles a sample."""
        half = int(np.clip(round(sizes[2] / 2), 2, max(shape[2], 2)))
        frequencies = min(int(2 * half * band_edge) + 3, half + 1)
        return cls(_windows(shape[0], sizes[0]), _windows(shape[1], sizes[1]), shape[2], 2 * half, frequencies)

    @property
    def times(self) -> Array:
        """The sample in the middle of each window in time."""
        hop = self.length // 2
        return np.minimum(hop * np.arange(-(-self.samples // hop) + 1), self.samples - 1)

    @functools.cached_property
    def _waves(self) -> Array:
        """(samples of a window, frequencies)"""
        return np.ascontiguousarray(_fourier_matrix(_sine_taper(self.length))[: self.frequencies].T)

    def in_time(self, cube: Array) -> Array:
        """(gathers, traces, times, frequencies)"""
        hop, out = self.length // 2, np.empty((*cube.shape[:2], len(self.times), self.frequencies), np.complex64)

        def one(gather: int) -> None:
            padded = np.pad(np.asarray(cube[gather], np.float32), ((0, 0), (hop, hop + -self.samples % hop)))
            windows = sliding_window_view(padded, self.length, 1)[:, ::hop].reshape(-1, self.length)
            np.matmul(windows, self._waves.view(np.float32), out=out[gather].view(np.float32).reshape(len(windows), -1))

        with serial_blas():
            parallel_map(one, range(len(cube)))
        return out

    def from_time(self, short: Array) -> Array:
        """The reverse of `in_time`."""
        hop, out = self.length // 2, np.empty((*short.shape[:2], self.samples), np.float32)
        twins = np.where(np.arange(self.frequencies) % hop, 2, 1).astype(np.float32)
        waves = (self._waves * twins).view(np.float32).T

        def one(gather: int) -> None:
            windows = short[gather].view(np.float32).reshape(-1, len(waves)) @ waves
            halves = windows.reshape(short.shape[1], -1, 2, hop)
            out[gather] = (halves[:, 1:, 0] + halves[:, :-1, 1]).reshape(len(halves), -1)[:, : self.samples]

        with serial_blas():
            parallel_map(one, range(len(short)))
        return out

    @staticmethod
    def dips(short: Array, gathers: Window, traces: Window) -> Array:
        """Transform short-time spectra in one window: (dips across gathers, dips across traces, times, frequencies)."""
        inside = short[gathers.places, traces.places]
        along = traces.matrix @ inside.reshape(*inside.shape[:2], -1)
        return np.asarray(gathers.matrix @ along.reshape(len(inside), -1)).reshape(inside.shape)

    @staticmethod
    def from_dips(spectra: Array, gathers: Window, traces: Window) -> Array:
        """The adjoint of `dips`, on this window's gathers and traces. Summed over all windows, it is the inverse."""
        across = gathers.matrix.conj().T @ spectra.reshape(len(spectra), -1)
        return np.asarray(traces.matrix.conj().T @ across.reshape(*spectra.shape[:2], -1)).reshape(spectra.shape)

    def forward(self, cube: Array) -> Array:
        """A complex array with the axes of `Along`."""
        short, pairs = self.in_time(cube), itertools.product(self.gathers, self.traces)
        with serial_blas():
            spectra = np.stack(parallel_map(lambda pair: self.dips(short, *pair), pairs))
        return spectra.reshape(len(self.gathers), -1, *spectra.shape[1:])

    def back(self, spectra: Array) -> Array:
        """The cube that has these local spectra, or else comes nearest to them."""
        short = np.zeros((self.gathers[-1].places.stop, self.traces[-1].places.stop, *spectra.shape[-2:]), np.complex64)
        with serial_blas():
            for (row, gathers), (column, traces) in itertools.product(enumerate(self.gathers), enumerate(self.traces)):
                short[gathers.places, traces.places] += self.from_dips(spectra[row, column], gathers, traces)
        return self.from_time(short)

    def at_samples(self, values: Array) -> Array:
        """A cube that interpolates `values`, of which each window has one for all its dips and frequencies."""
        cube = values[:, :, 0, 0, :, 0]
        counts = self.gathers[-1].places.stop, self.traces[-1].places.stop, self.samples
        middles = [*(np.array([each.middle for each in axis]) for axis in (self.gathers, self.traces)), self.times]
        for axis, (count, known) in enumerate(zip(counts, middles, strict=True)):
            places = np.interp(np.arange(count), known, np.arange(len(known)))
            before, fraction = places.astype(int), np.float32(places % 1)
            cube = np.moveaxis(cube, axis, -1)
            step = cube[..., np.minimum(before + 1, len(known) - 1)] - cube[..., before]
            cube = np.moveaxis(cube[..., before] + step * fraction, -1, axis)
        return np.asarray(cube)


def power(spectra: Array) -> Array:
    return np.asarray(np.square(spectra.real) + np.square(spectra.imag))


def gaussian_weights(apart: Array, width: float) -> Array:
    """Weights with a peak of 1. The least are 0, since their products would be slow denormal numbers."""
    weights = np.exp(-0.5 * np.square(apart / width)).astype(np.float32)
    return np.asarray(weights * (weights > 1e-4))


def summed_along(values: Array, axis: Along, weights: Array) -> Array:
    """Multiply one axis by a symmetric matrix of `weights`."""
    with serial_blas():
        if axis == Along.FREQUENCY:
            return np.asarray(values.reshape(-1, len(weights)) @ weights).reshape(values.shape)
        rows = np.ascontiguousarray(values).view(np.float32).reshape(math.prod(values.shape[:axis]), len(weights), -1)
        return np.asarray(weights @ rows).view(values.dtype).reshape(values.shape)


def pooled(values: Array, widths: Mapping[Along, float], exponent: int = 1) -> Array:
    """Sums under Gaussian weights of these `widths`, whose peak is 1. The weights are raised to the `exponent`.

    An infinite width sums the whole axis, and leaves it with one element.
    """
    if whole := tuple(axis for axis, width in widths.items() if np.isinf(width)):
        values = values.sum(axis=whole, keepdims=True)
    for axis, width in widths.items():
        if width and (count := values.shape[axis]) > 1:
            apart = np.abs(np.arange(count)[:, None] - np.arange(count))
            if axis in (Along.GATHER_DIPS, Along.TRACE_DIPS):
                apart = np.minimum(apart, count - apart)
            values = summed_along(values, axis, gaussian_weights(apart, width / math.sqrt(exponent)))
    return values


def local_average(values: Array, widths: Mapping[Along, float]) -> Array:
    """The mean under the weights of `pooled`."""
    ones = np.ones([count if axis in widths else 1 for axis, count in enumerate(values.shape)], np.float32)
    return np.asarray(pooled(values, widths) / pooled(ones, widths))
