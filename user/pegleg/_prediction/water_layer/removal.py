"""Take the water layer's reverberation from a line, and leave the longer periods to SRME.

Split the earth's response into the water layer's round trip G and the rest. With the data D and the water bottom's
reflection B, the primaries S from below the floor then obey

    S = E + w F A S,    F = (1 + G) D - B,    E = (1 + G) F

G acts on the receivers' side in F, and on the source's in E. The last term is SRME with F for the path before the
bounce. It no longer needs the water bottom, of which the gap hides the most, and it is weak enough to converge.

Wang, Jin, Xu and Zhang, 2011, SEG Expanded Abstracts, 3551-3555.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.medians import running_median
from pegleg._core.workspace import Outcome, Stage, Store, Workspace
from pegleg._prediction.regularization.horizon import WaterBottomHorizon, smoothed
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.convolution import Convolution
from pegleg._prediction.water_layer.fit import SHORTEST, explained_by_trips, passed_band, picked_trips
from pegleg._prediction.water_layer.layer import WaterLayer
from pegleg._prediction.water_layer.shots import Side, along_the_cable, plane_waves

#: Shots on which the band is measured.
_MEASURED = 8
#: The most shots in a task.
_BLOCK = 24
#: A task's bytes for a sample of its shots, and for one of a single shot.
_BYTES, _BYTES_OF_ONE = 24, 300
#: The work for a sample of the line.
_WORK = 250
#: Periods on each side of the picked trip in which the true one is sought, and the trips that are tried for each.
_SOUGHT, _TRIPS = 1.0, 16
#: The share of the explained energy that it costs to lie so far from the pick.
_FROM_THE_PICK = 0.1
#: Shots over which a median rids the trips of chance. With fewer, the slope is the one that was fitted along the cable.
_SHOTS = 9
#: The water's velocity as a share of that of a head wave, which is the first to arrive.
_HEAD_WAVE = 0.8
#: Periods beyond the wavelet's delay by which SRME's filter may advance its prediction.
_REACH = 0.5
#: Periods before the first multiple between which the reverberation fades in.
_LEAD = (1.5, 1.0)


def _sides(line: RegularLine, layer: WaterLayer, passed: Array) -> list[Side]:
    """The longer side comes last."""
    return [Side(line, traces, layer, passed) for traces in sorted(line.spread.sides, key=len)]


def _best_trips(part: RegularLine, layer: WaterLayer, passed: Array, picked: Array) -> Array:
    reach, step = _SOUGHT * part.period_samples, part.period_samples / _TRIPS
    trips = np.arange(max(picked.min() - reach, SHORTEST * part.period_samples), picked.max() + reach, step)
    with serial_blas():
        merit = explained_by_trips(_sides(part, layer, passed)[-1], part.shots[:], trips)
    merit -= _FROM_THE_PICK * np.square((trips - picked[:, None]) / reach)
    best = np.clip(merit.argmax(axis=1), 1, len(trips) - 2)
    before, at, after = (merit[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    return np.asarray(trips[best] + step * np.clip((after - before) / (4 * at - 2 * (before + after) + 1e-30), -1, 1))


def _horizon(line: RegularLine, side: Side, layer: WaterLayer, trips: Array) -> WaterBottomHorizon:
    """Smooth the shots' `trips`, and carry their trend beyond the ends."""
    places, far = line.stations + side.near_midpoint, 2 * line.spread.aperture
    slopes = np.full(2, side.sign * layer.slope * line.crossing)
    if len(np.unique(places)) >= _SHOTS:
        trips = smoothed(running_median(trips.astype(np.float32), _SHOTS // 2 + 1))
        ends = (np.abs(places - end) <= max(far / 4, _SHOTS * line.interval) for end in places[[0, -1]])
        slopes = np.array([np.polyfit(places[near], trips[near], 1)[0] if near.sum() > 2 else 0 for near in ends])
    first, last = np.maximum(trips[[0, -1]] + slopes * (-far, far), 1)
    return WaterBottomHorizon(np.r_[places[0] - far, places, places[-1] + far], np.r_[first, trips, last])


def _on_the_receivers_side(
    part: RegularLine, layer: WaterLayer, passed: Array, horizon: WaterBottomHorizon
) -> tuple[Array, Array]:
    """Return F for some shots, and the multiples that it has lost."""
    shots, sides = part.shots[:], _sides(part, layer, passed)
    cleared, multiples = shots.copy(), np.zeros_like(shots)

    def one(shot: int) -> None:
        for side in sides:
            traces = shots[shot, side.traces]
            spectra, reflection = side.cleared(traces, horizon.places - part.stations[shot], horizon.times)
            spectra = spectra[side.gap : len(side.across)]
            cleared[shot, side.traces] = side.in_time(spectra) * (traces != 0)
            multiples[shot, side.traces] = side.in_time(side.spectra(traces) - spectra - reflection)

    parallel_map(one, range(len(shots)))
    return cleared, multiples


@dataclass(frozen=True)
class _RoundTrips:
    """G from each shot to the stations of its spread."""

    line: RegularLine
    layer: WaterLayer
    passed: Array
    horizon: WaterBottomHorizon

    def __call__(self, shots: slice, omega: Array) -> Array:
        """(shots, columns, frequencies)"""
        line, columns = self.line, self.line.spread.columns
        passed = np.interp(omega.real * line.spread.time.n / (2 * np.pi), np.arange(len(self.passed)), self.passed)
        waves = plane_waves(self.layer, line, omega, width := 2 * line.spread.aperture, passed)
        # The waves that matter come up again about a water's depth from the source.
        hops = np.sign(columns.sum()) * line.water_bottom_samples[shots] / (2 * line.crossing)
        trips = self.horizon.at(line.stations[shots] + hops)
        return np.stack(parallel_map(lambda t: along_the_cable(waves.round_trip(t), width)[np.abs(columns)], trips))


def without_reverberation(line: RegularLine, layer: WaterLayer, workspace: Workspace) -> tuple[RegularLine, Store]:
    """Return the line of E, with F for its `earlier_paths`; and the multiples that were taken out."""
    count, shape = len(line.stations), (*line.first.shape, line.spread.time.n)
    passed, size = passed_band(line, line.rows(evenly(count, _MEASURED))), line.samples / count
    most = workspace.fixed(_BYTES * size, min(_BLOCK, count))
    blocks = [span.gathers for span in spans(count, count, most)]
    stage = Stage("taking out the water layer", _WORK * line.samples / 2, (_BYTES * most + _BYTES_OF_ONE) * size)
    workspace.expect(2 * stage.work)

    def in_blocks(task: Callable[[slice], Callable[[], Outcome]]) -> Iterator[tuple[slice, Outcome]]:
        return zip(blocks, workspace.run(map(task, blocks), len(blocks), stage), strict=True)

    heard = np.flatnonzero(line.water_bottom_samples)
    picked = np.interp(np.arange(count), heard, picked_trips(line, layer.delay)[heard])
    picked = running_median(picked.astype(np.float32), min(_SHOTS, count))
    found = in_blocks(lambda shots: functools.partial(_best_trips, line.part(shots), layer, passed, picked[shots]))
    side = _sides(line, layer, passed)[-1]
    horizon = _horizon(line, side, layer, np.concatenate([trips for _, trips in found]))
    line = replace(line, water_bottom_samples=horizon.at(line.stations + side.sign * side.gap / 2))

    once, twice, multiples = (workspace.store(shape) for _ in range(3))
    for shots, parts in in_blocks(
        lambda shots: functools.partial(_on_the_receivers_side, line.part(shots), layer, passed, horizon)
    ):
        once[shots], multiples[shots] = parts
    sources = Convolution(replace(line, shots=once), workspace).after(_RoundTrips(line, layer, passed, horizon))
    for shots in blocks:
        taken, cleared = sources[shots], once[shots]
        first = np.hypot(2 * line.water_bottom_samples[shots, None], _HEAD_WAVE * line.crossing * line.spread.offsets)
        ahead = (np.float32(first[..., None]) - side.times) / np.float32(line.period_samples)
        twice[shots] = (cleared - taken) * (cleared != 0)
        multiples[shots] = (multiples[shots] + taken) * ramp(ahead, *_LEAD) * (cleared != 0)
    reach = max(layer.delay / line.spread.time.d, 0) + _REACH * line.period_samples
    return replace(line, shots=twice, earlier_paths=once, reach=reach), multiples
