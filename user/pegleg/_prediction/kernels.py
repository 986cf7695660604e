"""Kernels for the convolution of shots."""

from pegleg._backend.compiling import kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import add_outer, load, splat, store, take, zeros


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
def bounce(first: Array, second: Array, sources: Array, offsets: Array, out: Array) -> None:
    """out[s, 0, r] = sum over nodes x of first(source, x) second(x, receiver), as complex numbers.

    out[s, 1, r], if there is room for it, is the same sum over their differences from node to node.
    A table holds the path between nodes a <= b, in either direction, at [a, b - a].
    """
    cell, lags = 2 * LANES, first.shape[1]
    for shot in range(len(sources)):
        source = sources[shot]
        for trace in range(len(offsets)):
            receiver = source + take(offsets, trace, 1)[0]
            sums, slopes, last = zeros(4), zeros(4), zeros(4)
            for node in range(max(source, receiver) - lags + 1, min(source, receiver) + lags):
                i = (min(source, node) * lags + abs(source - node)) * cell
                j = (min(receiver, node) * lags + abs(receiver - node)) * cell
                a, b, c, d = load(first, i), load(first, i + LANES), load(second, j), load(second, j + LANES)
                sums = add_outer(sums, (a, b), (c, d))
                if out.shape[1] > 1:
                    slopes = add_outer(slopes, (a - last[0], b - last[1]), (c - last[2], d - last[3]))
                    last = (a, b, c, d)
            for term in range(out.shape[1]):
                products = slopes if term else sums
                store(out[shot, term, trace], 0, products[0] - products[3])
                store(out[shot, term, trace], LANES, products[1] + products[2])
