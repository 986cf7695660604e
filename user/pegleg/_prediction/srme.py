"""Surface-related multiple prediction, once or iterated with one wavelet filter for the whole line."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.blocks import Span, spans
from pegleg._core.checks import Array, as_gathers, as_samples, log, require, require_at_least, require_positive
from pegleg._core.formulas import evaluate
from pegleg._core.mutes import live_samples
from pegleg._core.positions import positions
from pegleg._core.statistics import dominant_period, normalised, rescaled
from pegleg._core.threads import parallel_map
from pegleg._prediction.moveout import resampled
from pegleg._prediction.surface_convolution import Spread, convolve_shots, with_near_velocity
from pegleg._prediction.wavelet import WaveletFilter, half_length, wavelet_sums


class Store(Protocol):
    """Shots that can be read and written in runs: an array, or a file that acts like one."""

    def __getitem__(self, shots: slice, /) -> Array: ...
    def __setitem__(self, shots: slice, values: Array, /) -> None: ...


#: Runs tasks, here or elsewhere, and gives their results in order.
Mapper = Callable[[Iterable[Callable[[], tuple[Array, Array]]]], Iterator[tuple[Array, Array]]]


def _in_turn(tasks: Iterable[Callable[[], tuple[Array, Array]]]) -> Iterator[tuple[Array, Array]]:
    return (task() for task in tasks)


def regular_spread(offsets: Array, time: Axis, velocity: float | None) -> Spread:
    """The nodes that the traces of a typical gather cover."""
    require_positive(d1=time.d, v0=velocity)
    distinct = np.unique(offsets)
    require(len(distinct) > 1, "prediction needs the offsets, but they are all the same; give them with ox= and dx=")
    steps = np.diff(distinct)
    usual = steps[steps < 1.5 * np.median(steps)]
    dx = float(usual.mean())
    nodes = np.rint(distinct / dx).astype(np.int64)
    require(
        np.abs(nodes).min() <= max(2 * len(nodes), 16),
        f"the nearest offset, {np.abs(distinct).min():g}, is too far from the source to rebuild those before it",
    )
    require(
        np.ptp(nodes) <= 4 * len(nodes) + 2 * np.abs(nodes).min(), "the offsets are too uneven to interpolate; bin them"
    )
    sides = [np.arange(side.min(), side.max() + 1) for side in (nodes[nodes < 0], nodes[nodes >= 0]) if len(side)]
    return Spread(time, dx, np.concatenate(sides), velocity)


def shot_nodes(shots: Array, dx: float) -> Array:
    """The node of each shot, the first being 0."""
    places = (shots - shots[0]) / dx
    steps = np.diff(places)
    require(len(shots) > 1, "one gather is no line; give flat=y if the earth under it is flat")
    require(
        (steps > 0.5).all() or (steps < -0.5).all(),
        f"shots must advance one way along the line, at least one receiver interval ({dx:g}) apart; sort them, or "
        "give ds=",
    )
    # Errors of position add up along a line, so it is the steps that must be whole.
    worst = int(np.argmax(np.abs(steps - np.rint(steps))))
    require(
        abs(steps[worst] - round(steps[worst])) <= 0.2 and abs(np.mean(steps - np.rint(steps))) <= 0.05,
        f"the shot interval, {abs(steps[worst]) * dx:g}, is not a whole multiple of the receiver interval, "
        f"{dx:g}; interpolate, or give flat=y",
    )
    return np.append(0, np.cumsum(np.rint(steps))).astype(np.int64)


def onto_nodes(cube: Array, offsets: Array, spread: Spread) -> Array:
    target = spread.offsets * spread.dx
    return np.stack(
        parallel_map(
            lambda pair: resampled(*pair, target, spread.time, spread.velocity), zip(cube, offsets, strict=True)
        )
    )


def off_nodes(multiples: Array, cube: Array, offsets: Array, spread: Spread) -> Array:
    """The prediction at the data's own offsets, and zero on their mutes and dead traces."""
    source = spread.offsets * spread.dx
    back = parallel_map(
        lambda pair: resampled(pair[0], source, pair[1], spread.time, spread.velocity),
        zip(multiples, offsets, strict=True),
    )
    return np.asarray(np.stack(back) * live_samples(cube))


def _predict_block(
    data: Array,
    earlier: Array | None,
    wavelet: WaveletFilter | None,
    nodes: Array,
    wanted: slice,
    spread: Spread,
    period: float | None,
) -> tuple[Array, Array]:
    """The raw prediction of the `wanted` shots and, given a `period`, the equations for its wavelet filter."""
    primaries = None
    if wavelet and earlier is not None:
        primaries = wavelet.apply(earlier)
        evaluate(lambda d, multiples: d - multiples * ((d > 0) + (d < 0)), data, primaries, out=primaries)
    if period is None:
        return convolve_shots(data, None, nodes, wanted, spread)[:, 0], np.zeros(())
    raw = convolve_shots(data, primaries, nodes, wanted, spread, half_length(period))
    return raw, wavelet_sums(data[wanted], raw, None if primaries is None else primaries[wanted], spread.time, period)


