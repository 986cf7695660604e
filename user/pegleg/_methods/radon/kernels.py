"""The loops of the Radon transform: weighted sums of shifted traces, a tile of samples at a time.

Every row starts with MARGIN zeros, and has zeros after its `length` samples. An entry has an offset into
the source, and weights for two adjacent phases. The entries of one output row that reach one tile are
ranges[tile, group, row]; each group reads a few source rows, which stay in cache.
"""

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import add_outer, add_sliding, load_tile, splat, splat_tile, store_tile, take, zeros

MARGIN = 10 * LANES
SIX, TEN, ELEVEN = (tuple(range(0, count * LANES, LANES)) for count in (6, 10, 11))


@inlined
def _clear_tail(row: Array, length: int, end: int) -> None:
    tail = row[MARGIN + length : MARGIN + end]
    for i in range(len(tail)):
        tail[i] = 0


@kernel
def spread(
    first: int,
    last: int,
    model: Array,
    phased: Array,
    length: int,
    ranges: Array,
    offsets: Array,
    weights: Array,
    phases: int,
) -> None:
    """Sum curves into the phases of each trace. `first` and `last` count the traces of tile after tile.

    One load serves two phases, and the sums for the later one stay in registers for the next entries.
    """
    traces, width = ranges.shape[2] // phases, phased.shape[1]
    for tile in range(first // traces, (last - 1) // traces + 1):
        start = tile * len(SIX) * LANES
        low, high = max(first - tile * traces, 0) * phases, min(last - tile * traces, traces) * phases
        for group in range(ranges.shape[1]):
            sums = zeros(12)  # the last phase of a trace has no entries, so nothing carries into the next trace
            for row in range(low, high):
                begin, end = take(ranges[tile, group], 2 * row, 2)
                here = row * width + MARGIN + start
                later = add_outer(sums[1::2], (splat(1.0),), load_tile(phased, SIX, here)) if group else sums[1::2]
                zero = splat(0.0)
                sums = (later[0], zero, later[1], zero, later[2], zero, later[3], zero, later[4], zero, later[5], zero)
                for entry in range(begin, end):
                    samples = load_tile(model, SIX, take(offsets, entry, 1)[0] + start)
                    sums = add_outer(sums, splat_tile(weights, 2 * entry, 2), samples)
                store_tile(phased, SIX, here, sums[::2])
        for row in range(low, high):
            _clear_tail(phased[row], length, start + len(SIX) * LANES)


@kernel
def stack(
    first: int, last: int, phased: Array, model: Array, length: int, ranges: Array, offsets: Array, weights: Array
) -> None:
    """The adjoint of `spread`. `first` and `last` count the curves of tile after tile."""
    curves = ranges.shape[2]
    for tile in range(first // curves, (last - 1) // curves + 1):
        start = tile * len(TEN) * LANES
        low, high = max(first - tile * curves, 0), min(last - tile * curves, curves)
        for group in range(ranges.shape[1]):
            for row in range(low, high):
                begin, end = take(ranges[tile, group], 2 * row, 2)
                if group and begin == end:
                    continue
                here = row * model.shape[1] + MARGIN + start
                sums = load_tile(model, TEN, here) if group else zeros(10)
                for entry in range(begin, end):
                    near, far = take(weights, 2 * entry, 2)
                    at = take(offsets, entry, 1)[0] + start
                    sums = add_outer(sums, (splat(near),), load_tile(phased, TEN, at))
                    sums = add_outer(sums, (splat(far),), load_tile(phased, TEN, at + phased.shape[1]))
                store_tile(model, TEN, here, sums)
        for row in range(low, high):
            _clear_tail(model[row], length, start + len(TEN) * LANES)


@kernel
def interpolate(first: int, last: int, source: Array, out: Array, length: int, table: Array, lead: int) -> None:
    """For each trace, its row i of `out` at t is the sum of table[i, j, k] times its row j of `source` at t + k - lead.

    Filters are two vectors long, so that one load serves two taps.
    """
    outputs, inputs, _ = table.shape
    for trace in range(first, last):
        for i in range(outputs):
            row = out[trace * outputs + i]
            for start in range(MARGIN, MARGIN + length, len(TEN) * LANES):
                sums = zeros(10)
                for j in range(inputs):
                    for k in range(LANES):
                        early, late = table[i, j, k], table[i, j, LANES + k]
                        if early != 0 or late != 0:
                            samples = load_tile(source[trace * inputs + j], ELEVEN, start + k - lead)
                            sums = add_sliding(sums, (splat(early), splat(late)), samples)
                store_tile(row, TEN, start, sums)
            _clear_tail(row, length, len(row) - MARGIN)


@kernel
def copy_rows(source: Array, source_start: int, out: Array, out_start: int, length: int) -> None:
    for row in range(len(out)):
        samples, place = source[row, source_start:], out[row, out_start:]
        for i in range(length):
            place[i] = samples[i]
