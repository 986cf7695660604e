"""The predictor for a survey: passes of general-surface SRME, with one inverse source filter for all its lines.

The first pass takes for primaries what lies above the first multiple, and so is right for one more trip through the
water. Each further pass takes the data less the last one's multiples, and gains another trip.

Dragoset, Verschuur, Moore and Bisley, 2010, Geophysics 75, 75A245-75A261.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array, log, require
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import read_at
from pegleg._core.schedule import Schedule, StageCost
from pegleg._core.statistics import signal_edge
from pegleg._core.workspace import Stage, Store, Workspace
from pegleg._prediction.inverse_source import GivenInverseSource, InverseSourceFilter, half_length
from pegleg._prediction.model import (
    Member,
    Prediction,
    PredictionFindings,
    PredictorCost,
    SurfaceGrid,
    nothing_predicted,
    stored,
)
from pegleg._prediction.passes import WaveletSample, iterate
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.guard import TOO_SHORT, is_too_short, reason_under_one_filter
from pegleg._prediction.srme.spectra import Band, by_chunk
from pegleg._prediction.three_d.donors import GAP, Donors, donor_spectra
from pegleg._prediction.three_d.horizon import Horizon
from pegleg._prediction.three_d.lookup import Bins
from pegleg._prediction.three_d.surface_sum import Events, Sea, SurfaceSum
from pegleg._preprocessing.clean_copy import CleanCopy

#: Nodes are this share of the shortest wavelength apart.
_SPACING = 0.65
#: They are no nearer than this share of the dominant wavelength.
_LEAST_SPACING = 0.25
#: Trips through the water of the events that the static shifts should suit: among primaries, and among multiples.
_TRIPS = 1.0, 2.0
#: The same among primaries and among all events. Passes before the last sum those at once, which halves their work.
_EARLY_TRIPS = 1.0, 1.2
#: Shots of one source that share their donors.
_BLOCK = 16
#: Shots of single cables to which the inverse source filter is fitted.
_FITTED = 128
#: The most traces of each.
_FITTED_TRACES = 48
#: Where only some shots are wanted, the filter is also fitted at this many other places.
_OTHER_PLACES = 16
#: The shots at each.
_OTHER_SHOTS = 3
#: The error of the model, as a multiple of its rough part. It must be generous, since the subtraction only halves a
#: remainder of just that size.
_ROUGHNESS_ERROR = 4.0
#: The fewest passes and the most, unless the user gives their number.
_PASSES = (2, 5)
#: The gain by which a point source looks like the line source for which a clean copy is gained.
POINT_SOURCE = 0.5
#: Nanoseconds of one core for a sample in one pass.
_PASS_WORK = 4500.0
#: Scratch bytes for a sample.
_SCRATCH_BYTES = 34.0
_MATCHING = StageCost("matching", 0, 60)
#: A run of one source's shots: the number of each of its lines, and each shot's number in that line, or -1.
_Block = list[tuple[int, Array]]


def _source(line: Member) -> tuple[int, int]:
    """Cables for which this is the same were fired by the same shots."""
    assert line.streamer
    return line.streamer.sail_line, line.streamer.source


def _as_recorded(clean: CleanCopy, usual_strength: float, tail: int = 0) -> Array:
    """Return for each sample the factor that gives a clean copy a point source's decay, and the survey's scale."""
    gain = replace(clean, tpow=clean.tpow - POINT_SOURCE).gain() / clean.gain()
    return np.pad(gain, (0, tail), "edge") * np.float32(np.median(clean.strength) / usual_strength)


def _model(raw: Array, first: Array, inverse_source: InverseSourceFilter) -> Array:
    """Return the multiples. The `raw` convolution runs half a filter past the record."""
    late = np.arange(raw.shape[-1] - len(inverse_source.taps) // 2) >= first[..., None]
    return np.asarray(inverse_source.apply(raw) * late)


def _read(raw: Store, first: Array, inverse_source: InverseSourceFilter, shots: slice) -> Callable[[], Array]:
    return functools.partial(_model, raw[shots], first[shots], inverse_source)


def _with_error(part: Callable[[], Array], time: Axis, offsets: Array, sea: Sea) -> Array:
    """The layers of a `Prediction`.

    Donors have their diffractions in the wrong places. That roughens the model just where it lacks the diffracted
    multiples, so what changes within a node's spacing along the cable stands for its error.
    """
    from scipy.ndimage import gaussian_filter1d

    model, times = part(), np.maximum(time.values(), 0)
    across = sea.bins.slowness * offsets.reshape(-1, 1)
    outward, inward = np.hypot(times, across), np.sqrt(np.maximum(times**2 - across**2, 0))
    flat = read_at(model.reshape(-1, time.n), (outward - time.o) / time.d).reshape(model.shape)
    flat -= gaussian_filter1d(
        flat, sea.spacing / (np.median(np.abs(np.diff(offsets))) or sea.spacing), 1, mode="nearest"
    )
    rough = read_at(flat.reshape(-1, time.n), (inward - time.o) / time.d).reshape(flat.shape)
    return np.stack([model, np.float32(_ROUGHNESS_ERROR) * rough], axis=1)


def _spectra(
    clean: CleanCopy, factor: Array, band: Band, so_far: Callable[[], Array] | None, is_last: bool
) -> list[Array]:
    """Transform the primaries, and then the data or in the last pass the multiples.

    With no multiples `so_far`, the primaries are all that lies above the first one.
    """
    cube = clean[:]
    if so_far:
        multiples = so_far()
    else:
        first = np.where(clean.water_bottom.peak[:, None] > 0, clean.first_multiple(), 2 * clean.time.n)
        multiples = cube * ramp(np.arange(clean.time.n) - first[..., None], 0, clean.period_samples)
    return [donor_spectra(clean, part * factor, band) for part in (cube - multiples, multiples if is_last else cube)]


class _SurveyConvolver:
    """The `Convolver` of a survey. It fixes the number of passes first, since the last one differs from the others."""

    def __init__(self, lines: Sequence[Member], number: int, surface: SeaSurface, niter: int | None) -> None:
        pilot, self._workspace = lines[number].clean, lines[number].schedule.workspace
        self._lines, self._pilot = lines, pilot
        self._cleans = cleans = [line.clean for line in lines]
        self._strength, self.tail = float(np.median(pilot.strength)), half_length(pilot.period_samples)
        self.first = [clean.first_multiple() for clean in cleans]
        self.samples = sum(clean.offsets.size for clean in cleans) * pilot.time.n

        places, times = (np.concatenate(each) for each in zip(*map(self._picks, cleans), strict=True))
        require(len(times), "no water bottom was found, which a 3-D prediction needs; give floor= or bottom=")
        self.horizon = Horizon.through(places, times, pilot.water_slowness, pilot.period_seconds)
        self.reach = min(clean.water_bottom.reach(slice(None), clean.time) for clean in cleans if clean.live.any())
        quiet = (self.horizon.times.min() - 3 * pilot.period_seconds) / pilot.time.d
        some = np.concatenate([pilot[shot : shot + 1] for shot in evenly(len(pilot), 4)])
        band = Band.of(some, pilot.time, self.tail, max(0.8 * quiet, 0))
        longest = max(float(np.abs(clean.offsets).max()) for clean in cleans)
        shortest = pilot.time.d / (signal_edge(some) * pilot.water_slowness)
        spacing = max(_SPACING * shortest, _LEAST_SPACING * pilot.wavelength)
        bins = Bins(spacing / 2, float(np.median(times)), pilot.water_slowness, longest)
        self.sea = Sea(band, pilot.time.d, pilot.period_seconds, surface, bins)
        # The sum changes with the size of its pieces, so that is the one for the default memory.
        self._sum = SurfaceSum(self.sea, Donors(cleans), self.horizon, Workspace().room / 4)
        trips = (pilot.time.o + pilot.time.n * pilot.time.d) / np.median(self.horizon.times)
        self.count = niter or int(np.clip(trips - 2, *_PASSES))
        self._workspace.expect((self.count - _PASSES[0]) * _PASS_WORK * self.samples)
        self._last_blocks, self.raw = self._covering(wanted_only=True), list[Store]()
        self._fitted = self._fitted_traces()

    @staticmethod
    def _picks(clean: CleanCopy) -> tuple[Array, Array]:
        """Midpoints, and the water bottom's times there."""
        bottom, geometry = clean.water_bottom, clean.geometry
        rows = np.abs(np.abs(geometry.offsets) - bottom.offset[:, None]).argmin(axis=1)[:, None]
        midpoints = np.take_along_axis(geometry.sources + geometry.receivers, rows, 1)[:, 0] / 2
        times = bottom.vertical(slice(None))
        return midpoints[times > 0], times[times > 0]

    def _events(self, inverse_source: InverseSourceFilter | None, is_last: bool) -> list[Events]:
        """Store what `_spectra` gives for all donors, from the convolution of the pass before, if any."""
        band, cleans = self.sea.band, self._cleans
        shapes = [(len(clean), len(GAP) + clean.offsets.shape[1], 2, band.count) for clean in cleans]
        trips = _TRIPS if is_last else _EARLY_TRIPS
        parts = [Events([self._workspace.store(shape) for shape in shapes], each) for each in trips]
        size = 60.0 * max(clean.offsets.shape[1] for clean in cleans) * self._pilot.time.n
        block = self._workspace.fitting(size, _BLOCK)
        blocks = [(k, span.gathers) for k, clean in enumerate(cleans) for span in spans(len(clean), len(clean), block)]

        def task(k: int, shots: slice) -> Callable[[], list[Array]]:
            so_far = _read(self.raw[k], self.first[k], inverse_source, shots) if inverse_source else None
            factor = _as_recorded(cleans[k], self._strength)
            return functools.partial(_spectra, cleans[k].part(shots), factor, band, so_far, is_last)

        outcomes = self._workspace.run(
            itertools.starmap(task, blocks), len(blocks), Stage("transforming", 0, size * block)
        )
        for (k, shots), spectra in zip(blocks, outcomes, strict=True):
            for events, values in zip(parts, spectra, strict=True):
                events.stores[k][shots] = values
        return parts

    def _blocks(self, ranges: list[range], most: int) -> Iterator[_Block]:
        """Yield blocks that cover these shots of each line."""
        size = 32.0 * self.sea.band.count * max(clean.offsets.shape[1] for clean in self._cleans)
        numbered = sorted(range(len(self._lines)), key=lambda k: _source(self._lines[k]))
        for _, members in itertools.groupby(numbered, lambda k: _source(self._lines[k])):
            own = {k: {self._cleans[k].geometry.sources[shot, 0]: shot for shot in ranges[k]} for k in members}
            shots = list(dict.fromkeys(itertools.chain(*own.values())))
            block = self._workspace.fixed(4 * size * len(own), most)
            for span in spans(len(shots), len(shots), block) if shots else ():
                yield [(k, np.array([own[k].get(shot, -1) for shot in shots[span.gathers]])) for k in own]

    def _covering(self, wanted_only: bool) -> list[_Block]:
        """The wanted shots come with a few from elsewhere. In one place, primaries that happen to follow the multiples
        would bias the inverse source filter."""
        every = [range(len(line.clean)) for line in self._lines]
        wanted = [shots[line.wanted] for shots, line in zip(every, self._lines, strict=True)] if wanted_only else every
        others = [
            block
            for block in self._blocks(every, _OTHER_SHOTS)
            if not any(shot in wanted[k] for k, shots in block for shot in shots.tolist())
        ]
        chosen = np.random.default_rng(0).permutation(len(others))[:_OTHER_PLACES]
        return [*self._blocks(wanted, _BLOCK), *(others[k] for k in chosen)]

    def _positions(self, block: _Block) -> tuple[Array, Array]:
        """Return the positions of the sources and of all receivers.

        A cable that lacks a shot is placed at its source.
        """
        sources = np.zeros(len(block[0][1]), complex)
        for k, shots in block:
            sources[shots >= 0] = self._cleans[k].geometry.sources[shots[shots >= 0], 0]
        cables = [
            np.where(shots[:, None] >= 0, self._cleans[k].geometry.receivers[shots], sources[:, None])
            for k, shots in block
        ]
        return sources, np.hstack(cables)

    def _convolved(self, primaries: Events, others: list[Events], blocks: list[_Block], doing: str) -> list[Store]:
        """Convolve the `primaries` with the `others`. For each line, (shots, rows, samples and tail) in its scale."""
        time, band = self._pilot.time, self.sea.band
        shapes = [(len(clean), clean.offsets.shape[1], time.n + self.tail) for clean in self._cleans]
        stores = [self._workspace.store(shape) for shape in shapes]
        plans = [self._sum.tasks(*self._positions(block), primaries, others) for block in blocks]
        share = sum((shots >= 0).sum() for block in blocks for _, shots in block) / sum(map(len, self._cleans))
        work = _PASS_WORK * self.samples
        self._workspace.expect(work * (share - 1))
        largest = max((size for plan in plans for _, _, size in plan), default=0.0)
        self._workspace.require_room(2 * largest, "the 3-D sum", "fewer shots with shots=")
        reading = (read() for plan in plans for _, read, _ in plan)
        outcomes = self._workspace.run(reading, sum(map(len, plans)), Stage(doing, work * share, largest))
        response = -(self.sea.spacing * time.d / self._pilot.wavelength) * np.exp(-1j * band.omega * time.o / time.d)
        for block, plan in zip(blocks, plans, strict=True):
            widths = [shapes[k][1] for k, _ in block]
            sums = np.zeros((len(block[0][1]), sum(widths), 2, band.count), np.float32)
            for traces, _, _ in plan:
                if (outcome := next(outcomes)) is not None:
                    sums[:, traces] += outcome
            for (k, shots), cable in zip(block, np.split(sums, np.cumsum(widths)[:-1], axis=1), strict=True):
                products = cable[..., 0, :] + 1j * cable[..., 1, :]
                raw = band.back(by_chunk(products), response, time.n + self.tail)
                raw /= _as_recorded(self._cleans[k], self._strength, self.tail)
                for index in np.flatnonzero(shots >= 0):
                    stores[k][shots[index] : shots[index] + 1] = raw[None, index]
        next(outcomes, None)
        return stores

    def _fitted_traces(self) -> list[tuple[int, int, list[int]]]:
        """The line, the shot and the rows of some traces that every pass predicts."""
        shots = [(k, shot) for block in self._last_blocks for k, own in block for shot in own[own >= 0].tolist()]
        shots = [(k, shot) for k, shot in shots if self._cleans[k].share[shot].any()]
        chosen = [shots[k] for k in np.random.default_rng(0).permutation(len(shots))[:_FITTED]]
        width = min(_FITTED_TRACES, *(self._cleans[k].offsets.shape[1] for k, _ in chosen))
        return [(k, shot, evenly(self._cleans[k].offsets.shape[1], width)) for k, shot in chosen]

    def on_the_sample(self, cubes: Sequence[Store | CleanCopy]) -> Array:
        """Read the traces of the sample from one cube for each line."""
        return np.array([cubes[k][shot : shot + 1][0, rows] for k, shot, rows in self._fitted])

    def sample(self, given: GivenInverseSource | None) -> WaveletSample:
        pilot = self._pilot
        early = np.arange(pilot.time.n) < self.on_the_sample(self.first)[..., None]
        return WaveletSample(
            self.on_the_sample(self._cleans), early, 1.0, pilot.time, pilot.period_samples, self.reach, given
        )

    def convolve(self, number: int, inverse_source: InverseSourceFilter | None) -> Array:
        is_last = number == self.count
        events = self._events(inverse_source, is_last)
        others, blocks = (events, self._last_blocks) if is_last else (events[1:], self._covering(wanted_only=False))
        self.raw = self._convolved(events[0], others, blocks, f"predicting in 3-D, pass {number}")
        return self.on_the_sample(self.raw)

    def is_finished(self, number: int, change: float) -> bool:
        return number == self.count

    def grid(self) -> SurfaceGrid:
        horizon, slowness = self.horizon, self._pilot.water_slowness
        radius = float(np.median(self.sea.aperture(horizon.times, horizon.gradients)[0]))
        dip = float(np.degrees(np.arcsin(np.median(np.abs(horizon.gradients)) / (2 * slowness))))
        return SurfaceGrid(self.count, self.sea.spacing, radius, dip)

    def rejection_reason(self, sample: WaveletSample) -> str | None:
        """Return why nothing should be removed from the survey, or None."""
        pilot, time = self._pilot, self._pilot.time
        nearest = pilot.water_slowness * pilot.live_distances.min() / time.d
        if is_too_short(time, self.horizon.times / time.d, nearest, pilot.period_samples):
            return TOO_SHORT
        return reason_under_one_filter(sample, self.on_the_sample(self.raw))


