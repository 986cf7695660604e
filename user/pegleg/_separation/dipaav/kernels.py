"""Kernels that stack along local curves t + dip j + bend j^2, j counting traces.

`fine` is a section interpolated to PHASES times its rate, as (traces, PHASES, padded samples): the
value at time t + p / PHASES is at [trace, p, margin + t].
"""

import numpy as np

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import (
    add_outer,
    load,
    load_tile,
    multiply,
    splat,
    store,
    store_tile,
    take,
    where_above,
    zeros,
)

FOUR = (0, LANES, 2 * LANES, 3 * LANES)
STRIDE = 4 * LANES
PHASE_BITS = 3
PHASES = 1 << PHASE_BITS


@kernel
def interpolate(padded: Array, table: Array, fine: Array) -> None:
    """fine[trace, p, t] = sum over k of table[p, k] padded[trace, t + k]."""
    for trace in range(len(fine)):
        for phase in range(fine.shape[1]):
            for t in range(0, fine.shape[2], STRIDE):
                sums = zeros(4)
                for k in range(table.shape[1]):
                    sums = add_outer(sums, (splat(table[phase, k]),), load_tile(padded[trace], FOUR, t + k))
                store_tile(fine[trace, phase], FOUR, t, sums)


@inlined
def _stack(fine: Array, base: int, offsets: Array, weights: Array, power: Array, energy: Array, length: int) -> None:
    for t in range(0, length, STRIDE):
        sums, squares = zeros(4), zeros(4)
        for j in range(len(offsets)):
            samples = load_tile(fine, FOUR, base + take(offsets, j, 1)[0] + t)
            weight, one = splat(take(weights, j, 1)[0]), (splat(1.0),)
            weighted = multiply(samples, (weight, weight, weight, weight))
            sums, squares = add_outer(sums, one, weighted), add_outer(squares, one, multiply(weighted, samples))
        store_tile(power, FOUR, t, multiply(sums, sums))
        store_tile(energy, FOUR, t, squares)


@kernel
def scan(fine: Array, traces: Array, offsets: Array, weights: Array, half: int, scratch: Array, found: Array) -> None:
    """For each of `traces`, find the curve with the greatest stack power times semblance.

    offsets[bend, dip, j] locates each curve's samples; weights[trace, j] sum to 1. Both measures are
    summed over 2 half + 1 samples. found[trace] gets the dip's index (refined between neighbours), the
    bend's index, and the semblance. `scratch` is 6 rows of zeros, each 2 half longer than a trace.
    """
    length = found.shape[2]
    power, energy, best, previous, left, right = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    for trace in range(len(found)):
        dips, bends, semblances = found[trace, 0], found[trace, 1], found[trace, 2]
        for t in range(length):
            best[t] = -1
        for bend in range(offsets.shape[0]):
            for dip in range(offsets.shape[1]):
                base = traces[trace] * fine.shape[1] * fine.shape[2]
                _stack(fine, base, offsets[bend, dip], weights[trace], power[half:], energy[half:], length)
                for t in range(0, length, LANES):
                    stacked, total = splat(0.0), splat(1e-30)
                    for k in range(2 * half + 1):
                        stacked += load(power, t + k)
                        total += load(energy, t + k)
                    semblance = stacked / total
                    score, top = stacked * semblance, load(best, t)
                    # The score after the best is noted one step late, marked until then by -1.
                    waiting = where_above(splat(0.0), load(right, t), score if dip else top, load(right, t))
                    store(right, t, where_above(score, top, splat(-1.0), waiting))
                    store(left, t, where_above(score, top, load(previous, t) if dip else score, load(left, t)))
                    store(dips, t, where_above(score, top, splat(dip), load(dips, t)))
                    store(bends, t, where_above(score, top, splat(bend), load(bends, t)))
                    store(semblances, t, where_above(score, top, semblance, load(semblances, t)))
                    store(best, t, where_above(score, top, score, top))
                    store(previous, t, score)
        for t in range(length):
            if 0 <= left[t] < best[t] and 0 <= right[t] < best[t]:
                dips[t] += 0.5 * (right[t] - left[t]) / (2 * best[t] - left[t] - right[t])


@kernel
def follow(
    fine: Array,
    traces: Array,
    margin: int,
    steps: Array,
    weights: Array,
    dips: Array,
    bends: Array,
    wanted: Array,
    mean: Array,
    absolute: Array,
) -> None:
    """Where `wanted` is not zero: the weighted mean, and mean absolute value, along each sample's own curve."""
    length = fine.shape[2]
    one = 1 << 16  # times are held in fixed point, as phases times this
    for trace in range(len(mean)):
        for t in range(mean.shape[1]):
            if wanted[trace, t] == 0:
                continue
            center = (margin + t) * PHASES * one + one // 2
            dip, bend = int(dips[trace, t] * (PHASES * one)), int(bends[trace, t] * (PHASES * one))
            total = magnitude = np.float32(0)
            for index in range(len(steps)):
                j = steps[index]
                place = (center + j * (dip + j * bend)) >> 16
                at = ((traces[trace] + j) * PHASES + (place & (PHASES - 1))) * length + (place >> PHASE_BITS)
                value = weights[trace, index] * take(fine, at, 1)[0]
                total += value
                magnitude += abs(value)
            mean[trace, t], absolute[trace, t] = total, magnitude
