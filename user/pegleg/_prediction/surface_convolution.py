"""Convolve shots over the surface: M(s, r) = - sum over x of D(s, x) P(x, r) dx dt.

Positions are *nodes*, one receiver interval apart. The sum needs a trace between any two nodes within
the aperture. Reciprocity gives the side that was not recorded, interpolation along common-offset
sections gives the shots between the real ones, and moveout gives the near offsets. Beyond its ends the
line is taken to go on as it ends; a line of one shot is therefore a flat earth. A shot that lies between
nodes gets a grid of nodes of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.calls import Kernels, Scratch
from pegleg._backend.memory import LANES, aligned_empty, aligned_zeros, round_up
from pegleg._backend.threads import parallel_map, thread_count
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_size
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import cubic_taps
from pegleg._core.moveout import NEAR_TRACES, measure_slowness, moved
from pegleg._core.mutes import live_traces
from pegleg._core.statistics import frequency_below
from pegleg._prediction.surface import Surface

_kernels = Kernels("pegleg._prediction.kernels")
#: Grids of nodes within one receiver interval. A shot is then at most an eighth of that from a node.
_GRIDS = 4


@dataclass(frozen=True)
class Spread:
    """Traces at `offsets` nodes from their shot, nodes being `dx` apart. `velocity` is for moveout."""

    time: Axis
    dx: float
    offsets: Array
    velocity: float | None
    surface: Surface = Surface(0.0)

    @property
    def aperture(self) -> int:
        return int(np.abs(self.offsets).max())


def with_near_velocity(spread: Spread, shots: Array, nodes: Array) -> Spread:
    """With the velocity for the offsets that it lacks, measured at common midpoints, where dip does not bias it."""
    if spread.velocity or len(_columns(spread)[0]) == len(spread.offsets):
        return spread
    near = np.argsort(np.abs(spread.offsets), kind="stable")[:NEAR_TRACES]
    midpoints = np.linspace(nodes.min(), nodes.max(), min(len(nodes), 8) + 2)[1:-1]
    index, weight = cubic_taps(nodes, midpoints[:, None] - spread.offsets[near] / 2)
    gathers = (shots[index, near[:, None]] * weight[..., None].astype(np.float32)).sum(axis=2)
    slowness = measure_slowness(gathers, spread.offsets[near] * spread.dx, spread.time)
    return replace(spread, velocity=1 / slowness if slowness else math.inf)


def _columns(spread: Spread) -> tuple[Array, Array]:
    """The sections that fill a table: the trace that each comes from, and its distance in nodes."""
    distance = np.abs(spread.offsets)
    missing = np.setdiff1d(np.arange(spread.aperture), distance)
    pairs = [
        (trace, lag)
        for lag in missing
        for trace in np.flatnonzero(np.abs(distance - lag) == np.abs(distance - lag).min())
    ]
    traces, lags = np.array([*enumerate(distance), *pairs], np.int64).T
    return traces.copy(), lags.copy()


@dataclass(frozen=True)
class _Grid:
    """Nodes, and for each node and column the `shots` and `weights` that interpolate its path.

    It serves the wanted shots `members`, which stand on its nodes `sources`.
    """

    members: Array
    sources: Array
    shots: Array
    weights: Array


def _grids(nodes: Array, wanted: slice, spread: Spread, live: Array) -> Iterator[_Grid]:
    """`live` is (shots, traces). Of two sections that hold a path, the one that really recorded it counts."""
    aperture, (traces, lags) = spread.aperture, _columns(spread)
    first, taper = nodes[wanted][0], ramp(lags, aperture + 1, 0.88 * aperture)
    whole, part = np.divmod(np.rint((nodes[wanted] - first) * _GRIDS).astype(np.int64), _GRIDS)
    for shift in np.unique(part):
        members = np.flatnonzero(part == shift)
        own = np.arange(whole[members].min() - aperture, whole[members].max() + aperture + 1)
        # The path from node a to a + lag has its midpoint where the column's shot at this place has.
        places = (first + shift / _GRIDS + own)[:, None] + (lags - spread.offsets[traces]) / 2
        shots, weights = cubic_taps(nodes, places)
        trust = 1 / (1 + np.abs(places - np.clip(places, nodes.min(), nodes.max()))) ** 2
        trust *= np.where((live[shots, traces[:, None]] | (weights == 0)).all(axis=-1), 1, 1e-9)
        totals = np.zeros((len(places), aperture + 1))
        np.add.at(totals.T, lags, trust.T)
        weights *= (trust / totals[:, lags] * taper)[..., None]
        yield _Grid(members, whole[members] - own[0], np.ascontiguousarray(shots, np.int32), weights.astype(np.float32))


def _at_the_surface(rows: Array, operator: Array | None, chunk: int) -> Iterator[Array]:
    """`rows` of one chunk of frequencies, through each term of the operator."""
    from scipy import fft

    if operator is None:
        yield rows
        return
    waves = fft.fft(rows.view(np.complex64), axis=1)
    for term in operator[:, :, chunk * LANES : (chunk + 1) * LANES]:
        yield fft.ifft(waves * term, axis=1, overwrite_x=True).view(np.float32)


def convolve_shots(
    data: Array, primaries: Array | None, nodes: Array, wanted: slice, spread: Spread, tail: int = 0
) -> Array:
    """The multiples of shots `wanted`, from shots (at `nodes`) that cover their aperture.

    `primaries` None stands for the data, which is one autoconvolution. The result is (shots, terms,
    traces, samples). With a `tail` it runs that many samples past the record, and goes through the
    surface operator, which may have several terms.
    """
    from scipy import fft

    time, aperture = spread.time, spread.aperture
    traces, lags = _columns(spread)
    recorded = len(spread.offsets)
    slowness = 1 / (spread.velocity or math.inf)
    delay = time.o / time.d
    size = fft.next_fast_len(max(2 * time.n + int(abs(delay)) + tail + 1, 2 * LANES), real=True)  # nothing wraps round
    count = min(round_up(int(size * 1.2 * frequency_below(data, 0.9999)) + 1), size // 2 // LANES * LANES)
    require_size(2.0 * len(data) * len(traces) * count, "the shots of one aperture", "use fewer offsets or samples")

    def transformed(shots: Array) -> Array:
        """(chunks of frequencies, shots, columns, real and imaginary parts)"""
        spectra = aligned_empty(count // LANES, len(shots), len(traces), 2 * LANES)

        def one(shot: int) -> None:
            extra = traces[recorded:]
            rebuilt = moved(
                shots[shot, extra], time, spread.offsets[extra] * spread.dx, lags[recorded:] * spread.dx, slowness
            )
            padded = np.zeros((len(traces), size), np.float32)
            padded[:recorded, : time.n], padded[recorded:, : time.n] = shots[shot], rebuilt
            _kernels.exchange(fft.rfft(padded).view(np.float32), spectra, shot, True)

        parallel_map(one, range(len(shots)))
        return spectra

    operands = [transformed(shots) for shots in (data, primaries) if shots is not None]

    grids, predicted = list(_grids(nodes, wanted, spread, live_traces(data))), len(nodes[wanted])
    frequency, width = np.arange(count) / size, fft.next_fast_len(5 * aperture // 2 + 2)
    operator = (
        spread.surface.operator(frequency / time.d, fft.fftfreq(width, spread.dx), aperture * spread.dx)
        if tail
        else None
    )
    terms = 1 if operator is None else len(operator)
    out = aligned_empty(count // LANES, predicted, terms, recorded, 2 * LANES)

    def run(chunks: Array) -> None:
        for grid in grids:
            tables = [aligned_empty(len(grid.shots), aperture + 1, 2 * LANES) for _ in operands]
            rows, sums = (
                aligned_zeros(len(grid.members), width, 2 * LANES),
                aligned_empty(len(grid.members), *out.shape[3:]),
            )
            for chunk in chunks:
                for spectra, table in zip(operands, tables, strict=True):
                    _kernels.tabulate(spectra[chunk], lags, grid.shots, grid.weights, table)
                _kernels.spread_shots(tables[0], grid.sources, rows)
                for term, own in enumerate(_at_the_surface(rows, operator, chunk)):
                    _kernels.bounce(own, tables[-1], grid.sources, spread.offsets, sums, Scratch(width, 2 * LANES))
                    out[chunk, grid.members, term] = sums

    parallel_map(run, np.array_split(np.arange(len(out)), min(len(out), 4 * thread_count())))
    operands.clear()
    scale = (-spread.dx * time.d * np.exp(-2j * np.pi * delay * frequency)).astype(np.complex64)
    multiples = np.empty((predicted, out.shape[2], recorded, time.n + tail), np.float32)

    def to_time(shot: int) -> None:
        spectrum = np.zeros((out.shape[2], recorded, size // 2 + 1), np.complex64)
        cells = out.reshape(len(out), predicted, -1, 2 * LANES)
        _kernels.exchange(spectrum.reshape(cells.shape[2], -1).view(np.float32), cells, shot, False)
        spectrum[..., :count] *= scale
        multiples[shot] = fft.irfft(spectrum, size)[..., : time.n + tail]

    parallel_map(to_time, range(predicted))
    return multiples
