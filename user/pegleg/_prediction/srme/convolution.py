"""One convolution of a line with its primaries, as tasks of bounded size that pass their results through stores."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pegleg._backend.memory import LANES
from pegleg._backend.threads import parallel_map, thread_count
from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array
from pegleg._core.workspace import Stage, Store, Workspace
from pegleg._prediction.inverse_source import half_length
from pegleg._prediction.regularization.extrapolation import near_shots, near_traces, with_near_velocity
from pegleg._prediction.regularization.horizon import water_bottom_horizon
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.operands import Shots, operand_spectra
from pegleg._prediction.srme.paths import Paths
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.spectra import Band, Spectra, by_chunk
from pegleg._prediction.srme.specular import SpecularFilter
from pegleg._prediction.srme.surface_sum import Chunks, operator_width, surface_sum, working_bytes

#: Shots on which the band is measured.
_MEASURED = 8
#: The most shots that are transformed in one task.
_BLOCK = 48
#: Apertures that the shots of one sum span. Each sum reads two apertures more.
_APERTURES = 3
#: The fewest stations that they span.
_FEWEST_STATIONS = 512
#: Bytes of shots that one task takes, beyond the least that keeps its threads busy.
_TASK_BYTES = 1 << 26
#: The work of the transforms, for a sample of the line.
TRANSFORM_WORK = 65
#: That of the sum.
SUM_WORK = 60


def _summed(
    data: Chunks, primaries: Chunks | None, omega: Array, paths: Paths, wanted: Array, surfaces: Sequence[SeaSurface]
) -> Array:
    """(chunks, shots, the traces for each surface in turn, LANES)"""
    spread, width = paths.spread, operator_width(paths.spread)
    shape = spread.dx, width, width - 2 * spread.aperture
    operators = (
        np.stack(parallel_map(lambda each: each.operator(omega / spread.time.d, *shape), surfaces))
        if surfaces
        else None
    )
    return surface_sum(data, primaries, omega, paths, wanted, operators).reshape(len(data), len(wanted), -1, LANES)


class Convolution:
    """Holds the spectra of the data, and those of the primaries once some multiples have been taken from them."""

    def __init__(self, line: RegularLine, workspace: Workspace) -> None:
        self.line = line = replace(line, spread=with_near_velocity(line.spread, line.shots, line.stations))
        self._workspace, measured = workspace, line.rows(evenly(len(line.stations), _MEASURED))
        self._band = Band.of(measured, line.spread.time, half_length(line.period_samples), line.quiet)
        self._specular, horizon = None, water_bottom_horizon(line)
        if line.layers == 2:
            self._specular = SpecularFilter.of(line, self._band, horizon.usual_slope(line.stations))
        self._data = self._empty(line.layers * len(line.spread.columns))
        self._primaries: Spectra | None = None
        self._first_order: Spectra | None = None
        self._paths = Paths.of(line, horizon, self._transform(line.shots, None, self._data))
        if line.earlier_paths is not None:
            self._primaries, self._data = self._data, self._empty(self._data.traces)
            self._transform(line.earlier_paths, None, self._data)

    def _empty(self, traces: int) -> Spectra:
        return Spectra.empty(self._workspace, self._band.chunks, len(self.line.stations), traces)

    def _blocks(self) -> tuple[list[slice], float]:
        """Runs of shots to transform together, and the bytes that one takes."""
        count, size = len(self.line.stations), 6 * 8 * self._data.traces * self._band.count
        most = self._workspace.fitting(size, int(np.clip(6 * _TASK_BYTES // size, _BLOCK // 3, _BLOCK)))
        return [span.gathers for span in spans(count, count, most)], size * most

    def _transform(self, shots: Store, multiples: SrmePrediction | None, out: Spectra) -> Array:
        """Fill `out` with the spectra of the `shots` less the `multiples`, and tell which traces are live."""
        line, traces, (blocks, size) = self.line, near_traces(self.line.spread), self._blocks()

        def task(block: slice) -> Callable[[], tuple[Array, Array]]:
            window = near_shots(line.spread, line.stations, block)
            data, known = shots[window], multiples and multiples.part(window)
            inner = slice(block.start - window.start, block.stop - window.start)
            own = Shots(data[inner], line.stations[block], known and known.part(inner))
            near = Shots(data[:, traces], line.stations[window], known and known.part(slice(None), traces))
            return functools.partial(operand_spectra, own, near, line.spread, self._band, self._specular)

        live, stage = np.empty(line.first.shape, bool), Stage("transforming", TRANSFORM_WORK * line.samples, size)
        for block, outcome in zip(blocks, self._workspace.run(map(task, blocks), len(blocks), stage), strict=True):
            out[:, block], live[block] = outcome
        return live

    def subtract(self, multiples: SrmePrediction) -> None:
        """Take from the data the last multiples that `whole` gave, once they are matched, to give the primaries."""
        self._primaries = self._primaries or self._empty(self._data.traces)
        self._transform(self.line.shots, multiples, self._primaries)

    def _runs(self, paths: Paths, stations: Array, surfaces: int) -> tuple[list[tuple[slice, slice]], float]:
        """Runs of these shots with the windows that they need, and the bytes that one chunk of a run takes."""
        count = len(stations)
        length = int(
            -(-count // -(-(np.ptp(stations) + 1) // max(_APERTURES * paths.spread.aperture, _FEWEST_STATIONS)))
        )
        while True:
            runs = [(span.gathers, paths.window(stations[span.gathers])) for span in spans(count, count, length)]
            operands = max(window.stop - window.start for _, window in runs) * self._data.traces * 2 * 8 * LANES
            size = operands + max(working_bytes(paths.spread, stations[run], surfaces) for run, _ in runs)
            if 2 * size <= self._workspace.room or length <= _BLOCK // 3:
                return runs, size
            length //= 2

    def _sum(
        self,
        left: Spectra,
        right: Spectra | None,
        shots: Array,
        surfaces: Sequence[SeaSurface],
        out: Spectra,
        stage: Stage,
    ) -> None:
        stations, paths, threads = self.line.stations[shots], self._paths, thread_count()
        runs, size = self._runs(paths, stations, max(len(surfaces), 1))
        step = self._workspace.fitting(size, threads * max(1, int(_TASK_BYTES // (size * threads))), threads)
        parts = [(slice(k, k + step), *run) for run in runs for k in range(0, self._band.chunks, step)]
        stage = replace(stage, size=size * step)

        def tasks() -> Iterator[Callable[[], Array]]:
            for some, run, window in parts:
                operands = left.each_chunk(some, window), right.each_chunk(some, window) if right else None
                omega = self._band.omega.reshape(-1, LANES)[some].ravel()
                yield functools.partial(_summed, *operands, omega, paths.part(window), stations[run], surfaces)

        for (some, run, _), sums in zip(parts, self._workspace.run(tasks(), len(parts), stage), strict=True):
            out[some, run] = sums

    def whole(self, surface: SeaSurface | None, doing: str, spent: SrmePrediction | None = None) -> SrmePrediction:
        """Predict all shots; with no `surface`, the plain convolution. It takes over the store of a `spent`
        prediction."""
        line, count = self.line, len(self.line.stations)
        raw = spent.raw if spent else self._empty(len(line.spread.offsets))
        stage = Stage(doing, SUM_WORK * line.samples)
        self._sum(self._data, self._primaries, np.arange(count), [surface] if surface else [], raw, stage)
        return SrmePrediction(raw, self._band, line.spread, line.first)

    def after(self, operator: Callable[[slice, Array], Array]) -> SrmePrediction:
        """Predict the multiples that take the path of an `operator` from the source, and then that of the data.

        It gives for some shots and frequencies the weight of each column, as (shots, columns, frequencies).
        """
        line, band, time = self.line, self._band, self.line.spread.time
        as_a_trace = np.exp(1j * band.omega * (time.o / time.d + band.skip)) / (line.spread.dx * time.d)
        left, raw = self._empty(self._data.traces), self._empty(len(line.spread.offsets))
        for block in self._blocks()[0]:
            spectra = operator(block, band.omega) * as_a_trace.astype(np.complex64)
            left[:, block] = np.ascontiguousarray(by_chunk(np.tile(spectra, (1, line.layers, 1))))
        stage = Stage("predicting the reverberation", SUM_WORK * line.samples)
        self._sum(left, self._data, np.arange(len(line.stations)), [], raw, stage)
        return SrmePrediction(raw, band, line.spread, line.first)

    def with_first_order(self, last: SrmePrediction) -> SrmePrediction:
        """The `last` prediction, with the convolution of the primaries that made it with themselves."""
        line = self.line
        self._first_order = raw = self._first_order or self._empty(len(line.spread.offsets))
        stage = Stage("predicting the first order", SUM_WORK * line.samples)
        self._sum(self._primaries or self._data, None, np.arange(len(line.stations)), [line.surface], raw, stage)
        return replace(last, first_order=raw)

    def first_order(self, shots: list[int], surfaces: Sequence[SeaSurface]) -> list[SrmePrediction]:
        """The primaries convolved with themselves, for a few shots, with each of the `surfaces`."""
        line = self.line
        raw = Spectra.empty(Workspace(), self._band.chunks, len(shots), len(surfaces) * len(line.spread.offsets))
        stage = Stage("seeking the towing depths")
        self._sum(self._primaries or self._data, None, np.array(shots), surfaces, raw, stage)
        parts = (np.ascontiguousarray(part) for part in np.split(raw[:, :], len(surfaces), axis=2))
        return [SrmePrediction(Spectra.holding(part), self._band, line.spread, line.first[shots]) for part in parts]
