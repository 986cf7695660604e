"""Kernels that fold arrays and convolve them with a filter for each patch. See `grid` for the layout."""

from pegleg._backend.compiling import inlined, kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.processor import WIDEST
from pegleg._backend.simd import (
    add_outer,
    add_sliding,
    load,
    load_like,
    load_tile,
    multiply,
    repeated,
    splat,
    store,
    store_tile,
    take,
    transpose,
    wide,
    zeros,
)

TILE = 8  # traces at a time: enough independent sums to hide the latency of a multiply-add
SPAN = TILE + 2
ADJACENT = tuple(range(0, TILE * LANES, LANES))
Places = tuple[tuple[int, ...], tuple[int, ...]]
Arrays = tuple[Array, Array, Array, Array]
Triples = tuple[int, int, Array, int]
Ending = tuple[bool, bool]


@inlined
def steps(step: int, count: int) -> tuple[int, ...]:
    """LANES multiples of `step`, of which those past the first `count` repeat the last of these."""
    last = (count - 1) * step
    return (
        0,
        min(step, last),
        min(2 * step, last),
        min(3 * step, last),
        min(4 * step, last),
        min(5 * step, last),
        min(6 * step, last),
        min(7 * step, last),
    )


@inlined
def _patches_inside(samples: int, period: int) -> int:
    """The first patches, in whole vectors, that can be read or written a vector at a time without leaving a trace."""
    return max(samples - -period % LANES, 0) // (LANES * period) * LANES


@uncounted
def _fold_vector(samples: Array, start: int, folded: Array, at: int, period: int, pitch: int) -> None:
    for phase in range(0, period, LANES):
        tile = transpose(load_tile(samples, steps(period, LANES), start + phase))
        store_tile(folded, steps(pitch, period - phase), at + phase * pitch, tile)


@kernel
def fold(traces: Array, folded: Array, starts: Array, ends: Array, period: int, pitch: int, padded: Array) -> None:
    """Fold each trace, and clear what follows it up to its end. `padded` is period * pitch + LANES zeros."""
    samples = traces.shape[1]
    inside = _patches_inside(samples, period)
    for trace in range(len(traces)):
        start, rest = starts[trace], traces[trace, inside * period :]
        for patch in range(0, inside, LANES):
            _fold_vector(traces, trace * samples + patch * period, folded, start + patch, period, pitch)
        for i in range(len(rest)):
            padded[i] = rest[i]
        for patch in range(inside, pitch, LANES):
            if patch * period < samples:
                _fold_vector(padded, (patch - inside) * period, folded, start + patch, period, pitch)
            else:
                for phase in range(period):
                    store(folded, start + phase * pitch + patch, splat(0.0))
        for i in range(start + period * pitch, ends[trace], LANES):
            store(folded, i, splat(0.0))


