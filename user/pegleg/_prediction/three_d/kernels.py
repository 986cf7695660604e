"""Kernels of the 3-D surface sum. Spectra are (traces, real and imaginary, frequencies).

Those of the donors have one more axis after the first, for events of each number of `trips` through the water.
`shifts` holds the spectra of delays, evenly spaced round zero, `per_second` to the second.
"""

from typing import cast

import numpy as np

from pegleg._backend.compiling import inlined, kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, store

Lookup = tuple[Array, Array, Array, Array]
#: The bins of a trace's midpoint, along and across, and of its offset, as fractions; and its squared moveout time.
Place = tuple[float, float, float, float]
#: Plain numbers would make the arithmetic double.
_ZERO, _HALF, _ONE, _THREE = cast(list[float], list(np.array([0, 0.5, 1, 3], np.float32)))
#: Nodes whose fields stay in cache while the receivers go by.
_PATCH = 32


@uncounted
def _place(scales: Array, x: float, y: float, reach_x: float, reach_y: float) -> Place:
    """Return the place of the trace from (x, y) to so far beyond."""
    size, usual, slowness = scales[2], scales[3], scales[6]
    along, across = (x + _HALF * reach_x - scales[0]) / size, (y + _HALF * reach_y - scales[1]) / size
    moveout = slowness * slowness * (reach_x * reach_x + reach_y * reach_y)
    return along, across, (np.sqrt(usual * usual + moveout) - usual) / scales[4] - scales[5], moveout


@uncounted
def _donor(
    table: Array, horizon: Array, size: float, place: Place, reach_x: float, reach_y: float
) -> tuple[int, float]:
    """Return the donor of a trace, and what one trip through the water there adds to its moveout."""
    along, across, offset, _ = place
    i, j = min(max(int(along + _HALF), 0), table.shape[0] - 1), min(max(int(across + _HALF), 0), table.shape[1] - 1)
    donor = table[i, j, min(max(int(offset + _HALF), 0), table.shape[2] - 1)]
    dip_x, dip_y = horizon[i, j, 1], horizon[i, j, 2]
    vertical = horizon[i, j, 0] + size * ((along - np.float32(i)) * dip_x + (across - np.float32(j)) * dip_y)
    down_dip = _HALF * (reach_x * dip_x + reach_y * dip_y)
    return donor, vertical * vertical - down_dip * down_dip


@inlined
def _fading(distance: float, full: float, gone: float) -> float:
    share = min(max((gone - distance) / (gone - full), _ZERO), _ONE)
    return share * share * (_THREE - share - share)


@inlined
def _shift_row(squared_time: float, donor_time: float, per_second: float, rows: int) -> int:
    """Return the shift that takes an event from a donor's time to the time whose square is given."""
    delay = np.sqrt(max(squared_time, _ZERO)) - donor_time
    return min(max(int(delay * per_second + _HALF * np.float32(rows)), 0), rows - 1)


@uncounted
def _shifted(spectra: Array, given: int, shifts: Array, turn: int, f: int) -> tuple[Array, Array]:
    """Return the product of a row of the `spectra` and one of the `shifts`, on the frequencies from f."""
    count = shifts.shape[2]
    real, imaginary = load(spectra, 2 * count * given + f), load(spectra, (2 * given + 1) * count + f)
    cosine, sine = load(shifts, 2 * count * turn + f), load(shifts, (2 * turn + 1) * count + f)
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@kernel
def shot_side(
    out: Array,
    nodes: Array,
    source: Array,
    lookup: Lookup,
    trips: Array,
    spectra: Array,
    shifts: Array,
    per_second: float,
    longest: Array,
) -> None:
    """out[node] is the trace from the `source` to that node. It fades out between the two `longest` offsets."""
    table, times, horizon, scales = lookup
    count = shifts.shape[2]
    for node in range(len(nodes)):
        reach_x, reach_y = nodes[node, 0] - source[0], nodes[node, 1] - source[1]
        weight = splat(_fading(np.sqrt(reach_x * reach_x + reach_y * reach_y), longest[0], longest[1]))
        place = _place(scales, source[0], source[1], reach_x, reach_y)
        donor, trip = _donor(table, horizon, scales[2], place, reach_x, reach_y)
        turn = _shift_row(trips[0] * trips[0] * trip + place[3], times[donor, 0], per_second, len(shifts))
        for f in range(0, count, LANES):
            real, imaginary = _shifted(spectra, donor, shifts, turn, f)
            store(out, 2 * count * node + f, weight * real)
            store(out, (2 * node + 1) * count + f, weight * imaginary)