@dataclass(frozen=True)
class SurveyPredictor:
    """The `GroupPredictor` of a survey. Without `niter`, the depth of the water sets the number of passes."""

    niter: int | None = None
    guard: bool = True
    inverse_source: GivenInverseSource | None = None

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(_PASSES[0] * _PASS_WORK * schedule.samples, _SCRATCH_BYTES * schedule.samples)

    def predict_together(self, members: Sequence[Member], pilot: int, surface: SeaSurface) -> list[Prediction]:
        convolver = _SurveyConvolver(members, pilot, surface, self.niter)
        inverse_source = iterate(convolver, sample := convolver.sample(self.inverse_source))
        log.info("niter=%d", convolver.count)
        reason = convolver.rejection_reason(sample) if self.guard else None
        findings = PredictionFindings({}, surface.estimate, inverse_source, grid=convolver.grid())

        def prediction(line: Member, store: Store, first: Array) -> Prediction:
            clean, valid = line.clean, np.zeros(line.clean.offsets.shape, bool)
            if reason:
                return nothing_predicted(clean, PredictionFindings({reason: np.arange(len(clean))}), line.schedule)

            def task(shots: slice) -> Callable[[], Array]:
                read = _read(store, first, inverse_source, shots)
                return functools.partial(_with_error, read, sample.time, clean.offsets[shots], convolver.sea)

            valid[line.wanted] = True
            blocks = line.schedule.run(_MATCHING, task) if valid.any() else ()
            return Prediction(stored(blocks, clean, 2, line.schedule), valid, findings)

        return list(map(prediction, members, convolver.raw, convolver.first))
