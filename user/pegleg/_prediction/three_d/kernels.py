"""Kernels of the 3-D surface sum. Spectra are (traces, real and imaginary, frequencies).

`shifts` holds the spectra of delays, evenly spaced round zero, `per_second` to the second.
"""

from typing import cast

import numpy as np

from pegleg._backend.compiling import inlined, kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, store

Lookup = tuple[Array, Array, Array, Array]
#: Plain numbers would make the arithmetic double.
_ZERO, _HALF, _ONE, _THREE = cast(list[float], list(np.array([0, 0.5, 1, 3], np.float32)))
#: Nodes whose fields stay in cache while the receivers go by.
_PATCH = 32


@uncounted
def _donor(
    table: Array, times: Array, horizon: Array, scales: Array, x: float, y: float, reach_x: float, reach_y: float
) -> tuple[int, float]:
    """Return the donor for the trace from (x, y) to so far beyond, and the seconds by which to delay it."""
    size, usual, slowness, trips = scales[2], scales[3], scales[6], scales[7]
    along, across = (x + _HALF * reach_x - scales[0]) / size, (y + _HALF * reach_y - scales[1]) / size
    i, j = min(max(int(along + _HALF), 0), table.shape[0] - 1), min(max(int(across + _HALF), 0), table.shape[1] - 1)
    moveout = slowness * slowness * (reach_x * reach_x + reach_y * reach_y)
    offset = (np.sqrt(usual * usual + moveout) - usual) / scales[4] - scales[5]
    donor = table[i, j, min(max(int(offset + _HALF), 0), table.shape[2] - 1)]
    dip_x, dip_y = horizon[i, j, 1], horizon[i, j, 2]
    vertical = trips * (horizon[i, j, 0] + size * ((along - np.float32(i)) * dip_x + (across - np.float32(j)) * dip_y))
    down_dip = _HALF * trips * (reach_x * dip_x + reach_y * dip_y)
    return donor, np.sqrt(max(vertical * vertical + moveout - down_dip * down_dip, _ZERO)) - times[donor]


@inlined
def _fading(distance: float, full: float, gone: float) -> float:
    share = min(max((gone - distance) / (gone - full), _ZERO), _ONE)
    return share * share * (_THREE - share - share)


@inlined
def _shift_row(delay: float, per_second: float, rows: int) -> int:
    return min(max(int(delay * per_second + _HALF * np.float32(rows)), 0), rows - 1)


@kernel
def shot_side(
    out: Array,
    nodes: Array,
    source: Array,
    lookup: Lookup,
    spectra: Array,
    shifts: Array,
    per_second: float,
    longest: Array,
) -> None:
    """out[node] is the trace from the `source` to that node. It fades out between the two `longest` offsets."""
    table, times, horizon, scales = lookup
    count = spectra.shape[2]
    for node in range(len(nodes)):
        reach_x, reach_y = nodes[node, 0] - source[0], nodes[node, 1] - source[1]
        weight = splat(_fading(np.sqrt(reach_x * reach_x + reach_y * reach_y), longest[0], longest[1]))
        donor, delay = _donor(table, times, horizon, scales, source[0], source[1], reach_x, reach_y)
        given, turn, own = 2 * count * donor, 2 * count * _shift_row(delay, per_second, len(shifts)), 2 * count * node
        for f in range(0, count, LANES):
            real, imaginary = load(spectra, given + f), load(spectra, given + count + f)
            cosine, sine = weight * load(shifts, turn + f), weight * load(shifts, turn + count + f)
            store(out, own + f, real * cosine - imaginary * sine)
            store(out, own + count + f, real * sine + imaginary * cosine)


@uncounted
def _add_term(
    out: Array, spectra: Array, shifts: Array, fields: Array, rows: tuple[int, int, int, int], share: float
) -> None:
    """Add the product of one of the `rows` of each of the others, times the `share`, to that of `out`."""
    count, weight = spectra.shape[2], splat(share)
    own, given, turn, first = 2 * count * rows[0], 2 * count * rows[1], 2 * count * rows[2], 2 * count * rows[3]
    for f in range(0, count, LANES):
        real, imaginary = load(spectra, given + f), load(spectra, given + count + f)
        cosine, sine = load(shifts, turn + f), load(shifts, turn + count + f)
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        cosine, sine = weight * load(fields, first + f), weight * load(fields, first + count + f)
        store(out, own + f, load(out, own + f) + real * cosine - imaginary * sine)
        store(out, own + count + f, load(out, own + count + f) + real * sine + imaginary * cosine)


@kernel
def surface_sum(
    out: Array,
    receivers: Array,
    shots: Array,
    nodes: Array,
    order: Array,
    fields: Array,
    apertures: Array,
    lookup: Lookup,
    spectra: Array,
    shifts: Array,
    per_second: float,
    longest: Array,
) -> None:
    """Add to each trace the sum over the nodes of fields[node, its shot] times the trace from there to its receiver.

    Each shot's row of `apertures` has its source, the shift of its paths up the dip, and the distances from a path
    between which the nodes fade out. Nodes that are near each other should follow each other in the `order`, and so
    should receivers, whatever their shots. They then share donors, whose fetching costs as much as the arithmetic.
    """
    table, times, horizon, scales = lookup
    rows, weights = np.empty((_PATCH, 3), np.int64), np.empty(_PATCH, np.float32)
    for patch in range(0, len(order), _PATCH):
        for receiver in range(len(receivers)):
            shot, terms = shots[receiver], 0
            source_x, source_y, radius = apertures[shot, 0], apertures[shot, 1], apertures[shot, 5]
            path_x, path_y = receivers[receiver, 0] - source_x, receivers[receiver, 1] - source_y
            for index in range(patch, min(patch + _PATCH, len(order))):
                x, y = nodes[order[index], 0], nodes[order[index], 1]
                from_x, from_y = x - apertures[shot, 2] - source_x, y - apertures[shot, 3] - source_y
                share = (from_x * path_x + from_y * path_y) / (path_x * path_x + path_y * path_y + np.float32(1e-20))
                share = min(max(share, _ZERO), _ONE)
                aside_x, aside_y = from_x - share * path_x, from_y - share * path_y
                aside = aside_x * aside_x + aside_y * aside_y
                reach_x, reach_y = receivers[receiver, 0] - x, receivers[receiver, 1] - y
                offset = reach_x * reach_x + reach_y * reach_y
                if aside >= radius * radius or offset >= longest[1] * longest[1]:
                    continue
                fade = _fading(np.sqrt(aside), apertures[shot, 4], radius)
                weights[terms] = fade * _fading(np.sqrt(offset), longest[0], longest[1])
                rows[terms, 0], delay = _donor(table, times, horizon, scales, x, y, reach_x, reach_y)
                rows[terms, 1] = _shift_row(delay, per_second, len(shifts))
                rows[terms, 2] = order[index] * len(apertures) + shot
                terms += 1
            for k in range(terms):
                _add_term(out, spectra, shifts, fields, (receiver, rows[k, 0], rows[k, 1], rows[k, 2]), weights[k])