@uncounted
def _survey_patch(
    out: Array, xs: Array, ys: Array, x: float, y: float, aperture: Array, scales: Array, longest: Array
) -> None:
    """Give each node at (`xs`, `ys`) a column of `out`: its weight, and the `Place` of its trace to (x, y).

    The loop has no branch, so that the compiler can turn it into vectors.
    """
    path_x, path_y = x - aperture[0], y - aperture[1]
    start_x, start_y = aperture[0] + aperture[2], aperture[1] + aperture[3]
    constants = scales[0], scales[1], scales[2], scales[3], scales[4], scales[5], scales[6]
    full, radius, long, too_long = aperture[4], aperture[5], longest[0], longest[1]
    for k in range(len(xs)):
        from_x, from_y, reach_x, reach_y = xs[k] - start_x, ys[k] - start_y, x - xs[k], y - ys[k]
        share = (from_x * path_x + from_y * path_y) / (path_x * path_x + path_y * path_y + np.float32(1e-20))
        share = min(max(share, _ZERO), _ONE)
        aside_x, aside_y = from_x - share * path_x, from_y - share * path_y
        fade = _fading(np.sqrt(aside_x * aside_x + aside_y * aside_y), full, radius)
        out[k] = fade * _fading(np.sqrt(reach_x * reach_x + reach_y * reach_y), long, too_long)
        out[k + _PATCH], out[k + 2 * _PATCH], out[k + 3 * _PATCH], out[k + 4 * _PATCH] = _place(
            constants, xs[k], ys[k], reach_x, reach_y
        )


@kernel
def surface_sum(
    out: Array,
    receivers: Array,
    shots: Array,
    nodes: tuple[Array, Array, Array, Array],
    fields: Array,
    apertures: Array,
    lookup: Lookup,
    trips: Array,
    spectra: Array,
    shifts: Array,
    per_second: float,
    longest: Array,
) -> None:
    """Add to each trace the sum over the nodes of fields[node, its shot] times the trace from there to its receiver.

    `nodes` are their x, their y, their rows of the `fields`, and the first frequency of each that counts. Each shot's
    row of `apertures` has its source, the shift of its paths up the dip, and the distances from a path between which
    the nodes fade out. Nodes that are near each other should follow each other, and so should receivers, whatever their
    shots. They then share donors, whose fetching costs as much as the arithmetic.
    """
    (table, times, horizon, scales), (xs, ys, field_rows, lowest) = lookup, nodes
    count, kinds = shifts.shape[2], len(trips)
    surveyed, terms = np.empty(5 * _PATCH, np.float32), np.empty((_PATCH, 2 + kinds), np.int64)
    for patch in range(0, len(xs), _PATCH):
        patch_x, patch_y = xs[patch : patch + _PATCH], ys[patch : patch + _PATCH]
        for receiver in range(len(receivers)):
            shot, x, y, found = shots[receiver], receivers[receiver, 0], receivers[receiver, 1], 0
            _survey_patch(surveyed, patch_x, patch_y, x, y, apertures[shot], scales, longest)
            for k in range(len(patch_x)):
                if surveyed[k] > 0:
                    place = (
                        surveyed[k + _PATCH],
                        surveyed[k + 2 * _PATCH],
                        surveyed[k + 3 * _PATCH],
                        surveyed[k + 4 * _PATCH],
                    )
                    donor, trip = _donor(table, horizon, scales[2], place, x - patch_x[k], y - patch_y[k])
                    terms[found, 0], terms[found, 1] = k, donor
                    for kind in range(kinds):
                        squared_time = trips[kind] * trips[kind] * trip + place[3]
                        terms[found, 2 + kind] = _shift_row(squared_time, times[donor, kind], per_second, len(shifts))
                    found += 1
            for term in range(found):
                k, given, turn, last_turn = (
                    terms[term, 0],
                    kinds * terms[term, 1],
                    terms[term, 2],
                    terms[term, 1 + kinds],
                )
                own, field = 2 * count * receiver, 2 * count * (field_rows[patch + k] * len(apertures) + shot)
                weight = splat(surveyed[k])
                for f in range(lowest[patch + k], count, LANES):
                    real, imaginary = _shifted(spectra, given, shifts, turn, f)
                    if kinds == 2:
                        more_real, more_imaginary = _shifted(spectra, given + 1, shifts, last_turn, f)
                        real, imaginary = real + more_real, imaginary + more_imaginary
                    cosine, sine = weight * load(fields, field + f), weight * load(fields, field + count + f)
                    store(out, own + f, load(out, own + f) + real * cosine - imaginary * sine)
                    store(out, own + count + f, load(out, own + count + f) + real * sine + imaginary * cosine)
