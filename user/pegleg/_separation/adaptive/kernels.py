"""Mask the spectra of small 3-D windows. A vector spans eight successive windows of a folded trace.

The traces of a window are the points of an FFT, and a spectrum has a row of them for each frequency. Time counts from
the middle of a window, so that its even part gives the real parts and its odd part the imaginary ones.
"""

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, TINY, Array
from pegleg._backend.simd import add_outer, load, splat, splat_tile, store, store_tile, where_above, zeros
from pegleg._core.fourier_kernels import POINT, Plan, get, put, transform, transform_back

EIGHT = tuple(range(0, 8 * LANES, LANES))
#: The offsets of a window's samples, the matrices of cosines and of sines, and four lines of scratch.
InTime = tuple[Array, Array, Array, tuple[Array, ...]]


@uncounted
def _multiply(matrix: Array, vectors: Array, out: Array) -> None:
    """out[j] = sum over k of matrix[k, j] vectors[k]. The matrix has a multiple of eight columns."""
    rows, columns = matrix.shape
    for j in range(0, columns, 8):
        sums = zeros(8)
        for k in range(rows):
            sums = add_outer(sums, splat_tile(matrix, k * columns + j, 8), (load(vectors, k * LANES),))
        store_tile(out, EIGHT, j * LANES, sums)


@uncounted
def _mask(spectrum: Array, other: Array, points: int) -> None:
    for at in range(0, points * POINT, POINT):
        (a, b), (c, d) = get(spectrum, at), get(other, at)
        ratio = (c * c + d * d) / (a * a + b * b + splat(TINY))
        keep = where_above(ratio, splat(1e6), splat(0.0), splat(1.0) / (splat(1.0) + ratio * ratio))
        put(spectrum, at, (keep * a, keep * b))


@uncounted
def _analyse(field: Array, start: int, weight: float, in_time: InTime, spectra: Array, at: int) -> None:
    """From one window of a trace to the point that is `at` in the first row of `spectra`, and in each that follows."""
    offsets, cosines, sines, (even, odd, real, imaginary) = in_time
    half, row = len(offsets) // 2, spectra.shape[2]
    for k in range(half):
        early, late = load(field, start + offsets[k]), load(field, start + offsets[2 * half - 1 - k])
        store(even, k * LANES, splat(weight) * (early + late))
        store(odd, k * LANES, splat(weight) * (early - late))
    _multiply(cosines, even, real)
    _multiply(sines, odd, imaginary)
    for k in range(half):
        store(spectra, at + k * row, load(real, k * LANES))
        store(spectra, at + (k + 1) * row + LANES, load(imaginary, k * LANES))
    store(spectra, at + LANES, splat(0.0))
    store(spectra, at + half * row, splat(0.0))


@uncounted
def _add_back(spectra: Array, at: int, weight: float, in_time: InTime, out: Array, start: int) -> None:
    """The transpose of `_analyse`."""
    offsets, cosines, sines, (even, odd, real, imaginary) = in_time
    half, row = len(offsets) // 2, spectra.shape[2]
    for k in range(half):
        store(real, k * LANES, splat(weight) * load(spectra, at + k * row))
        store(imaginary, k * LANES, splat(weight) * load(spectra, at + (k + 1) * row + LANES))
    _multiply(cosines, real, even)
    _multiply(sines, imaginary, odd)
    for k in range(half):
        early, late = start + offsets[k], start + offsets[2 * half - 1 - k]
        store(out, early, load(out, early) + load(even, k * LANES) + load(odd, k * LANES))
        store(out, late, load(out, late) + load(even, k * LANES) - load(odd, k * LANES))


@kernel
def suppress(
    windows: Array,
    fields: Array,
    out: Array,
    pitch: int,
    offsets: Array,
    taper: Array,
    waves: Array,
    plan: Plan,
    spectra: Array,
    lines: Array,
) -> None:
    """Add fields[0], masked by fields[1], to `out`. A window is the starts of its traces, 0 beyond the data.

    `offsets` finds the samples of a window in a trace. `waves` has the tapered cosines and sines of the transform in
    time, and then those of the way back.
    """
    points, rows, scratch = windows.shape[1], spectra.shape[1], (lines[0], lines[1], lines[2], lines[3])
    there, back = (offsets, waves[0], waves[1], scratch), (offsets, waves[2], waves[3], scratch)
    for window in windows:
        for lane in range(0, pitch, LANES):
            for which in range(2):
                for point in range(points):
                    at = which * rows * spectra.shape[2] + point * POINT
                    if window[point]:
                        _analyse(
                            fields, which * fields.shape[1] + window[point] + lane, taper[point], there, spectra, at
                        )
                    else:
                        for row in range(rows):
                            put(spectra, at + row * spectra.shape[2], (splat(0.0), splat(0.0)))
            for row in range(rows):
                transform(spectra[1, row], points, plan)
                transform(spectra[0, row], points, plan)
                _mask(spectra[0, row], spectra[1, row], points)
                transform_back(spectra[0, row], points, plan)
            for point in range(points):
                if window[point]:
                    _add_back(spectra, point * POINT, taper[point], back, out, window[point] + lane)
