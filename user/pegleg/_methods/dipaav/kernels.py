"""Kernels that stack along local curves t + dip j + bend j^2, j counting traces.

`fine` is a section interpolated to PHASES times its rate, as (traces, PHASES, padded samples): the
value at time t + p / PHASES is at [trace, p, margin + t].
"""

import numpy as np

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import (
    add,
    add_outer,
    load,
    load_tile,
    multiply,
    splat,
    splat_tile,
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


@uncounted
def _stack(
    fine: Array, base: int, offsets: Array, curve: int, weights: Array, lines: Array, at: int, length: int
) -> None:
    """The power of one curve's stack goes to `lines` from `at` on, and its energy to the next row."""
    count = len(weights)
    for t in range(0, length, STRIDE):
        sums, squares = zeros(4), zeros(4)
        for j in range(count):
            samples = load_tile(fine, FOUR, base + take(offsets, curve * count + j, 1)[0] + t)
            weight = splat_tile(weights, j, 1)
            sums, squares = add_outer(sums, weight, samples), add_outer(squares, weight, multiply(samples, samples))
        store_tile(lines, FOUR, at + t, multiply(sums, sums))
        store_tile(lines, FOUR, at + lines.shape[1] + t, squares)


@uncounted
def _keep_the_better(lines: Array, found: Array, t: int, stacked: Array, energy: Array, curve: int) -> None:
    semblance = stacked / (energy + splat(1e-30))
    score, top, row = stacked * semblance, load(lines, 2 * lines.shape[1] + t), found.shape[1]
    store(lines, (3 + curve) * lines.shape[1] + t, score)
    store(lines, 2 * lines.shape[1] + t, where_above(score, top, score, top))
    store(found, t, where_above(score, top, splat(curve), load(found, t)))
    store(found, 2 * row + t, where_above(score, top, semblance, load(found, 2 * row + t)))


@kernel
def scan(fine: Array, traces: Array, offsets: Array, weights: Array, half: int, lines: Array, found: Array) -> None:
    """For each of `traces`, find the curve with the greatest stack power times semblance.

    offsets[bend, dip, j] locates each curve's samples; weights[trace, j] sum to 1. Both measures are
    summed over 2 half + 1 samples. found[trace] gets the dip's index (refined between neighbours), the
    bend's index, and the semblance. `lines` is zeros, in rows 2 half longer than a trace: for the power, the energy,
    the best score, and the score of each curve.
    """
    (bends, dips, _), length = offsets.shape, found.shape[2]
    for trace in range(len(found)):
        base, own, result = traces[trace] * fine.shape[1] * fine.shape[2], weights[trace], found[trace]
        lines[2] = -1
        for curve in range(bends * dips):
            _stack(fine, base, offsets, curve, own, lines, half, length)
            for t in range(0, length, STRIDE):
                stacked, energy = zeros(4), zeros(4)
                for k in range(2 * half + 1):
                    stacked = add(stacked, load_tile(lines, FOUR, t + k))
                    energy = add(energy, load_tile(lines, FOUR, lines.shape[1] + t + k))
                for k in range(4):
                    _keep_the_better(lines, result, t + k * LANES, stacked[k], energy[k], curve)
        for t in range(length):
            curve = int(result[0, t])
            result[1, t], result[0, t] = divmod(curve, dips)
            if 0 < curve % dips < dips - 1:
                left, best, right = lines[2 + curve, t], lines[3 + curve, t], lines[4 + curve, t]
                if max(left, right) < best:
                    result[0, t] += 0.5 * (right - left) / (2 * best - left - right)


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
    lines: Array,
) -> None:
    """Where `wanted` is not zero: the weighted mean, and mean absolute value, along each sample's own curve.

    It visits one trace at a time, which then stays in cache. `lines` is seven rows of scratch.
    """
    length, dip, bend, total, magnitude, values = fine.shape[2], lines[0], lines[1], lines[2], lines[3], lines[4]
    times, places, middle = lines[5].view(np.int32), lines[6].view(np.uint32), np.float32(margin * PHASES + 0.5)
    for trace in range(len(mean)):
        count = 0
        for t in range(mean.shape[1]):
            times[count], dip[count], bend[count] = t, dips[trace, t], bends[trace, t]
            total[t] = magnitude[t] = 0
            count += wanted[trace, t] != 0
        for index in range(len(steps)):
            j, weight, samples = steps[index], weights[trace, index], fine[traces[trace] + steps[index]].ravel()
            along, squared = np.float32(j * PHASES), np.float32(j * j * PHASES)
            for k in range(count if weight else 0):
                place = np.int32(middle + along * dip[k] + squared * bend[k])
                places[k] = (place & (PHASES - 1)) * length + (place >> PHASE_BITS) + times[k]
            for k in range(count if weight else 0):
                values[k] = samples[places[k]]
            for k in range(count if weight else 0):
                total[k] += weight * values[k]
                magnitude[k] += weight * abs(values[k])
        for k in range(count):
            mean[trace, times[k]], absolute[trace, times[k]] = total[k], magnitude[k]
