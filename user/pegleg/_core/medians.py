"""Medians, for estimates that a few wild values must not move."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._backend.calls import Kernels, Rows, Scratch
from pegleg._backend.memory import LANES, round_up
from pegleg._core.checks import Array

_kernels = Kernels("pegleg._core.array_kernels")


def _side_by_side(values: Array, length: int, axis: int) -> Array:
    """The medians of each whole run, for many series at once. The kernel knows no infinity."""
    slabs, largest = values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1), np.finfo(np.float32).max
    (outer, count, inner), shape = slabs.shape, (*values.shape[:axis], -1, *values.shape[axis + 1 :])
    padded = np.zeros((outer, count, round_up(inner)), np.float32)
    np.clip(slabs, -largest, largest, out=padded[..., :inner])
    medians = np.empty((outer, count - length + 1, padded.shape[2]), np.float32)
    _kernels.slide_median(Rows(padded), Rows(medians), Scratch((length + 1) * LANES), work=4 * length * padded.size)
    medians[medians == largest], medians[medians == -largest] = np.inf, -np.inf
    return medians[..., :inner].reshape(shape)


def running_median(values: Array, length: int, axis: int = 0) -> Array:
    """The median of the `length` values round each; near an end, of the `length` that are there.

    Of an even number it is the lower middle one. Real and imaginary parts are taken separately.
    """
    if np.iscomplexobj(values):
        return np.asarray(running_median(values.real, length, axis) + 1j * running_median(values.imag, length, axis))
    count = values.shape[axis]
    length = min(length, count)
    middle = (length - 1) // 2
    if values.dtype == np.float32 and math.prod(values.shape[axis:]) >= LANES * count and not np.isnan(values).any():
        medians = _side_by_side(values, length, axis)
    else:
        medians = np.sort(sliding_window_view(values, length, axis), axis=-1)[..., middle]
    return np.take(medians, np.clip(np.arange(count) - middle, 0, count - length), axis)


def group_medians(values: Array, groups: Array) -> Array:
    """The lower median of the finite values in each of the groups 0, 1, 2...; NaN for a group that has none."""
    if np.iscomplexobj(values):
        return np.asarray(group_medians(values.real, groups) + 1j * group_medians(values.imag, groups))
    finite = np.isfinite(values)
    counts = np.bincount(groups[finite], minlength=groups.max() + 1)
    ordered = np.append(values[finite][np.lexsort((values[finite], groups[finite]))], np.nan)
    return np.asarray(ordered[np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)])
