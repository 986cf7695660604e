"""Kernels on plain arrays: sums, box smoothing, and runs of zeros."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import add_outer, load, load_tile, splat, store, store_tile, zeros

FOUR = (0, LANES, 2 * LANES, 3 * LANES)


@kernel
def sum_products(one: Array, other: Array, weight: Array, weighted: int, sums: Array) -> None:
    for row in range(len(sums)):
        total = np.float32(0)
        if weighted:
            for i in range(one.shape[1]):
                total += (one[row, i] * weight[row, i]) * (other[row, i] * weight[row, i])
        else:
            for i in range(one.shape[1]):
                total += one[row, i] * other[row, i]
        sums[row] = total


@inlined
def _sum_rows(source: Array, start: int, stride: int, count: int, scale: float, out: Array) -> None:
    """out[i] = scale * sum over k < count of source[start + k * stride + i]. Direct sums cannot cancel."""
    whole = len(out) - len(out) % (4 * LANES)
    for i in range(0, whole, 4 * LANES):
        sums = zeros(4)
        for k in range(count):
            sums = add_outer(sums, (splat(scale),), load_tile(source, FOUR, start + k * stride + i))
        store_tile(out, FOUR, i, sums)
    rest = out[whole:]
    for i in range(len(rest)):
        rest[i] = 0
    for k in range(count):
        row = source[start + k * stride + whole :]
        for i in range(len(rest)):
            rest[i] += scale * row[i]


@kernel
def box_along(rows: Array, out: Array, half: int, power: int, correction: Array, padded: Array) -> None:
    """Means of rows ** power over 2 half + 1 samples. `padded` is zeros, 2 half longer than a row."""
    inside = padded[half:]
    for index in range(len(rows)):
        row, result = rows[index], out[index]
        for i in range(len(row)):
            inside[i] = row[i] * row[i] if power == 2 else row[i]
        _sum_rows(padded, 0, 1, 2 * half + 1, 1.0, result)
        for i in range(len(row)):
            result[i] *= correction[i]


@kernel
def box_across(first: int, last: int, values: Array, half: int, scratch: Array) -> None:
    """Replace `values` by their means along the middle axis, in strips first to last of the other two.

    The rows, with `half` of zeros in front, are cut into blocks as long as the box. A box is then the end
    of one block plus the start of the next, so it costs the same at any length and nothing is subtracted.
    `scratch` is (2 boxes + 1, strip).
    """
    _, count, inner = values.shape
    box, strips = 2 * half + 1, (inner + scratch.shape[1] - 1) // scratch.shape[1]
    for task in range(first, last):
        slab, begin = values[task // strips], task % strips * scratch.shape[1]
        width, starts = min(scratch.shape[1], inner - begin), scratch[2 * box]
        for block in range(-1, (count + box - 1) // box):
            ends, following = scratch[(block & 1) * box :], scratch[(1 - (block & 1)) * box :]
            for i in range(0, width, LANES):
                store(starts, i, splat(0.0))
            for k in range(box):
                row, ahead = block * box + k, following[k]
                if 0 <= row < count:
                    result, end = slab[row, begin:], ends[k]
                    scale = np.float32(1 / (min(count, row + half + 1) - max(0, row - half)))
                    for i in range(width):
                        result[i] = scale * (end[i] + starts[i])
                if 0 <= row + half + 1 < count:
                    source = slab[row + half + 1, begin:]
                    for i in range(width):
                        ahead[i] = source[i]
                        starts[i] += source[i]
                else:
                    for i in range(0, width, LANES):
                        store(ahead, i, splat(0.0))
            for k in range(box - 2, -1, -1):
                for i in range(0, width, LANES):
                    store(following[k], i, load(following[k], i) + load(following[k + 1], i))


@kernel
def mark_live(traces: Array, live: Array, shortest: int) -> None:
    """`live` is false on runs of `shortest` zeros or more, and on any zeros that start or end a trace."""
    for index in range(len(traces)):
        trace, flags, run = traces[index], live[index], 0
        for i in range(len(trace)):
            run = run + 1 if trace[i] == 0 else 0
            flags[i] = run < shortest
            if run == shortest:
                for back in range(shortest):
                    flags[i - back] = False
        for back in range(run):
            flags[len(trace) - 1 - back] = False
        for i in range(min(shortest, len(trace))):
            if trace[i] != 0:
                break
            flags[i] = False


@kernel
def mark_complete(complete: Array, starts: Array, known: Array, offsets: Array) -> None:
    """complete[trace, i] is whether the bytes known[starts[trace] + i + offset] are 1 for all the offsets."""
    for trace in range(len(complete)):
        flags = complete[trace]
        for i in range(len(flags)):
            flags[i] = 1
        for offset in offsets:
            source = known[starts[trace] + offset :]
            for i in range(len(flags)):
                flags[i] &= source[i]
