"""Kernels that fold arrays and convolve them with a filter for each patch. See `patches` for the layout."""

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES
from pegleg._numerics.simd import add_outer, kernel, load, load_tile, multiply, splat, store, store_tile, take, zeros

TILE = 8  # traces at a time: enough independent sums to hide the latency of a multiply-add
ADJACENT = tuple(range(0, TILE * LANES, LANES))


@kernel
def fold(traces: Array, folded: Array, starts: Array, period: int, pitch: int) -> None:
    samples = traces.shape[1]
    for trace in range(len(traces)):
        for phase in range(period):
            source, row = traces[trace, phase:], folded[starts[trace] + phase * pitch :]
            for patch in range((samples - phase + period - 1) // period):
                row[patch] = source[abs(patch * period)]


@kernel
def unfold(traces: Array, folded: Array, starts: Array, period: int, pitch: int) -> None:
    samples = traces.shape[1]
    for trace in range(len(traces)):
        for phase in range(period):
            target, row = traces[trace, phase:], folded[starts[trace] + phase * pitch :]
            for patch in range((samples - phase + period - 1) // period):
                target[abs(patch * period)] = row[patch]


@kernel
def convolve(
    first: int, last: int, source: Array, out: Array, weight: Array, weighted: int,
    taps: Array, offsets: Array, members: Array, counts: Array, lanes: int,
) -> None:  # fmt: skip
    """out = weight * (taps * source) on columns first to last. `taps` starts with one spare column."""
    period, length = offsets.shape
    pitch = taps.shape[2]
    for column in range(first, last):
        for member in range(0, counts[column], TILE):
            starts = take(members[column], member, TILE)
            for lane in range(0, lanes, LANES):
                for phase in range(period):
                    sums = zeros(TILE)
                    for tap in range(length):
                        coefficient = load(taps[column + 1], tap * pitch + lane)
                        sums = add_outer(sums, (coefficient,), load_tile(source, starts, offsets[phase, tap] + lane))
                    here = phase * pitch + lane
                    if weighted:
                        sums = multiply(sums, load_tile(weight, starts, here))
                    store_tile(out, starts, here, sums)


@kernel
def correlate(
    first: int, last: int, source: Array, out: Array, taps: Array, offsets: Array, shifts: Array,
    groups: Array, targets: Array, members: Array, counts: Array, lanes: int,
) -> None:  # fmt: skip
    """Add the adjoint of `convolve` to columns first to last of `source`, spreading into their neighbours.

    Taps groups[g] to groups[g + 1] differ only in their lag on axis 1, and land targets[g] away.
    A trace repeated within a tile is harmless: every copy loads, and stores, the same sum.
    """
    pitch = taps.shape[2]
    for column in range(first, last):
        for member in range(0, counts[column], TILE):
            starts = take(members[column], member, TILE)
            for group in range(len(targets)):
                for phase in range(len(offsets)):
                    for lane in range(0, lanes, LANES):
                        there = targets[group] + phase * pitch + lane
                        sums = load_tile(out, starts, there)
                        for tap in range(groups[group], groups[group + 1]):
                            coefficient = load(taps[column + 1], shifts[phase, tap] + lane)
                            samples = load_tile(source, starts, offsets[phase, tap] + lane)
                            sums = add_outer(sums, (coefficient,), samples)
                        store_tile(out, starts, there, sums)


@kernel
def blend(
    source: Array, out: Array, taps: Array, offsets: Array, starts: Array,
    corners: Array, weights: Array, patches: int, local: Array,
) -> None:  # fmt: skip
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
                own = other = splat(0.0)
                for tap in range(length):
                    samples = load(source, starts[trace] + offsets[phase, tap] + lane)
                    own += samples * load(local[tap], LANES + lane)
                    other += samples * load(local[tap], LANES + lane + side)
                store(out, starts[trace] + phase * pitch + lane, own + splat(abs(position)) * (other - own))


@kernel
def convolve_flat(first: int, last: int, source: Array, out: Array, taps: Array, offsets: Array) -> None:
    """out[i] = sum over k of taps[k] source[i + offsets[k]], on tiles first to last."""
    for tile in range(first, last):
        here = tile * TILE * LANES
        sums = zeros(TILE)
        for tap in range(len(taps)):
            sums = add_outer(sums, (splat(taps[tap]),), load_tile(source, ADJACENT, here + offsets[tap]))
        store_tile(out, ADJACENT, here, sums)
