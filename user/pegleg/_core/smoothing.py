"""Means in a sliding box."""

import math
from collections.abc import Sequence

import numpy as np

from pegleg._backend.calls import Indices, Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, LINE, round_up
from pegleg._core.checks import Array
from pegleg._core.statistics import as_floats, mean_square

_kernels = Kernels("pegleg._core.array_kernels")

_STRIP = 512  # samples smoothed side by side
_SHORT_HALF = 8  # a shorter box gains nothing from sums of runs


def local_mean(array: Array, box: Sequence[int], power: int = 1) -> Array:
    """The mean of array ** power (1 or 2) in a centred box, axis 1 first, cut short at the edges."""
    rows = as_floats(array).reshape(-1, array.shape[-1])
    out, samples = np.empty_like(rows), rows.shape[1]
    half, index = min(box[0] // 2, samples), np.arange(samples)
    correction = (1 / (np.minimum(index + half + 1, samples) - np.maximum(index - half, 0))).astype(np.float32)
    run = math.isqrt(2 * half + 1) if half >= _SHORT_HALF else 1
    lines = Scratch(3, round_up(samples + 2 * half + run, LINE) + 8 * LANES)
    _kernels.box_along(Rows(rows), Rows(out), half, power, run, correction, lines, work=32 * rows.size)
    for axis, length in enumerate(box[1 : array.ndim], 2):
        if half := min(length // 2, array.shape[-axis] - 1):
            slabs = out.reshape(math.prod(array.shape[:-axis]), array.shape[-axis], -1)
            strips = Indices(len(slabs) * -(-slabs.shape[2] // _STRIP))
            _kernels.box_across(strips, slabs, half, Scratch(4 * half + 3, _STRIP), work=16 * out.size)
    return out.reshape(array.shape)


def local_power(array: Array, box: Sequence[int], floor: float = 0.0) -> Array:
    """The local mean square, plus `floor` times the mean square of the whole array."""
    power = local_mean(array, box, 2)
    if floor:
        power += np.float32(floor * mean_square(array) + 1e-30)
    return power
