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
from pegleg._core.fourier import POINT, plan
from pegleg._core.patches.grid import PatchGrid

#: The fewest gathers or traces across which a window is taken.
_FEWEST = 8
_kernels = Kernels("pegleg._separation.adaptive.kernels")


def _taper(length: int) -> Array:
    """Its squares add up to 1 in windows that overlap by half."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def _waves(half: int, points: int) -> Array:
    """The matrices from the even and odd parts of a window to the real parts, from zero frequency, and the imaginary
    parts, up to Nyquist's; and the two back, which also divide by `points`."""
    frequencies, taper = np.arange(half + 1), _taper(2 * half)[:half, None]
    phases = np.pi * np.outer(np.arange(half) + 0.5 - half, frequencies) / half
    scale = np.where(frequencies % half, 2, 1) / (2 * half * points)
    cosines, sines = (taper * np.cos(phases))[:, :-1], (taper * -np.sin(phases))[:, 1:]
    matrices = np.array([cosines, sines, (cosines * scale[:-1]).T, (sines * scale[1:]).T], np.float32)
    return np.pad(matrices, ((0, 0), (0, 0), (0, -half % 8)))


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
    tables = (offsets, taper, _waves(hop, points), plan(*shape).tables)
    scratch = Scratch(2, hop + 1, points * POINT + LINE), Scratch(4, round_up(hop, 8) * LANES)
    windows = _windows(grid.starts.reshape(cube.shape[:2]), shape)
    for one, other in itertools.product(range(2), repeat=2):  # the windows of one round share no trace
        apart = np.ascontiguousarray(windows[one::2, other::2]).reshape(-1, points)
        work = 16 * apart.size * grid.trace * (hop + 1)
        _kernels.suppress(Rows(apart), fields, out, grid.pitch, *tables, *scratch, work=work)
    return grid.unfold(out)
