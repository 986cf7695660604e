"""Suppress what has the local dips and frequencies of a given noise.

The windows are so small that library FFTs, with the passes between them, take ten times as long as one
kernel that keeps each window in cache. This file makes that kernel's tables.
"""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._backend.calls import Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, LINE, aligned_empty, round_up
from pegleg._core.checks import Array
from pegleg._core.patches.grid import PatchGrid

#: The fewest gathers or traces across which a window is taken.
_FEWEST = 8
_kernels = Kernels("pegleg._separation.adaptive.kernels")


def _taper(length: int) -> Array:
    """Its squares add up to 1 in windows that overlap by half."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def _time_transforms(length: int, points: int) -> list[Array]:
    """The matrices from samples to real and imaginary parts, and back; the second also divides by `points`."""
    forward = np.fft.rfft(np.diag(_taper(length))).view(float)
    back = np.fft.irfft(np.eye(length + 2).view(complex)) * _taper(length) / points
    return [np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 8))).astype(np.float32) for matrix in (forward, back)]


def _butterflies(shape: tuple[int, int]) -> tuple[Array, Array]:
    """The pairs of points, and their twiddle factors, for a 2-D FFT by decimation in frequency."""
    point, pairs, angles = np.arange(math.prod(shape)), [np.zeros((0, 2), int)], [np.zeros(0)]
    for size, stride in zip(shape, (shape[1], 1), strict=True):
        place = point // stride % size
        for half in size >> np.arange(1, size.bit_length()):
            upper = (place & half) == 0
            pairs.append(np.column_stack([point[upper], point[upper] + half * stride]))
            angles.append(-np.pi * (place[upper] % half) / half)
    twiddles = np.exp(1j * np.concatenate(angles)).astype(np.complex64).view(np.float32)
    return (np.concatenate(pairs) * LANES).astype(np.int32), twiddles


def _windows(starts: Array, shape: tuple[int, int]) -> Array:
    """(windows across gathers, windows across traces, points): the starts of their traces, and 0 beyond the data."""
    hops = [max(1, size // 2) for size in shape]
    padding = [(size - hop, size - hop + -n % hop) for n, size, hop in zip(starts.shape, shape, hops, strict=True)]
    windows = sliding_window_view(np.pad(starts, padding), shape)[:: hops[0], :: hops[1]]
    return windows.reshape(*windows.shape[:2], -1)


def suppress(cube: Array, noise: Array, period_samples: float, window: tuple[float, int, int]) -> Array:
    """`cube` through the mask 1 / (1 + (noise's power / its own)^2), in windows that overlap by half.

    A `window` is in periods, traces and gathers; the last two are powers of two.
    """
    periods, traces, gathers = window
    shape = (gathers if len(cube) >= _FEWEST else 1, traces if cube.shape[1] >= _FEWEST else 1)
    hop, points = min(round(periods / 2 * period_samples), cube.shape[2]), math.prod(shape)
    grid = PatchGrid(cube.shape[::-1], (hop, 1, 1), np.array([[hop, 0, 0]]))
    fields, out = aligned_empty(2, grid.size), grid.zeros()
    for field, array in zip(fields, (cube, noise), strict=True):
        grid.fold(array, field)
    offsets = grid.offsets(np.array([[hop, 0, 0], [0, 0, 0]])).T.ravel()  # the previous patch, then its own
    taper = np.outer(*map(_taper, shape)).astype(np.float32).ravel()
    tables = (offsets, taper, *_time_transforms(2 * hop, points), *_butterflies(shape))
    scratch = (
        Scratch(2, 2 * hop + 2, points * LANES + LINE),
        Scratch(2, round_up(2 * hop + 2, 8) * LANES),
    )
    windows = _windows(grid.starts.reshape(cube.shape[:2]), shape)
    for one, other in itertools.product(range(2), repeat=2):  # the windows of one round share no trace
        apart = np.ascontiguousarray(windows[one::2, other::2]).reshape(-1, points)
        work = 16 * apart.size * grid.trace * (hop + 1)
        _kernels.suppress(Rows(apart), fields, out, grid.pitch, *tables, *scratch, work=work)
    return grid.unfold(out)