@uncounted
def _unfold_vector(samples: Array, start: int, folded: Array, at: int, period: int, pitch: int) -> None:
    """A vector that runs on into the next patch is stored before that patch's own."""
    for phase in range((period - 1) // LANES * LANES, -1, -LANES):
        tile = transpose(load_tile(folded, steps(pitch, period - phase), at + phase * pitch))
        for k in range(LANES):
            store(samples, start + k * period + phase, tile[k])


@kernel
def unfold(traces: Array, folded: Array, starts: Array, period: int, pitch: int, padded: Array, clear: int) -> None:
    """Undo `fold`. With `clear`, the folded traces are left zero."""
    samples = traces.shape[1]
    inside = _patches_inside(samples, period)
    for trace in range(len(traces)):
        start, rest = starts[trace], traces[trace, inside * period :]
        for patch in range(0, inside, LANES):
            _unfold_vector(traces, trace * samples + patch * period, folded, start + patch, period, pitch)
        for patch in range(inside, -(-samples // period), LANES):
            _unfold_vector(padded, (patch - inside) * period, folded, start + patch, period, pitch)
        for i in range(len(rest)):
            rest[i] = padded[i]
        for i in range(start, start + period * pitch if clear else 0, LANES):
            store(folded, i, splat(0.0))


@uncounted
def _gather(zero: Array, lane: int, here: int, tile: Places, arrays: Arrays, triples: Triples, ending: Ending) -> None:
    """One vector of each trace of a tile, as wide as `zero`. `ending`: whether to add to `out`, and to weight it."""
    (traces, span), (source, out, weight, coefficients), (first, last, row, pitch) = tile, arrays, triples
    sums = load_like(out, traces, here + lane, zero) if ending[0] else repeated(zero, TILE)
    for triple in range(first, last):
        three = load_like(coefficients, (0, pitch, 2 * pitch), 3 * triple * pitch + lane, zero)
        sums = add_sliding(sums, three, load_like(source, span, take(row, triple, 1)[0] + lane, zero))
    if ending[1]:
        sums = multiply(sums, load_like(weight, traces, here + lane, zero))
    store_tile(out, traces, here + lane, sums)


@uncounted
def _spread(zero: Array, lane: int, there: int, tile: Places, arrays: Arrays, triples: Triples) -> None:
    """The adjoint of `_gather`."""
    (traces, span), (source, out, shifted, coefficients), (first, last, row, pitch) = tile, arrays, triples
    sums = load_like(out, span, there + lane, zero)
    for triple in range(first, last):
        three = load_like(coefficients, (0, pitch, 2 * pitch), take(shifted, triple, 1)[0] + lane, zero)
        sums = add_sliding(sums, three, load_like(source, traces, take(row, triple, 1)[0] + lane, zero))
    store_tile(out, span, there + lane, sums)


@kernel
def convolve(
    tiles: Array,
    source: Array,
    out: Array,
    weight: Array,
    weighted: int,
    taps: Array,
    offsets: Array,
    groups: Array,
    lanes: int,
) -> None:
    """out = weight * (taps * source), on tiles. See `convolution` for tiles and triples.

    Triples groups[g] to groups[g + 1] read the same ten traces, which stay in the nearest cache.
    """
    pitch = taps.shape[2]
    for tile in tiles:
        traces, span, coefficients = take(tile, 1, TILE), take(tile, 1 + TILE, SPAN), taps[tile[0]]
        for group in range(len(groups) - 1):
            for phase in range(len(offsets)):
                arrays, triples = (
                    (source, out, weight, coefficients),
                    (groups[group], groups[group + 1], offsets[phase], pitch),
                )
                ending = group > 0, weighted != 0 and group == len(groups) - 2
                for lane in range(0, lanes - WIDEST + 1, WIDEST):
                    _gather(wide(), lane, phase * pitch, (traces, span), arrays, triples, ending)
                if WIDEST > LANES and lanes % WIDEST:
                    _gather(splat(0.0), lanes - LANES, phase * pitch, (traces, span), arrays, triples, ending)


@kernel
def correlate(
    runs: Array,
    tiles: Array,
    source: Array,
    out: Array,
    taps: Array,
    offsets: Array,
    shifts: Array,
    groups: Array,
    targets: Array,
    lanes: int,
) -> None:
    """Add the adjoint of `convolve` to `out`, spreading each tile into its span.

    Triples groups[g] to groups[g + 1] differ only in their lag on axis 1, and land targets[g] away.
    """
    pitch = taps.shape[2]
    for run in runs:
        for tile in tiles[run[0] : run[1]]:
            traces, span, coefficients = take(tile, 1 + TILE + SPAN, TILE), take(tile, 1 + TILE, SPAN), taps[tile[0]]
            for group in range(len(targets)):
                for phase in range(len(offsets)):
                    arrays, there = (source, out, shifts[phase], coefficients), targets[group] + phase * pitch
                    triples = groups[group], groups[group + 1], offsets[phase], pitch
                    for lane in range(0, lanes - WIDEST + 1, WIDEST):
                        _spread(wide(), lane, there, (traces, span), arrays, triples)
                    if WIDEST > LANES and lanes % WIDEST:
                        _spread(splat(0.0), lanes - LANES, there, (traces, span), arrays, triples)


@kernel
def blend(
    source: Array,
    out: Array,
    taps: Array,
    offsets: Array,
    starts: Array,
    corners: Array,
    weights: Array,
    patches: int,
    local: Array,
) -> None:
    """Convolve with filters interpolated linearly between patch centres. `local` is (taps, pitch + 2 LANES)."""
    period, length = offsets.shape
    pitch = taps.shape[2]
    for trace in range(len(starts)):
        for tap in range(length):
            for lane in range(0, patches, LANES):
                mixed = splat(0.0)
                for corner in range(corners.shape[1]):
                    mixed += splat(weights[trace, corner]) * load(taps[corners[trace, corner], tap], lane)
                store(local[tap], LANES + lane, mixed)
            local[tap, LANES - 1] = local[tap, LANES]
            local[tap, LANES + patches] = local[tap, LANES + patches - 1]
        for phase in range(period):
            position = (phase + 0.5) / period - 0.5
            side = 1 if position > 0 else -1
            for lane in range(0, patches, LANES):
                here = other = splat(0.0)
                for tap in range(length):
                    samples = load(source, starts[trace] + offsets[phase, tap] + lane)
                    here += samples * load(local[tap], LANES + lane)
                    other += samples * load(local[tap], LANES + lane + side)
                store(out, starts[trace] + phase * pitch + lane, here + splat(abs(position)) * (other - here))


@kernel
def convolve_flat(first: int, last: int, source: Array, out: Array, taps: Array, offsets: Array) -> None:
    """out[i] = sum over k of taps[k] source[i + offsets[k]], on tiles first to last."""
    for tile in range(first, last):
        here = tile * TILE * LANES
        sums = zeros(TILE)
        for tap in range(len(taps)):
            sums = add_outer(sums, (splat(taps[tap]),), load_tile(source, ADJACENT, here + offsets[tap]))
        store_tile(out, ADJACENT, here, sums)
