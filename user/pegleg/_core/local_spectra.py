"""The spectra of small windows of a cube, which overlap by half and give the cube back exactly.

A coefficient holds what the cube has at one place, one frequency and one dip along each of its two other axes. The
windows are so short that products with small matrices are faster than FFTs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array

#: The fewest gathers or traces across which a window is taken. With fewer, each stands alone.
_FEWEST = 4


class Along(IntEnum):
    """The axes of local spectra."""

    GATHERS = 0
    GATHER_DIPS = 1
    TRACES = 2
    TRACE_DIPS = 3
    TIME = 4
    FREQUENCY = 5


def _tapered_transform(length: int) -> Array:
    """(waves, length). The squares of its taper add up to 1 in windows that overlap by half."""
    places = np.arange(length)
    waves = np.exp(-2j * np.pi * np.outer(places, places) / length) / np.sqrt(length)
    return np.asarray(waves * np.sin(np.pi * (places + 0.5) / length), np.complex64)


def _windowed(array: Array, axis: int, length: int) -> Array:
    """A view in which the axis counts windows, and a new last axis runs through each."""
    hop, padding = max(length // 2, 1), [(0, 0)] * array.ndim
    padding[axis] = length - hop, length - hop + -array.shape[axis] % hop
    windows = sliding_window_view(np.pad(array, padding), length, axis)
    return np.asarray(windows[(slice(None),) * axis + (slice(None, None, hop),)])


def _overlapped(windows: Array, count: int) -> Array:
    """(..., windows, length, rest) added up into (..., count, rest): the adjoint of `_windowed`."""
    if hop := windows.shape[-2] // 2:
        windows = windows[..., 1:, :hop, :] + windows[..., :-1, hop:, :]
    return windows.reshape(*windows.shape[:-3], -1, windows.shape[-1])[..., :count, :]


@dataclass(frozen=True)
class LocalSpectra:
    """A windowed Fourier transform of cubes of a `shape` (gathers, traces, samples). Window `sizes` are even or 1.

    Only the first so many `frequencies` are kept.
    """

    shape: tuple[int, ...]
    sizes: tuple[int, int, int]
    frequencies: int

    @classmethod
    def of(cls, shape: tuple[int, ...], sizes: tuple[int, int, float], band_edge: float = 0.5) -> "LocalSpectra":
        """Make a transform with windows of about these `sizes`, and frequencies up to `band_edge` cycles a sample."""
        gathers, traces = (
            min(size, 2 * count) if count >= _FEWEST else 1 for size, count in zip(sizes[:2], shape, strict=False)
        )
        half = int(np.clip(round(sizes[2] / 2), 2, max(shape[2], 2)))
        return cls(shape, (gathers, traces, 2 * half), min(int(2 * half * band_edge) + 3, half + 1))

    def middles(self) -> tuple[Array, ...]:
        """The gather, the trace and the sample in the middle of each window."""
        hops = [max(size // 2, 1) for size in self.sizes]
        return tuple(
            np.minimum(hop * np.arange(-(-count // hop) + (size > 1)), count - 1)
            for count, size, hop in zip(self.shape, self.sizes, hops, strict=True)
        )

    def at_windows(self, table: Array) -> Array:
        """The values of a table (gathers, samples) in the middle of each window, to go with local spectra."""
        return np.asarray(table[np.ix_(*self.middles()[::2])][:, None, None, None, :, None])

    def at_samples(self, values: Array) -> Array:
        """A cube that interpolates `values`, of which each window has one for all its dips and frequencies."""
        cube = values[:, 0, :, 0, :, 0]
        for axis, (count, size) in enumerate(zip(self.shape, self.sizes, strict=True)):
            places = (np.arange(count) + 0.5) / (size // 2) if size > 1 else np.arange(count)
            before, fraction = places.astype(int), np.float32(places % 1)
            cube = np.moveaxis(cube, axis, -1)
            step = cube[..., np.minimum(before + 1, cube.shape[-1] - 1)] - cube[..., before]
            cube = np.moveaxis(cube[..., before] + step * fraction, -1, axis)
        return np.asarray(cube)

    def forward(self, cube: Array) -> Array:
        """A complex array with the axes of `Along`."""
        across, along, down = map(_tapered_transform, self.sizes)
        in_time = np.ascontiguousarray(down[: self.frequencies].T).view(np.float32)

        def gather_spectra(gather: Array) -> Array:
            windows = _windowed(np.asarray(gather, np.float32), 1, self.sizes[2])
            spectra = (windows.reshape(-1, self.sizes[2]) @ in_time).view(np.complex64).reshape(len(gather), -1)
            return np.asarray(along @ _windowed(spectra, 0, self.sizes[1]).swapaxes(1, 2))

        with serial_blas():
            each = np.stack(parallel_map(gather_spectra, cube))
            windows = _windowed(each.reshape(len(cube), -1), 0, self.sizes[0]).swapaxes(1, 2)
            spectra = np.empty(windows.shape, np.complex64)
            parallel_map(lambda k: np.matmul(across, windows[k], out=spectra[k]), range(len(windows)))
        return spectra.reshape(*windows.shape[:2], *each.shape[1:3], -1, self.frequencies)

    def back(self, spectra: Array) -> Array:
        """The cube that has these local spectra, or else comes nearest to them."""
        across, along, down = map(_tapered_transform, self.sizes)
        twins = np.where(np.arange(self.frequencies) % (self.sizes[2] // 2), 2, 1).astype(np.float32)
        in_time = np.ascontiguousarray(down[: self.frequencies].T * twins).view(np.float32).T

        def gather(local: Array) -> Array:
            traces = _overlapped(along.conj().T @ local.reshape(*spectra.shape[2:4], -1), self.shape[1])
            windows = np.ascontiguousarray(traces).view(np.float32).reshape(-1, len(in_time)) @ in_time
            return _overlapped(windows.reshape(self.shape[1], -1, self.sizes[2], 1), self.shape[2])[..., 0]

        with serial_blas():
            each = _overlapped(across.conj().T @ spectra.reshape(*spectra.shape[:2], -1), self.shape[0])
            return np.stack(parallel_map(gather, each))


def power(spectra: Array) -> Array:
    return np.asarray(np.square(spectra.real) + np.square(spectra.imag))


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
            weights = np.exp(-0.5 * exponent * np.square(apart / width)).astype(np.float32)
            weights[weights < 1e-4] = 0
            with serial_blas():
                if axis == Along.FREQUENCY:
                    values = (values.reshape(-1, count) @ weights).reshape(values.shape)
                else:
                    rows = np.ascontiguousarray(values).view(np.float32)
                    summed = weights @ rows.reshape(int(np.prod(values.shape[:axis])), count, -1)
                    values = summed.view(values.dtype).reshape(values.shape)
    return values


def local_average(values: Array, widths: Mapping[Along, float]) -> Array:
    """The mean under the weights of `pooled`."""
    ones = np.ones([count if axis in widths else 1 for axis, count in enumerate(values.shape)], np.float32)
    return np.asarray(pooled(values, widths) / pooled(ones, widths))
