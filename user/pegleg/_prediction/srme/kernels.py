"""Kernels that lay out the matrices of the surface sum. A *cell* is the LANES complex numbers of one chunk."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import complex_product, complex_transpose, load, splat, store, store_tile

CELL = 2 * LANES
#: Paths are laid out in squares of this side, so that both the shots and the matrix stay in cache.
_TILE = 16
Taps = tuple[Array, Array, Array, Array]
Steering = tuple[Array, Array, int]
#: The cells that delay by whole samples, with no delay in the middle; and by each of the `FRACTIONS` of one.
Delays = tuple[Array, Array]
FRACTIONS = 128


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


@uncounted
def _delayed(first: Array, second: Array, delay: float, delays: Delays) -> tuple[Array, Array]:
    """The two vectors of a cell, later by so many samples."""
    whole, fractions = delays
    step = np.uint32(delay * np.float32(FRACTIONS) + np.float32(len(whole) // 2 * FRACTIONS + 0.5))
    coarse, fine = step // FRACTIONS * CELL, step % FRACTIONS * CELL
    return (
        complex_product(complex_product(load(whole, coarse), load(fractions, fine)), first),
        complex_product(complex_product(load(whole, coarse + LANES), load(fractions, fine + LANES)), second),
    )


@kernel
def station_shots(spectra: Array, taps: Taps, steering: Steering, delays: Delays, out: Array) -> None:
    """The shot at each station, from the real ones. Both are (shots, columns, CELL).

    `taps` are those of `Paths`. `steering` is the horizon at half stations, the columns' cosines, and the column of the
    source.
    """
    (shots, weights, moves, _), (horizon, cosines, zero) = taps, steering
    columns, last = spectra.shape[1], len(horizon) - 1
    for place in range(len(out)):
        for k in range(weights.shape[1]):
            if k and weights[place, k] == 0:
                break
            weight, move = splat(weights[place, k]), moves[place, k]
            source, row = shots[place, k] * columns * CELL, place * columns * CELL
            for column in range(columns):
                at = column * CELL
                first, second = weight * load(spectra, source + at), weight * load(spectra, source + at + LANES)
                if move:
                    middle = min(max(2 * place + column - zero, 0), last)
                    delay = (horizon[middle] - horizon[min(max(middle - move, 0), last)]) * cosines[column]
                    first, second = _delayed(first, second, delay, delays)
                if k:
                    first, second = first + load(out, row + at), second + load(out, row + at + LANES)
                store(out, row + at, first)
                store(out, row + at + LANES, second)


@uncounted
def _path(shots: Array, zero: int, share: Array, one: int, other: int) -> tuple[Array, Array]:
    """The cell of the path between two stations, or 0 past the aperture and past the last station."""
    low, high, columns = min(one, other), max(one, other), shots.shape[1]
    length, first, second = high - low, splat(0.0), splat(0.0)
    if high < len(shots):
        part = share[high, length] if length < share.shape[1] else np.float32(length <= zero)
        if length <= zero:
            at = (high * columns + zero - length) * CELL
            first, second = splat(part) * load(shots, at), splat(part) * load(shots, at + LANES)
        if zero + length < columns:
            at = (low * columns + zero + length) * CELL
            first += splat(1 - part) * load(shots, at)
            second += splat(1 - part) * load(shots, at + LANES)
    return first, second


@kernel
def paths(shots: Array, zero: int, share: Array, ends: Array, out: Array) -> None:
    """out[f, i, j] is the path between the stations ends[i, 0] and ends[i, 1] + j.

    `shots` are those of `station_shots`, with the source in the column `zero`. `out` holds real and imaginary parts in
    turn, in rows of whole vectors.
    """
    plane, width = out[0].size, out.shape[2] // 2
    lower, upper = (0, plane, 2 * plane, 3 * plane), (4 * plane, 5 * plane, 6 * plane, 7 * plane)
    for top in range(0, len(ends), _TILE):
        for left in range(0, width, _TILE):
            for i in range(top, min(top + _TILE, len(ends))):
                centre, start = ends[i, 0], ends[i, 1]
                for j in range(left, min(left + _TILE, width), 4):
                    a, b = _path(shots, zero, share, centre, start + j), _path(shots, zero, share, centre, start + j + 1)
                    c = _path(shots, zero, share, centre, start + j + 2)
                    d = _path(shots, zero, share, centre, start + j + 3)
                    store_tile(out, lower, 2 * (i * width + j), complex_transpose((a[0], b[0], c[0], d[0])))
                    store_tile(out, upper, 2 * (i * width + j), complex_transpose((a[1], b[1], c[1], d[1])))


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
