"""Kernels for the convolution of shots."""

from pegleg._backend.compiling import kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import add_outer, load, load_tile, splat, store, zeros

PARTS = (0, LANES)


@kernel
def exchange(spectra: Array, cells: Array, shot: int, inward: int) -> None:
    """Copy between rows of complex numbers and cells[chunk, shot, row]: LANES real parts, then the imaginary ones."""
    for chunk in range(len(cells)):
        for row in range(len(spectra)):
            numbers, cell = spectra[row, 2 * LANES * chunk :], cells[chunk, shot, row]
            for k in range(2 * LANES):
                if inward:
                    cell[k % 2 * LANES + k // 2] = numbers[k]
                else:
                    numbers[k] = cell[k % 2 * LANES + k // 2]


@kernel
def tabulate(spectra: Array, lags: Array, shots: Array, weights: Array, table: Array) -> None:
    """table[node, lags[c]] += sum over k of weights[node, c, k] spectra[shots[node, c, k], c]; cells are 2 vectors."""
    cell = 2 * LANES
    for node in range(len(table)):
        for at in range(0, table.shape[1] * cell, LANES):
            store(table[node], at, splat(0.0))
        for column in range(len(lags)):
            at = lags[column] * cell
            real, imaginary = load(table[node], at), load(table[node], at + LANES)
            for k in range(4):
                weight, cell_at = splat(weights[node, column, k]), (shots[node, column, k] * len(lags) + column) * cell
                real += weight * load(spectra, cell_at)
                imaginary += weight * load(spectra, cell_at + LANES)
            store(table[node], at, real)
            store(table[node], at + LANES, imaginary)


@kernel
def spread_shots(table: Array, sources: Array, rows: Array) -> None:
    """rows[s, a + j] is the path from node sources[s] to the one j further on, as LANES complex numbers.

    A table holds the path between nodes m <= n, in either direction, at [m, n - m], up to the aperture a.
    """
    aperture = table.shape[1] - 1
    for shot in range(len(sources)):
        for step in range(-aperture, aperture + 1):
            cell, numbers = table[sources[shot] + min(step, 0), abs(step)], rows[shot, aperture + step]
            for k in range(LANES):
                numbers[2 * k], numbers[2 * k + 1] = cell[k], cell[LANES + k]


@kernel
def bounce(rows: Array, table: Array, sources: Array, offsets: Array, out: Array, cells: Array) -> None:
    """out[s, r] = sum over nodes x of rows(s, x) table(x, receiver r), as complex numbers. `cells` is scratch."""
    cell, lags = 2 * LANES, table.shape[1]
    for shot in range(len(sources)):
        for place in range(2 * lags - 1):
            for k in range(LANES):
                cells[place, k], cells[place, LANES + k] = rows[shot, place, 2 * k], rows[shot, place, 2 * k + 1]
        source = sources[shot]
        for trace in range(len(offsets)):
            receiver = source + offsets[trace]
            sums, origin = zeros(4), lags - 1 - source
            for node in range(max(source, receiver) - lags + 1, receiver):
                i, j = (origin + node) * cell, (node * lags + receiver - node) * cell
                sums = add_outer(sums, load_tile(cells, PARTS, i), load_tile(table, PARTS, j))
            for node in range(receiver, min(source, receiver) + lags):
                i, j = (origin + node) * cell, (receiver * lags + node - receiver) * cell
                sums = add_outer(sums, load_tile(cells, PARTS, i), load_tile(table, PARTS, j))
            store(out[shot, trace], 0, sums[0] - sums[3])
            store(out[shot, trace], LANES, sums[1] + sums[2])
