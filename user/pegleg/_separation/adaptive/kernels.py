"""Mask the spectra of small 3-D windows. A vector spans eight successive windows of a folded trace.

The traces of a window are its *points*. A spectrum has a row for the real part and one for the imaginary
part of each frequency, and a vector in each row for each point. Tables count in floats.
"""

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, TINY, Array
from pegleg._backend.simd import add_outer, load, splat, splat_tile, store, store_tile, take, where_above, zeros

EIGHT = tuple(range(0, 8 * LANES, LANES))


@inlined
def _multiply(matrix: Array, vectors: Array, out: Array) -> None:
    """out[j] = sum over k of matrix[k, j] vectors[k]. The matrix has a multiple of eight columns."""
    rows, columns = matrix.shape
    for j in range(0, columns, 8):
        sums = zeros(8)
        for k in range(rows):
            sums = add_outer(sums, splat_tile(matrix, k * columns + j, 8), (load(vectors, k * LANES),))
        store_tile(out, EIGHT, j * LANES, sums)


@inlined
def _transform(spectrum: Array, pairs: Array, twiddles: Array, inverse: bool) -> None:
    """The FFT over the points, as a list of butterflies. It leaves them in bit-reversed order."""
    for frequency in range(len(spectrum) // 2):
        real, imaginary = spectrum[2 * frequency], spectrum[2 * frequency + 1]
        for step in range(len(pairs)):
            index = 2 * (len(pairs) - 1 - step if inverse else step)
            i, j = take(pairs, index, 2)
            cos, sin = splat_tile(twiddles, index, 2)
            a, b, c, d = load(real, i), load(imaginary, i), load(real, j), load(imaginary, j)
            if inverse:
                c, d = c * cos + d * sin, d * cos - c * sin
                a, b, c, d = a + c, b + d, a - c, b - d
            else:
                a, b, c, d = a + c, b + d, (a - c) * cos - (b - d) * sin, (b - d) * cos + (a - c) * sin
            store(real, i, a)
            store(imaginary, i, b)
            store(real, j, c)
            store(imaginary, j, d)


@inlined
def _mask(spectrum: Array, other: Array, points: int) -> None:
    for real in range(0, len(spectrum), 2):
        for at in range(0, points * LANES, LANES):
            a, b, c, d = (
                load(spectrum[real], at),
                load(spectrum[real + 1], at),
                load(other[real], at),
                load(other[real + 1], at),
            )
            ratio = (c * c + d * d) / (a * a + b * b + splat(TINY))
            keep = where_above(ratio, splat(1e6), splat(0.0), splat(1.0) / (splat(1.0) + ratio * ratio))
            store(spectrum[real], at, keep * a)
            store(spectrum[real + 1], at, keep * b)


@kernel
def suppress(
    windows: Array,
    fields: Array,
    out: Array,
    pitch: int,
    offsets: Array,
    taper: Array,
    forward: Array,
    back: Array,
    pairs: Array,
    twiddles: Array,
    spectra: Array,
    lines: Array,
) -> None:
    """Add fields[0], masked by fields[1], to `out`. A window is the starts of its traces, 0 beyond the data.

    `offsets` finds the samples of a window in a trace. `forward` and `back` are the tapered transform in time.
    """
    points, parts = windows.shape[1], spectra.shape[1]
    for window in windows:
        for lane in range(0, pitch, LANES):
            for which in range(2):
                for point in range(points):
                    weight = splat(taper[point] if window[point] else 0)
                    for k in range(len(offsets) if window[point] else 0):
                        store(lines[0], k * LANES, load(fields[which], window[point] + offsets[k] + lane))
                    _multiply(forward[: len(forward) if window[point] else 0], lines[0], lines[1])
                    for k in range(parts):
                        store(spectra[which, k], point * LANES, weight * load(lines[1], k * LANES))
                _transform(spectra[which], pairs, twiddles, False)
            _mask(spectra[0], spectra[1], points)
            _transform(spectra[0], pairs, twiddles, True)
            for point in range(points):
                if window[point]:
                    for k in range(parts):
                        store(lines[0], k * LANES, splat(taper[point]) * load(spectra[0, k], point * LANES))
                    _multiply(back, lines[0], lines[1])
                    for k in range(len(offsets)):
                        at = window[point] + offsets[k] + lane
                        store(out, at, load(out, at) + load(lines[1], k * LANES))
