"""Kernels that take shots to frequency and back, and filter them by dip.

Spectra are (chunks, shots, traces, CELL). A *group* of sixteen traces makes one transform in time: eight as its real
parts, and eight as its imaginary parts. Groups never span two shots, so no shot's rounding depends on another.
"""

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import complex_product, load, load_tile, paired, parted, splat, store_tile, transpose
from pegleg._core.fourier_kernels import POINT, Plan, get, put, transform, transform_back
from pegleg._core.patches.kernels import steps

CELL = GROUP = 2 * LANES
EIGHT_POINTS = tuple(range(0, LANES * POINT, POINT))
#: Where a group's first cell is, the floats from one chunk to the next, and the traces that the group has.
Group = tuple[int, int, int]


@uncounted
def _group(spectra: Array, shot: int, first: int) -> Group:
    _, shots, traces, _ = spectra.shape
    return (shot * traces + first) * CELL, shots * traces * CELL, min(traces - first, GROUP)


@uncounted
def _eight_traces(spectra: Array, at: int, count: int, response: Array) -> tuple[Array, ...]:
    """The real and the imaginary parts of four frequencies in turn, times the `response`."""
    a, b, c, d, e, f, g, h = load_tile(spectra, steps(CELL, count), at)
    a, b, c = complex_product(response, a), complex_product(response, b), complex_product(response, c)
    d, e, f = complex_product(response, d), complex_product(response, e), complex_product(response, f)
    return transpose((a, b, c, d, e, f, complex_product(response, g), complex_product(response, h)))


@kernel
def to_time(spectra: Array, group: Group, response: Array, plan: Plan, places: Array, points: Array) -> None:
    """Fill `points` with the samples of a group. `places` are those of the plan, in floats."""
    (start, chunk, count), size, frequencies = group, len(places), len(response) // 2
    upper = min(LANES, count - 1)
    for f in range(0, frequencies, 4):
        at, weights = start + f // LANES * chunk + f % LANES * 2, load(response, 2 * f)
        a = _eight_traces(spectra, at, count, weights)
        b = _eight_traces(spectra, at + upper * CELL, count - upper, weights)
        for k in range(4):
            if f + k:
                put(points, places[f + k], (a[2 * k] - b[2 * k + 1], a[2 * k + 1] + b[2 * k]))
                put(points, places[size - f - k], (a[2 * k] + b[2 * k + 1], b[2 * k] - a[2 * k + 1]))
            else:
                put(points, 0, (a[0], b[0]))
    for f in range(frequencies, size - frequencies + 1):
        put(points, places[f], (splat(0.0), splat(0.0)))
    transform_back(points, size, plan)


@kernel
def to_frequency(points: Array, plan: Plan, places: Array, spectra: Array, group: Group) -> None:
    """The reverse of `to_time`. It uses the last eight of the `points` as scratch."""
    (start, chunk, count), size, half = group, len(places), splat(0.5)
    upper, spare = min(LANES, count - 1), len(points) - LANES * POINT
    transform(points, size, plan)
    for f in range(0, LANES * len(spectra), 4):
        for k in range(4):
            (a, b), (c, d) = get(points, places[f + k]), get(points, places[-f - k])
            put(points, spare + 2 * k * POINT, (half * (a + c), half * (b + d)))
            put(points, spare + (2 * k + 1) * POINT, (half * (b - d), half * (c - a)))
        at = start + f // LANES * chunk + f % LANES * 2
        imaginary = transpose(load_tile(points, EIGHT_POINTS, spare + LANES))
        store_tile(spectra, steps(CELL, count - upper), at + upper * CELL, imaginary)
        store_tile(spectra, steps(CELL, count), at, transpose(load_tile(points, EIGHT_POINTS, spare)))


