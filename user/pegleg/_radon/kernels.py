"""The loops of the Radon transform: weighted sums of shifted traces, a tile of samples at a time.

The entries of an output row are ranges[tile, group, row]; each group reads a few source rows, which
stay in cache. Every row starts with a tile of zeros.
"""

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES
from pegleg._numerics.simd import add_outer, kernel, load_tile, splat, store_tile, take, zeros

TILE = 10 * LANES
ADJACENT = tuple(range(0, TILE, LANES))
HALF = ADJACENT[:5]


@kernel
def shifted_sums(
    first: int, last: int, source: Array, out: Array, ranges: Array, offsets: Array, weights: Array
) -> None:
    """out[row, TILE + t] = sum of weights[e] source[offsets[e] + t], for rows first to last."""
    for tile in range(len(ranges)):
        for group in range(ranges.shape[1]):
            for row in range(first, last):
                begin, end = take(ranges[tile, group], 2 * row, 2)
                if group and begin == end:
                    continue
                here = row * out.shape[1] + (tile + 1) * TILE
                sums = load_tile(out, ADJACENT, here) if group else zeros(10)
                for entry in range(begin, end):
                    samples = load_tile(source, ADJACENT, take(offsets, entry, 1)[0] + tile * TILE)
                    sums = add_outer(sums, (splat(take(weights, entry, 1)[0]),), samples)
                store_tile(out, ADJACENT, here, sums)


@kernel
def shifted_pairs(
    first: int, last: int, source: Array, out: Array, ranges: Array, offsets: Array, weights: Array
) -> None:
    """As `shifted_sums`, but one load also serves the next row, with weights[e, 1]. It adds to `out`."""
    width = out.shape[1]
    both = HALF + (width, width + HALF[1], width + HALF[2], width + HALF[3], width + HALF[4])
    for tile in range(len(ranges)):
        for group in range(ranges.shape[1]):
            for row in range(first, last):
                begin, end = take(ranges[tile, group], 2 * row, 2)
                if begin == end:
                    continue
                for start in (tile * TILE, tile * TILE + TILE // 2):
                    sums = load_tile(out, both, row * width + TILE + start)
                    for entry in range(begin, end):
                        own, next_row = take(weights, 2 * entry, 2)
                        samples = load_tile(source, HALF, take(offsets, entry, 1)[0] + start)
                        sums = add_outer(sums, samples, (splat(own), splat(next_row)))
                    store_tile(out, both, row * width + TILE + start, sums)
