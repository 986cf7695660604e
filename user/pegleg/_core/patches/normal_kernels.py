"""Kernels for many small least-squares problems, one to a vector lane.

A symmetric matrix is stored as its lower triangle, row after row: entry (i, j) at i (i + 1) / 2 + j.
"""

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.processor import WIDEST
from pegleg._backend.simd import (
    add,
    add_outer,
    load,
    load_like,
    multiply,
    repeated,
    splat,
    sqrt,
    store,
    store_tile,
    take,
    where_above,
    wide,
)

#: The sums of a column, its weights, the fields with their offsets, its traces, the blocks, and room for a batch.
Operands = tuple[Array, Array, Array, Array, Array, Array, Array]


@uncounted
def _add_products(zero: Array, width: int, operands: Operands, samples: int, lane: int) -> None:
    """A block is its first row and column among the terms, then where its 3 by 4 sums go in `gram`."""
    gram, _, _, offsets, _, blocks, packed = operands
    three, four, stride = (0, width, 2 * width), (0, width, 2 * width, 3 * width), (offsets.shape[1] + 3 | 1) * width
    for block in range(len(blocks)):
        (row, column), places = take(blocks, 14 * block, 2), take(blocks, 14 * block + 2, 12)
        sums = repeated(zero, 12)  # a batch is summed on its own, or rounding would spoil large patches
        for at in range(0, samples * stride, stride):
            rows, columns = (
                load_like(packed, three, at + row * width, zero),
                load_like(packed, four, at + column * width, zero),
            )
            sums = add_outer(sums, rows, columns)
        store_tile(gram, places, lane, add(sums, load_like(gram, places, lane, zero)))


@uncounted
def _accumulate(zero: Array, width: int, operands: Operands, count: int, lane: int) -> None:
    """The patches of one vector, which has the `width` of `zero`, over `count` traces."""
    gram, weight, fields, offsets, members, _, packed = operands
    (period, length), filled = offsets.shape, 0
    for member in range(count):
        start = members[member] + lane
        for phase in range(period):
            scale, at = load_like(weight, (0,), start + phase * gram.shape[1], zero), filled * (length + 3 | 1) * width
            for term in range(length):
                samples = load_like(fields, (0,), start + take(offsets, phase * length + term, 1)[0], zero)
                store_tile(packed, (0,), at + term * width, multiply(scale, samples))
            filled += 1
            if filled == len(packed):
                _add_products(zero, width, operands, filled, lane)
                filled = 0
    if filled:
        _add_products(zero, width, operands, filled, lane)


@kernel
def accumulate(
    gram: Array,
    fields: Array,
    weight: Array,
    offsets: Array,
    members: Array,
    counts: Array,
    blocks: Array,
    lanes: int,
    packed: Array,
) -> None:
    """Sum the products of weighted regressors over each patch. `packed` has room for a batch of samples."""
    for column in range(len(gram)):
        for at in range(0, gram[column].size, LANES):
            store(gram[column], at, splat(0.0))
        operands = gram[column], weight, fields, offsets, members[column], blocks, packed
        for lane in range(0, lanes - WIDEST + 1, WIDEST):
            _accumulate(wide(), WIDEST, operands, counts[column], lane)
        if WIDEST > LANES and lanes % WIDEST:
            _accumulate(splat(0.0), LANES, operands, counts[column], lanes - LANES)


@kernel
def spread_along(rows: Array, patches: int, padded: Array) -> None:
    """Add half of each patch to its neighbours on axis 1. `padded` is pitch + 2 LANES zeros."""
    half = splat(0.5)
    for row in range(len(rows)):
        for lane in range(0, patches, LANES):
            store(padded, LANES + lane, load(rows[row], lane))
        for lane in range(0, patches, LANES):
            sides = load(padded, LANES + lane - 1) + load(padded, LANES + lane + 1)
            store(rows[row], lane, load(padded, LANES + lane) + half * sides)
        rows[row, patches] = 0