@kernel
def forward(
    traces: Array, skip: int, damping: Array, plan: Plan, places: Array, points: Array, lines: Array, out: Array
) -> None:
    """The spectra of `traces` from the sample `skip` on, times `damping`. `lines` is zeros for a group's traces."""
    rows = steps(lines.shape[1], LANES)
    for shot in range(len(traces)):
        for first in range(0, traces.shape[1], GROUP):
            group = _group(out, shot, first)
            for k in range(GROUP):
                line, trace = lines[k], traces[shot, first + min(k, group[2] - 1), skip:]
                for t in range(len(damping)):
                    line[t] = trace[t] * damping[t]
            for t in range(0, len(places), LANES):
                for part in range(2):
                    tile = transpose(load_tile(lines, rows, part * LANES * lines.shape[1] + t))
                    store_tile(points, EIGHT_POINTS, t * POINT + part * LANES, tile)
            to_frequency(points, plan, places, out, group)


@kernel
def back(
    spectra: Array,
    response: Array,
    gain: Array,
    plan: Plan,
    places: Array,
    points: Array,
    lines: Array,
    out: Array,
) -> None:
    """The traces through the `response`, times `gain`, at the end of each row of `out`."""
    rows, lead = steps(lines.shape[1], LANES), out.shape[2] - len(gain)
    for shot in range(len(out)):
        for first in range(0, out.shape[1], GROUP):
            group = _group(spectra, shot, first)
            to_time(spectra, group, response, plan, places, points)
            for t in range(0, len(gain), LANES):
                for part in range(2):
                    tile = transpose(load_tile(points, EIGHT_POINTS, t * POINT + part * LANES))
                    store_tile(lines, rows, part * LANES * lines.shape[1] + t, tile)
            for k in range(group[2]):
                line, trace = lines[k], out[shot, first + k, lead:]
                for t in range(len(gain)):
                    trace[t] = line[t] * gain[t]
                trace = out[shot, first + k, :lead]
                for t in range(len(trace)):
                    trace[t] = 0


@kernel
def through_fans(
    spectra: Array, shot: int, columns: Array, first: int, fans: Array, plan: Plan, points: Array, out: Array
) -> None:
    """out[fan] is one shot through each of the `fans`, which are (fans, chunks, wavenumbers, LANES).

    The transform across the shot takes these `columns`, of which the shot itself starts at `first`.
    """
    size, (waves, passed) = fans.shape[2], (points[0], points[1])
    for chunk in range(len(spectra)):
        cells = spectra[chunk, shot]
        for k in range(size):
            if k < len(columns):
                put(waves, k * POINT, parted(load(cells, columns[k] * CELL), load(cells, columns[k] * CELL + LANES)))
            else:
                put(waves, k * POINT, (splat(0.0), splat(0.0)))
        transform(waves, size, plan)
        for fan in range(len(fans)):
            response, result = fans[fan, chunk], out[fan, chunk]
            for k in range(size):
                (real, imaginary), weight = get(waves, k * POINT), load(response, k * LANES)
                put(passed, k * POINT, (weight * real, weight * imaginary))
            transform_back(passed, size, plan)
            for k in range(len(cells)):
                real, imaginary = get(passed, (first + k) * POINT)
                put(result, k * CELL, paired(real, imaginary))


@kernel
def mix_in_time(
    parts: Array,
    shares: Array,
    used: Array,
    unit: Array,
    plan: Plan,
    places: Array,
    points: Array,
    out: Array,
    shot: int,
) -> None:
    """One shot of `out` is the sum of the `parts`, each times its `shares`: (parts, groups, samples, POINT).

    `used` tells for which groups those are not all zero. `unit` is the response that undoes the transforms' scale.
    """
    total, samples = points[0], points[1]
    for first in range(0, out.shape[2], GROUP):
        total[:] = 0
        for part in range(len(parts)):
            if used[part, first // GROUP]:
                share = shares[part, first // GROUP]
                to_time(parts[part], _group(parts[part], 0, first), unit, plan, places, samples)
                for at in range(0, share.size, POINT):
                    (a, b), (c, d), (e, f) = get(total, at), get(share, at), get(samples, at)
                    put(total, at, (a + c * e, b + d * f))
        to_frequency(total, plan, places, out, _group(out, shot, first))
