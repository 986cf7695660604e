"""Kernels on plain arrays: sums, box smoothing, medians, and runs of zeros."""

import numpy as np

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import add, load, load_tile, splat, store, store_tile, where_above, zeros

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


@uncounted
def _add_shifted(sums: tuple[Array, ...], source: Array, start: int, stride: int, count: int) -> tuple[Array, ...]:
    for k in range(count):
        sums = add(sums, load_tile(source, FOUR, start + k * stride))
    return sums


@kernel
def box_along(rows: Array, out: Array, half: int, power: int, run: int, correction: Array, lines: Array) -> None:
    """Means of rows ** power over 2 half + 1 samples, which are summed directly, so that nothing can cancel.

    Each `run` of samples is summed once, for all the boxes that hold it. `lines` is three rows of zeros, each a box and
    two tiles longer than the `rows`.
    """
    (runs, rest), samples = divmod(2 * half + 1, run), rows.shape[1]
    padded, inside, of_runs, totals = lines[0], lines[0, half:], lines[1 if run > 1 else 0], lines[2]
    for index in range(len(rows)):
        row, result = rows[index], out[index]
        for i in range(samples):
            inside[i] = row[i] * row[i] if power == 2 else row[i]
        for i in range(0, samples + 2 * half if run > 1 else 0, 4 * LANES):
            store_tile(of_runs, FOUR, i, _add_shifted(zeros(4), padded, i, 1, run))
        for i in range(0, samples, 4 * LANES):
            sums = _add_shifted(zeros(4), of_runs, i, run, runs)
            store_tile(totals, FOUR, i, _add_shifted(sums, padded, i + runs * run, 1, rest))
        for i in range(samples):
            result[i] = totals[i] * correction[i]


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
def slide_median(values: Array, medians: Array, ranked: Array) -> None:
    """The lower medians of each run along the middle axis. The last holds whole vectors, and all values are finite.

    `ranked` has room for the vectors of one run and one more. They are kept in order as each comes and goes.
    """
    length, largest = values.shape[1] - medians.shape[1] + 1, splat(np.finfo(np.float32).max)
    for slab in range(len(values)):
        source, target, inner = values[slab], medians[slab], values.shape[2]
        for lane in range(0, inner, LANES):
            for rank in range(length + 1):
                store(ranked, rank * LANES, largest)
            for index in range(values.shape[1]):
                coming, below = load(source, index * inner + lane), splat(np.finfo(np.float32).min)
                going = load(source, (index - length) * inner + lane) if index >= length else largest
                for at in range(0, length * LANES, LANES):
                    own = where_above(going, load(ranked, at), load(ranked, at), load(ranked, at + LANES))
                    lesser = where_above(own, coming, coming, own)
                    store(ranked, at, where_above(below, lesser, below, lesser))
                    below = own
                if index >= length - 1:
                    store(target, (index - length + 1) * inner + lane, load(ranked, (length - 1) // 2 * LANES))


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
