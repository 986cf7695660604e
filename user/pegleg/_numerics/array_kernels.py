"""Kernels on plain arrays: box smoothing, runs of zeros, and the vector steps of conjugate gradients."""

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES
from pegleg._numerics.simd import add_outer, kernel, load, load_tile, splat, store, store_tile, zeros

FOUR = (0, LANES, 2 * LANES, 3 * LANES)


@kernel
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
def box_across(first: int, last: int, source: Array, out: Array, half: int) -> None:
    """Means over the middle axis of `out`'s shape, for its rows first to last. `source` is flat."""
    _, count, inner = out.shape
    for row in range(first, last):
        slab, index = row // count, row % count
        low, high = max(0, index - half), min(count, index + half + 1)
        _sum_rows(source, (slab * count + low) * inner, inner, high - low, 1 / (high - low), out[slab, index])


@kernel
def mark_live(traces: Array, live: Array, shortest: int) -> None:
    """Clear `live` on runs of `shortest` zeros or more, and on any zeros that start or end a trace."""
    for index in range(len(traces)):
        trace, flags, run = traces[index], live[index], 0
        for i in range(len(trace)):
            run = run + 1 if trace[i] == 0 else 0
            if run > shortest:
                flags[i] = False
            elif run == shortest:
                for back in range(shortest):
                    flags[i - back] = False
        for back in range(run):
            flags[len(trace) - 1 - back] = False
        for i in range(min(shortest, len(trace))):
            if trace[i] != 0:
                break
            flags[i] = False


@kernel
def dot(left: Array, right: Array, totals: Array, chunk: int) -> None:
    """totals[c] holds LANES partial sums over chunk c. Lengths are whole vectors, here and below."""
    for part in range(len(totals)):
        total = splat(0.0)
        for i in range(part * chunk, min((part + 1) * chunk, len(left)), LANES):
            total += load(left, i) * load(right, i)
        store(totals[part], 0, total)


@kernel
def descend(
    solution: Array, residual: Array, step: Array, product: Array, scaling: Array,
    totals: Array, chunk: int, length: float,
) -> None:  # fmt: skip
    """Move `length` along `step`, and sum residual * scaling * residual as `dot` does."""
    for part in range(len(totals)):
        total = splat(0.0)
        for i in range(part * chunk, min((part + 1) * chunk, len(step)), LANES):
            store(solution, i, load(solution, i) + splat(length) * load(step, i))
            left = load(residual, i) - splat(length) * load(product, i)
            store(residual, i, left)
            total += left * load(scaling, i) * left
        store(totals[part], 0, total)


@kernel
def turn(
    step: Array,
    residual: Array,
    scaling: Array,
    diagonal: Array,
    product: Array,
    totals: Array,
    chunk: int,
    keep: float,
) -> None:
    """step = scaling * residual + keep * step, and product = diagonal * step."""
    for i in range(0, len(step), LANES):
        new = load(scaling, i) * load(residual, i) + splat(keep) * load(step, i)
        store(step, i, new)
        store(product, i, load(diagonal, i) * new)
