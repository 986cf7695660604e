"""Kernels that lay out the matrices of the surface sum. A *cell* is the LANES complex numbers of one chunk."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, store

CELL = 2 * LANES
#: Paths are laid out in squares of this side, so that both the shots and the matrix stay in cache.
_TILE = 16
Taps = tuple[Array, Array, Array, Array]
Steering = tuple[Array, Array, int]


@inlined
def _worth(shots: Array, weights: Array, worth: Array, place: int, column: int) -> float:
    """Of a path, if it is interpolated in this column."""
    least = 1.0
    for k in range(weights.shape[1]):
        if weights[place, k] != 0:
            least = min(least, worth[shots[place, k], column])
    return least


@kernel
def shares(taps: Taps, worth: Array, zero: int, out: Array) -> None:
    """A split spread holds a path twice. out[high, length] is the share of the shot at its higher station, by worth."""
    shots, weights, _, trust = taps
    for high in range(len(out)):
        for length in range(min(out.shape[1], high + 1)):
            out[high, length] = length <= zero
            if length <= zero and zero + length < worth.shape[1]:
                behind = trust[high] * _worth(shots, weights, worth, high, zero - length)
                ahead = trust[high - length] * _worth(shots, weights, worth, high - length, zero + length)
                out[high, length] = behind / (behind + ahead)


@kernel
def station_shots(spectra: Array, taps: Taps, steering: Steering, omega: Array, out: Array) -> None:
    """The shot at each station, from the real ones. Both are (shots, columns, CELL).

    `taps` are those of `Paths`. `steering` is the horizon at half stations, the columns' cosines, and the column of the
    source.
    """
    (shots, weights, moves, _), (horizon, cosines, zero) = taps, steering
    columns, last = spectra.shape[1], len(horizon) - 1
    for place in range(len(out)):
        row = place * columns * CELL
        for i in range(0, columns * CELL, LANES):
            store(out, row + i, splat(0.0))
        for k in range(weights.shape[1]):
            weight, shot, move = weights[place, k], shots[place, k], moves[place, k]
            if weight == 0:
                break
            if move == 0:
                for i in range(0, columns * CELL, LANES):
                    store(out, row + i, load(out, row + i) + splat(weight) * load(spectra, shot * columns * CELL + i))
                continue
            before, turn, step = 0.0, 1 + 0j, 1 + 0j
            for column in range(columns):
                middle = min(max(2 * place + column - zero, 0), last)
                delay = (horizon[middle] - horizon[min(max(middle - move, 0), last)]) * cosines[column]
                if delay != before:
                    before, turn, step = (
                        delay,
                        np.exp(-1j * omega[0] * delay),
                        np.exp(-1j * (omega[1] - omega[0]) * delay),
                    )
                factor = weight * turn
                for f in range(0, CELL, 2):
                    value = factor * complex(spectra[shot, column, f], spectra[shot, column, f + 1])
                    out[place, column, f] += value.real
                    out[place, column, f + 1] += value.imag
                    factor *= step


@kernel
def paths(shots: Array, zero: int, share: Array, ends: Array, cell: Array, out: Array) -> None:
    """out[f, i, j] is the path between the stations ends[i, 0] and ends[i, 1] + j, or 0 past the aperture.

    `shots` are those of `station_shots`, with the source in the column `zero`. `cell` is scratch.
    """
    columns = shots.shape[1]
    for top in range(0, len(ends), _TILE):
        for left in range(0, out.shape[2], _TILE):
            for i in range(top, min(top + _TILE, len(ends))):
                for j in range(left, min(left + _TILE, out.shape[2])):
                    low, high = min(ends[i, 0], ends[i, 1] + j), max(ends[i, 0], ends[i, 1] + j)
                    length, first, second = high - low, splat(0.0), splat(0.0)
                    part = share[high, length] if length < share.shape[1] else 1.0 * (length <= zero)
                    if length <= zero:
                        at = (high * columns + zero - length) * CELL
                        first, second = splat(part) * load(shots, at), splat(part) * load(shots, at + LANES)
                    if zero + length < columns:
                        at = (low * columns + zero + length) * CELL
                        first += splat(1 - part) * load(shots, at)
                        second += splat(1 - part) * load(shots, at + LANES)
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