@dataclass(frozen=True)
class Line:
    """Shots on nodes. They are divided by 2 ** `exponent` as they are read, so that products stay in range."""

    shots: Callable[[slice], Array]
    nodes: Array
    spread: Spread
    exponent: int
    period: float

    def blocks(self) -> Iterator[tuple[Span, slice]]:
        """Runs of shots to predict, each with the shots that its aperture covers."""
        count, along = len(self.nodes), np.abs(self.nodes)
        reach = self.spread.aperture + 2 * int(np.diff(along).max(initial=1))
        for span in spans(count, count, max(32, int(reach * count / (along[-1] + 1)))):
            ends = along[span.first] - reach, along[span.last - 1] + reach + 1
            yield span, slice(*np.searchsorted(along, ends).tolist())


def predict(
    line: Line,
    niter: int,
    new_store: Callable[[tuple[int, ...]], Store],
    run: Mapper = _in_turn,
) -> Callable[[slice], Array]:
    """Predict the whole line, and return a reader of the result: raw for one pass, else matched to the data."""
    earlier: Store | None = None
    wavelet: WaveletFilter | None = None
    spreads: dict[Span, Spread] = {}

    def tasks() -> Iterator[Callable[[], tuple[Array, Array]]]:
        for span, window in line.blocks():
            wanted = slice(span.first - window.start, span.last - window.start)
            data, before = rescaled(line.shots(window), -line.exponent), None if earlier is None else earlier[window]
            period = line.period if niter > 1 else None
            nodes = line.nodes[window]
            spreads[span] = with_near_velocity(spreads.get(span, line.spread), data, nodes)
            yield functools.partial(_predict_block, data, before, wavelet, nodes, wanted, spreads[span], period)

    count, traces, samples = len(line.nodes), len(line.spread.offsets), line.spread.time.n
    shape = (count, traces, samples) if niter == 1 else (count, 2, traces, samples + half_length(line.period))
    for _ in range(niter):
        store, sums = new_store(shape), np.zeros(())
        for (span, _), (raw, part) in zip(line.blocks(), run(tasks()), strict=True):
            store[span.gathers], sums = raw, sums + part
        earlier, wavelet = store, WaveletFilter.solving(sums) if niter > 1 else None

    def read(shots: slice) -> Array:
        if wavelet:
            return rescaled(wavelet.apply(store[shots]), line.exponent)
        require(
            abs(line.exponent) < 50,
            "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
        )
        return rescaled(store[shots], 2 * line.exponent)

    return read


def _predict_array(
    cube: Array, offsets: Array, time: Axis, shots: Array | None, niter: int, velocity: float | None
) -> Array:
    """One line; `shots` None is one gather over a flat earth."""
    if not cube.any():
        return np.zeros_like(cube)
    spread = regular_spread(offsets[len(offsets) // 2], time, velocity)
    nodes = np.zeros(1, np.int64) if shots is None else shot_nodes(shots, spread.dx)
    regular = onto_nodes(cube, offsets, spread)
    line = describe_line(regular.__getitem__, nodes, spread)
    return off_nodes(
        predict(line, niter, lambda shape: np.empty(shape, np.float32))(slice(None)), cube, offsets, spread
    )


def describe_line(shots: Callable[[slice], Array], nodes: Array, spread: Spread) -> Line:
    """Measure the scale and the period on a few shots."""
    sample = np.concatenate(
        [shots(slice(index, index + 1)) for index in np.unique(np.linspace(0, len(nodes) - 1, 9).astype(int))]
    )
    log.info("offsets %g to %g every %g", spread.offsets[0] * spread.dx, spread.offsets[-1] * spread.dx, spread.dx)
    return Line(shots, nodes, spread, normalised(sample)[1], dominant_period(sample))


def srme(
    data: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    flat: bool = False,
    niter: int = 1,
    v0: float | None = None,
    offset: ArrayLike | None = None,
) -> Array:
    """Predict the surface multiples of a 2-D line of ungained shots, or with `flat` of each gather alone.

    Axis 2 is the offset, receiver less source, along the direction in which axis 3 measures the shots.
    `niter=1` gives one autoconvolution, with the wavelet squared; more give multiples matched to the data.
    """
    samples = as_samples(data, "data")
    require(axes is not None, "need axes=, to give the offsets and the shot positions")
    require_at_least(1, niter=niter)
    time, across, line = axes_of(samples, axes, 3)[:3]
    gathers = as_gathers(samples)
    offsets = positions(offset, across, len(gathers))
    shots, count = (None, 1) if flat else (to_shared_unit(line, across).values(), line.n)

    def one(first: int) -> Array:
        return _predict_array(gathers[first : first + count], offsets[first : first + count], time, shots, niter, v0)

    starts = range(0, len(gathers), count)
    return np.concatenate(parallel_map(one, starts) if flat else list(map(one, starts))).reshape(samples.shape)
