"""Kernels that lay out the matrices of the surface sum. A *cell* is the LANES complex numbers of one chunk."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, store

CELL = 2 * LANES
Taps = tuple[Array, Array, Array, Array]
Steering = tuple[Array, Array]


@inlined
def _worth(taps: Taps, worth: Array, place: int, column: int) -> float:
    """Of a path, if it is interpolated in this column."""
    shots, weights, _, trust = taps
    least = np.float32(1)
    for k in range(weights.shape[1]):
        if weights[place, k] != 0:
            least = min(least, worth[shots[place, k], column])
    return trust[place] * least


@inlined
def _add_delayed(numbers: Array, weight: float, delay: float, omega: Array, cell: Array) -> None:
    turn, step = weight * np.exp(-1j * omega[0] * delay), np.exp(-1j * (omega[1] - omega[0]) * delay)
    for k in range(LANES):
        value = turn * complex(numbers[2 * k], numbers[2 * k + 1])
        cell[2 * k] += value.real
        cell[2 * k + 1] += value.imag
        turn *= step


@kernel
def paths(
    spectra: Array, zero: int, taps: Taps, worth: Array, steering: Steering, omega: Array, ends: Array, out: Array
) -> None:
    """out[f, i, j] is the path between the nodes ends[i, 0] and ends[i, 1] + j, or 0 past the aperture.

    `spectra` is (shots, columns, CELL), with the source in the column `zero`. `taps` are those of `Paths`.
    `steering` is the relief at half nodes, and the columns' cosines. A split spread holds a path twice, and each
    counts by its `worth`.
    """
    (shots, weights, moves, _), (relief, cosines) = taps, steering
    columns, cell = spectra.shape[1], np.zeros(CELL, np.float32)
    for i in range(len(ends)):
        for j in range(out.shape[2]):
            low, high = min(ends[i, 0], ends[i, 1] + j), max(ends[i, 0], ends[i, 1] + j)
            behind, ahead = zero - (high - low), zero + (high - low)
            share = np.float32(behind >= 0)
            if behind >= 0 and ahead < columns:
                share = _worth(taps, worth, high, behind)
                share /= share + _worth(taps, worth, low, ahead)
            first, second, delayed = splat(0.0), splat(0.0), False
            for place, column, part in ((high, behind, share), (low, ahead, np.float32(1) - share)):
                if 0 <= column < columns:
                    for k in range(weights.shape[1]):
                        weight, shot = part * weights[place, k], shots[place, k]
                        if weight == 0:
                            break
                        if moves[place, k] == 0:
                            first += splat(weight) * load(spectra, (shot * columns + column) * CELL)
                            second += splat(weight) * load(spectra, (shot * columns + column) * CELL + LANES)
                            continue
                        if not delayed:
                            cell[:], delayed = 0, True
                        delay = relief[low + high] - relief[min(max(low + high - moves[place, k], 0), len(relief) - 1)]
                        _add_delayed(spectra[shot, column], weight, delay * cosines[column], omega, cell)
            if delayed:
                first, second = first + load(cell, 0), second + load(cell, LANES)
            store(cell, 0, first)
            store(cell, LANES, second)
            for f in range(LANES):
                out[f, i, j] = complex(cell[2 * f], cell[2 * f + 1])


@kernel
def place_rows(rows: Array, starts: Array, matrix: Array) -> None:
    """matrix[f, i] holds rows[f, i] from the column starts[i] on, for as many columns as it has room for."""
    width = matrix.shape[2] - starts[-1]
    for f in range(LANES):
        for i in range(len(starts)):
            row, target = rows[f, i], matrix[f, i, starts[i] :]
            for j in range(width):
                target[j] = row[j]


@kernel
def pick_traces(matrix: Array, starts: Array, offsets: Array, out: Array) -> None:
    """out[i, trace, f] = matrix[f, i, starts[i] + offsets[trace]]"""
    for i in range(len(starts)):
        for trace in range(len(offsets)):
            for f in range(LANES):
                out[i, trace, f] = matrix[f, i, starts[i] + offsets[trace]]
