"""Kernels that lay out the matrices of the surface sum. A *cell* is the LANES complex numbers of one chunk."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import complex_product, complex_transpose, load, paired, parted, splat, store, store_tile
from pegleg._core.fourier_kernels import POINT, Plan, get, put, times, transform, transform_back

CELL = 2 * LANES
Cell = tuple[Array, Array]
Taps = tuple[Array, Array, Array, Array]
Steering = tuple[Array, Array, int]
#: The cells that delay by whole samples, with no delay in the middle; and by each of the `FRACTIONS` of one.
Delays = tuple[Array, Array]
FRACTIONS = 128


@inlined
def _worth(shots: Array, weights: Array, worth: Array, place: int, column: int) -> float:
    """Return the least worth of the shots from which a path in this column is interpolated."""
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
def _delayed(first: Array, second: Array, delay: float, delays: Delays) -> Cell:
    """A cell, later by so many samples."""
    whole, fractions = delays
    step = int(delay * FRACTIONS + (len(whole) // 2 * FRACTIONS + 0.5))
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
def _path(shots: Array, zero: int, share: Array, one: int, other: int) -> Cell:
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


@uncounted
def _store_four(out: Array, at: int, a: Cell, b: Cell, c: Cell, d: Cell) -> None:
    """Four cells go side by side into each of the matrices `out`, of which there is one for each frequency."""
    plane = out.shape[1] * out.shape[2]
    store_tile(out, (0, plane, 2 * plane, 3 * plane), at, complex_transpose((a[0], b[0], c[0], d[0])))
    store_tile(out, (4 * plane, 5 * plane, 6 * plane, 7 * plane), at, complex_transpose((a[1], b[1], c[1], d[1])))


@uncounted
def _four_paths(shots: Array, zero: int, share: Array, one: int, other: int, out: Array, at: int) -> None:
    a, b = _path(shots, zero, share, one, other), _path(shots, zero, share, one, other + 1)
    _store_four(out, at, a, b, _path(shots, zero, share, one, other + 2), _path(shots, zero, share, one, other + 3))


@kernel
def paths(shots: Array, zero: int, share: Array, receiver: int, station: int, out: Array) -> None:
    """out[f, i, j] is the path between the stations `receiver` + i and `station` + j.

    `shots` are those of `station_shots`, with the source in the column `zero`. `out` holds real and imaginary parts in
    turn, in rows of whole vectors.
    """
    count, width = out.shape[1], out.shape[2] // 2
    # Most paths lie in the shot at one of their ends. Each side is taken in the order that reads along those shots.
    middle = min(max(receiver - station, 0) // 4 * 4, width)
    behind = 2 * zero >= shots.shape[1] - 1
    start, stop = (0, middle) if behind else (middle, width)
    for i in range(count):
        for j in range(start, stop, 4):
            _four_paths(shots, zero, share, receiver + i, station + j, out, 2 * (i * width + j))
    start, stop = (middle, width) if behind else (0, middle)
    for j in range(start, stop, 4):
        for i in range(count):
            _four_paths(shots, zero, share, receiver + i, station + j, out, 2 * (i * width + j))


@uncounted
def _cell(points: Array, k: int, count: int) -> Cell:
    """Point k, or 0 from `count` on."""
    real, imaginary = get(points, k * POINT) if k < count else (splat(0.0), splat(0.0))
    return paired(real, imaginary)


@kernel
def at_the_surface(
    shots: Array,
    zero: int,
    share: Array,
    sources: Array,
    reach: int,
    operators: Array,
    plan: Plan,
    points: Array,
    out: Array,
) -> None:
    """Row k of out[f] gets the paths within `reach` of a source, through an operator: each in turn, for each source.

    `operators` is (operators, wavenumbers, POINT). If there are none, each source has one row, of its plain paths.
    """
    (count, size, _), width, (waves, filtered) = operators.shape, 2 * reach + 1, (points[0], points[1])
    for index in range(len(sources)):
        start = sources[index] - reach
        for k in range(width):
            first, second = _path(shots, zero, share, sources[index], start + k)
            put(waves, k * POINT, parted(first, second))
        if count:
            waves[width * POINT :] = 0
            transform(waves, size, plan)
        for which in range(max(count, 1)):
            if count:
                operator = operators[which]
                for at in range(0, size * POINT, POINT):
                    put(filtered, at, times(get(waves, at), get(operator, at)))
                transform_back(filtered, size, plan)
            row, at = filtered if count else waves, (index * max(count, 1) + which) * out.shape[2] + 2 * start
            for k in range(0, width, 4):
                a, b = _cell(row, k, width), _cell(row, k + 1, width)
                _store_four(out, at + 2 * k, a, b, _cell(row, k + 2, width), _cell(row, k + 3, width))


@kernel
def pick_traces(matrix: Array, starts: Array, offsets: Array, out: Array) -> None:
    """out[i, trace, f] = matrix[f, i, starts[i] + offsets[trace]]"""
    for i in range(len(starts)):
        for trace in range(len(offsets)):
            for f in range(LANES):
                out[i, trace, f] = matrix[f, i, starts[i] + offsets[trace]]
