"""The sum over the surface: at each frequency, (D A)(s, x) times P(x, r), as a product of banded matrices.

It needs a path between any two stations within the aperture. Reciprocity gives the side that was not recorded. A shot
that lies between stations gets a grid of stations of its own.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pegleg._backend.calls import Kernels, Scratch
from pegleg._backend.memory import LANES, aligned_empty, aligned_zeros, round_up
from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array
from pegleg._core.fourier import POINT, fast_length, plan
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.srme.paths import Paths

_kernels = Kernels("pegleg._prediction.srme.kernels")
#: Grids of stations within one receiver interval. A shot is then at most an eighth of that from a station.
_GRIDS = 4
#: The most shots in one product. Larger products hold more zeros, and smaller ones starve BLAS.
_SHOTS = 64
#: Its receivers are an eighth of the aperture, within these counts.
_RECEIVERS = (32, 64)
#: The steps of a sample in which a shot is delayed, as the kernels count them.
_FRACTIONS = 128
#: Completed shots: for each chunk, (shots, the columns of each layer, LANES).
Chunks = Sequence[Array] | Array


def operator_width(spread: RegularSpread) -> int:
    """The length of the transform across a shot. The operator must be no longer than the room that it leaves."""
    return fast_length(3 * spread.aperture + 1)


def working_bytes(spread: RegularSpread, wanted: Array, operators: int) -> float:
    """What the sum of one chunk takes, beside its operands."""
    stations = np.ptp(wanted) + 2 * spread.aperture
    rows = len(wanted) * operators * (2 * stations + len(spread.offsets))
    return float(8 * LANES * (rows + stations * len(spread.columns)))


def _grids(wanted: Array) -> Iterator[tuple[Array, Array, float]]:
    """Some of the shots, their whole stations counted from the first, and the place of that."""
    whole, part = np.divmod(np.rint((wanted - wanted[0]) * _GRIDS).astype(np.int64), _GRIDS)
    for shift in np.unique(part):
        members = np.flatnonzero(part == shift)
        yield members, whole[members] - whole[members[0]], wanted[0] + whole[members[0]] + shift / _GRIDS


def _products(sources: Array, spread: RegularSpread) -> Iterator[tuple[slice, list[tuple[slice, slice]]]]:
    """Runs of receiver stations; and for each, runs of the shots that reach it, with the stations that they sum
    over."""
    reach, low, high = spread.aperture, spread.offsets.min(), spread.offsets.max()
    end, step = sources[-1] + high + 1, int(np.clip(round_up(reach // 8, 16), *_RECEIVERS))
    for first in range(sources[0] + low, end, step):
        last = min(first + step, end)
        start, stop = np.searchsorted(sources, [first - high, last - low])
        edges = np.linspace(start, stop, -(-(stop - start) // _SHOTS) + 1).astype(int)
        runs = [
            (slice(a, b), slice(max(sources[a], first) - reach, min(sources[b - 1] + 1, last) + reach))
            for a, b in zip(edges[:-1], edges[1:], strict=True)
        ]
        if runs:
            yield slice(first, last), runs


class _Grid:
    """The sum for shots on whole stations, which are counted from one aperture before the first."""

    def __init__(self, paths: Paths, sources: Array, origin: float, operators: int) -> None:
        reach = paths.spread.aperture
        self._paths, self._sources = paths, np.repeat(sources + reach, operators)
        self._taps = paths.taps(origin - reach + np.arange(sources[-1] + 2 * reach + 1))
        horizon, columns = (
            paths.horizon.at(origin - reach + np.arange(2 * len(self._taps[0])) / 2),
            paths.spread.columns,
        )
        self._zero = zero = int(-columns[0])
        self._steering = horizon.astype(np.float32), paths.cosines, zero
        self._shares = np.zeros((len(self._taps[0]), min(zero, columns[-1]) + 1), np.float32)
        _kernels.shares(self._taps, np.repeat(paths.worth, paths.layers, axis=0), zero, self._shares)
        self._products = list(_products(self._sources, paths.spread))

    def _delays(self, omega: Array) -> tuple[Array, Array]:
        """The tables by which shots are moved along the horizon."""
        most = math.ceil(np.ptp(self._steering[0])) + 1
        whole, fractions = (
            np.exp(-1j * np.outer(delays, omega)).astype(np.complex64).view(np.float32)
            for delays in (np.arange(-most, most + 1), np.arange(_FRACTIONS) / _FRACTIONS)
        )
        return whole, fractions

    def _fill(self, shots: Array, spectra: Array, delays: tuple[Array, Array]) -> None:
        cells = spectra.view(np.float32).reshape(-1, *shots.shape[1:])
        _kernels.station_shots(cells, self._taps, self._steering, delays, shots)

    def _paths_to(self, shots: Array, receivers: slice, stations: slice) -> Array:
        """(LANES, stations, receivers)"""
        out = aligned_empty(LANES, receivers.stop - receivers.start, round_up(2 * (stations.stop - stations.start)))
        _kernels.paths(shots, self._zero, self._shares, receivers.start, stations.start, out)
        return out.view(np.complex64).swapaxes(1, 2)

    def _at_the_surface(self, shots: Array, operators: Array | None) -> Array:
        """The matrices D A, with a row for each shot and operator."""
        reach, across = self._paths.spread.aperture, plan(operator_width(self._paths.spread))
        responses = np.zeros((0, len(across.places), LANES)) if operators is None else operators.swapaxes(1, 2)
        sources, points = self._sources[:: max(len(responses), 1)].copy(), Scratch(2, len(across.places) * POINT)
        matrices = aligned_zeros(LANES, len(self._sources), round_up(2 * (sources[-1] + reach + 1)) + LANES)
        filters = across.as_points(responses), across.tables, points
        _kernels.at_the_surface(shots, self._zero, self._shares, sources, reach, *filters, matrices)
        return matrices.view(np.complex64)

    def sum(self, data: Array, primaries: Array | None, omega: Array, operators: Array | None) -> Array:
        """(rows, traces, LANES), for one chunk."""
        shots = aligned_empty(len(self._shares), len(self._paths.spread.columns), 2 * LANES)
        self._fill(shots, data, delays := self._delays(omega))
        left, offsets = self._at_the_surface(shots, operators), self._paths.spread.offsets
        if primaries is not None:
            self._fill(shots, primaries, delays)
        product = np.empty_like(left)
        for receivers, runs in self._products:
            first, last = runs[0][1].start, runs[-1][1].stop
            right = self._paths_to(shots, receivers, slice(first, last))
            for rows, stations in runs:
                paths_in_reach = right[:, stations.start - first : stations.stop - first]
                np.matmul(left[:, rows, stations], paths_in_reach, out=product[:, rows, receivers])
        out = np.empty((len(self._sources), len(offsets), LANES), np.complex64)
        _kernels.pick_traces(product, self._sources, np.ascontiguousarray(offsets), out)
        return out


def _sum_over_a_flat_earth(data: Chunks, primaries: Chunks | None, paths: Paths, operators: Array | None) -> Array:
    """`surface_sum` for one shot of a streamer. A path then depends on its length alone, so it is a convolution."""
    from scipy import fft

    reach, zero, (worth,) = paths.spread.aperture, int(-paths.spread.columns[0]), paths.worth
    lengths, width = np.abs(np.arange(-reach, reach + 1)), operator_width(paths.spread)
    sides = [np.clip(zero + sign * lengths, 0, len(worth) - 1) for sign in (-1, 1)]
    behind, ahead = (worth[side] * (np.abs(side - zero) == lengths) for side in sides)

    def both_ways(shot: Chunks) -> Array:
        """(frequencies, stations from one aperture behind the source to one ahead)"""
        columns = np.asarray(shot)[:, 0].swapaxes(1, 2).reshape(-1, len(worth))
        return np.asarray(
            columns[:, sides[0]] * (behind / (behind + ahead)) + columns[:, sides[1]] * (ahead / (behind + ahead))
        )

    left = both_ways(data)[None]
    right = left[0] if primaries is None else both_ways(primaries)
    if operators is not None:
        left = fft.ifft(fft.fft(left, width) * operators, overwrite_x=True)[..., : len(lengths)]
    # What wraps round lands more than an aperture from the source.
    product = fft.ifft(fft.fft(left, width) * fft.fft(right, width), overwrite_x=True)
    traces = product[..., (2 * reach + paths.spread.offsets) % width].reshape(len(left), len(data), LANES, -1)
    return np.ascontiguousarray(traces.transpose(1, 0, 3, 2))[:, None]


def surface_sum(
    data: Chunks, primaries: Chunks | None, omega: Array, paths: Paths, wanted: Array, operators: Array | None
) -> Array:
    """(chunks, shots, operators, traces, LANES), for shots at the rising stations `wanted`.

    The operands are at the frequencies `omega`.
    `primaries` None stands for the data. `operators` is (operators, frequencies, wavenumbers), or None for none.
    """
    # The sides of a split spread differ over structure, and only the full sum keeps each for the paths on that side.
    is_split = paths.spread.offsets.min() < 0 < paths.spread.offsets.max()
    if len(paths.stations) == paths.layers == 1 and len(paths.horizon.places) <= 1 and not is_split:
        return _sum_over_a_flat_earth(data, primaries, paths, operators)
    count = 1 if operators is None else len(operators)
    grids = [(members, _Grid(paths, sources, origin, count)) for members, sources, origin in _grids(wanted)]
    out = np.empty((len(data), len(wanted), count, len(paths.spread.offsets), LANES), np.complex64)

    def one(chunk: int) -> None:
        frequencies = slice(chunk * LANES, (chunk + 1) * LANES)
        operands = data[chunk], None if primaries is None else primaries[chunk]
        for members, grid in grids:
            rows = grid.sum(*operands, omega[frequencies], None if operators is None else operators[:, frequencies])
            out[chunk, members] = rows.reshape(len(members), *out.shape[2:])

    with serial_blas():
        parallel_map(one, range(len(data)))
    return out