@kernel
def spread_across(first: int, last: int, values: Array, previous: Array) -> None:
    """Add half of each patch to its neighbours on the middle axis, for vectors first to last of the last axis."""
    half = splat(0.5)
    outer, count, _ = values.shape
    batch = len(previous) // LANES
    for slab in range(outer):
        for part in range((last - first + batch - 1) // batch):
            begin = first + part * batch
            for index in range(count):
                for vector in range(begin, min(begin + batch, last)):
                    here = load(values[slab, index], vector * LANES)
                    sides = load(previous, (vector - begin) * LANES) if index else splat(0.0)
                    if index + 1 < count:
                        sides += load(values[slab, index + 1], vector * LANES)
                    store(previous, (vector - begin) * LANES, here)
                    store(values[slab, index], vector * LANES, here + half * sides)


@kernel
def factor(gram: Array, scale: Array, diagonal: Array, lanes: int, copy: Array) -> None:
    """Replace each matrix by the Cholesky factor of scale * gram + diagonal, with its own diagonal inverted.

    Each column's factors are written a vector of patches at a time, so that solving reads memory in order.
    """
    length, pitch = diagonal.shape[1:]
    entries = length * (length + 1) // 2
    for column in range(len(gram)):
        for entry in range(entries):
            for lane in range(0, lanes, LANES):
                store(copy, lane * entries + entry * LANES, load(gram[column], entry * pitch + lane))
        out = gram[column]
        for lane in range(0, lanes, LANES):
            factor = load(scale[column], lane)
            row = lane * entries
            for i in range(length):
                other = lane * entries
                for j in range(i):
                    total = factor * load(copy, row + j * LANES)
                    for k in range(0, j * LANES, LANES):
                        total -= load(out, row + k) * load(out, other + k)
                    store(out, row + j * LANES, total * load(out, other + j * LANES))
                    other += (j + 1) * LANES
                whole = factor * load(copy, row + i * LANES) + load(diagonal[column], i * pitch + lane)
                total = whole
                for k in range(0, i * LANES, LANES):
                    total -= load(out, row + k) * load(out, row + k)
                # A pivot lost in rounding marks a regressor that adds nothing: its coefficient is zero.
                usable = splat(2e-6) * whole + splat(1e-30)
                store(out, row + i * LANES, where_above(total, usable, splat(1.0) / sqrt(total), splat(0.0)))
                row += (i + 1) * LANES


@kernel
def substitute(factors: Array, right: Array, out: Array, lanes: int) -> None:
    """Solve with the factors."""
    length, pitch = right.shape[1:]
    entries = length * (length + 1) // 2
    for column in range(len(factors)):
        lower, solution = factors[column], out[column]
        for lane in range(0, lanes, LANES):
            row = lane * entries
            for i in range(length):
                total = load(right[column], i * pitch + lane)
                for k in range(i):
                    total -= load(lower, row + k * LANES) * load(solution, k * pitch + lane)
                store(solution, i * pitch + lane, total * load(lower, row + i * LANES))
                row += (i + 1) * LANES
            for i in range(length - 1, -1, -1):
                row -= (i + 1) * LANES
                value = load(solution, i * pitch + lane) * load(lower, row + i * LANES)
                store(solution, i * pitch + lane, value)
                for k in range(i):
                    at = k * pitch + lane
                    store(solution, at, load(solution, at) - value * load(lower, row + k * LANES))


@kernel
def laplacian(first: int, last: int, values: Array, out: Array, neighbours: Array, patches: int) -> None:
    """Sum each patch's value less that of each of its neighbours. This is D'D, for first differences D."""
    for column in range(first, last):
        for term in range(values.shape[1]):
            row, result = values[column, term], out[column, term]
            for patch in range(patches):
                result[patch] = 0
            after, before = row[1:], result[1:]
            for patch in range(patches - 1):
                result[patch] += row[patch] - after[patch]
            for patch in range(patches - 1):
                before[patch] += after[patch] - row[patch]
            for neighbour in neighbours[column]:
                for lane in range(0, patches, LANES):
                    store(result, lane, load(result, lane) + load(row, lane) - load(values[neighbour, term], lane))
