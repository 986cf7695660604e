"""The water bottom's time along the line and beyond its ends, by which shots are moved to where none was fired."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_mean
from pegleg._prediction.regularization.line import RegularLine

#: Shots over which the picks are smoothed. Fewer give a flat horizon.
_SHOTS = 9
#: The steepest water bottom that is believed, as its sine.
_STEEPEST = 0.3
#: Traces over which the times of far reflections are smoothed.
_TRACES = 9
#: The cosine of the angle at which a reflection counts half: a grazing one says little of the depth.
_GRAZING = 0.2
#: Periods on each side of the water bottom's reflection in which it is followed from shot to shot.
_WINDOW = 1.2
#: The correlation that its waveform must keep. With less, another event has overtaken it.
_ALIKE = 0.75
#: The share of a period by which a straight run of picks may yet be tilted.
_PICKED_TO = 0.05


@dataclass(frozen=True)
class WaterBottomHorizon:
    """The `times` straight down and back, in samples, at the rising stations `places`."""

    places: Array
    times: Array

    def at(self, places: Array) -> Array:
        return np.asarray(np.interp(places, self.places, self.times))

    def usual_slope(self, stations: Array) -> float:
        return float(np.median(np.abs(self.at(stations + 0.5) - self.at(stations - 0.5))))


def smoothed(picks: Array) -> Array:
    """Along the line. They are mirrored through each end, which keeps both the ends and their slopes."""
    return np.convolve(np.pad(picks, _SHOTS // 2, "reflect", reflect_type="odd"), np.ones(_SHOTS) / _SHOTS, "valid")


def _delays(line: RegularLine, shots: Array, traces: Array, vertical: float, expected: Array) -> tuple[Array, Array]:
    """(shots, traces): samples by which the water bottom's reflection is later than on the first of these shots; and
    on which traces it keeps its waveform.

    Only the small difference from the `expected` delays is measured, from each shot to the next.
    """
    time, half = line.spread.time, round(_WINDOW * line.period_samples)
    centre = np.hypot(vertical, line.crossing * line.spread.offsets[traces]) - time.o / time.d
    delays, window = expected.copy(), centre[:, None] + np.arange(-half, half + 1)

    def arrival(k: int) -> Array:
        return read_at(line.rows([shots[k]])[0, traces], window + delays[k, :, None])

    for k in range(1, len(shots)):
        last, this = arrival(k - 1), arrival(k)
        slope = np.gradient(this + last, axis=1) / 2
        sums = ((last - this) * slope).sum(axis=1), np.square(slope).sum(axis=1)
        change, power = (local_mean(total, (_TRACES,)) for total in sums)
        delays[k:] += np.clip(change / (power + 1e-30), -half / 4, half / 4)
    waves = np.array([arrival(k) for k in range(len(shots))], float)
    waves /= np.linalg.norm(waves, axis=2, keepdims=True) + 1e-150
    return delays, np.quantile((waves * waves[0]).sum(axis=2), 0.1, axis=0) > _ALIKE


def _trend(line: RegularLine, inside: WaterBottomHorizon, end: int) -> float:
    """The slope toward an `end`, over the length that determines it best: a long one, unless that holds a break."""
    distance, shortest, fits = np.abs(inside.places - inside.places[end]), _SHOTS * line.interval, [(np.inf, 0.0)]
    for length in np.geomspace(shortest, max(line.spread.aperture, shortest), 4):
        places, times = inside.places[distance <= length], inside.times[distance <= length]
        if len(places) > 2:
            slope, intercept = np.polyfit(places, times, 1)
            misfit = np.hypot(np.std(times - slope * places - intercept), _PICKED_TO * line.period_samples)
            fits.append((misfit / np.ptp(places), slope))
    return float(min(fits)[1])


def _beyond(line: RegularLine, inside: WaterBottomHorizon, way: int) -> WaterBottomHorizon:
    """Outward from the end that lies this `way`, -1 or 1.

    The far traces of the last shots have their midpoints out there. Each is compared with the trace at its offset
    whose midpoint is at the end. Past them the trend goes on, since local slopes soon average out.
    """
    spread, end = line.spread, 0 if way < 0 else -1
    steepest = 2 * _STEEPEST * line.crossing
    trend = np.clip(way * _trend(line, inside, end), -steepest, steepest)
    edge, vertical = inside.places[end], inside.times[end]
    shots = np.flatnonzero(np.abs(line.stations - line.stations[end]) <= spread.aperture / 2 + line.interval)[::-way]
    outward = way * (line.stations[shots, None] + spread.offsets / 2 - edge)
    traces = np.flatnonzero((outward[0] > 0) & (outward[-1] <= 0))
    traces = traces[np.argsort(outward[0, traces])]
    distance, rise = outward[0, traces], np.zeros(0)
    if len(traces):
        cosine = np.cos(np.arctan2(line.crossing * spread.offsets[traces], vertical))
        expected = trend * way * (line.stations[shots, None] - line.stations[end]) * cosine
        delays, sound = _delays(line, shots, traces, vertical, expected)
        later = -np.array([np.interp(0, -outward[:, trace], delays[:, k]) for k, trace in enumerate(traces)])
        rise = (later * cosine + _GRAZING**2 * trend * distance) / (cosine**2 + _GRAZING**2)
        distance, rise = distance[sound], np.clip(rise, -steepest * distance, steepest * distance)[sound]
    far, last = distance.max(initial=0), rise[-1] if len(rise) else 0
    further = np.arange(1, 2 * spread.aperture)
    distance, rise = np.append(distance, far + further), np.append(rise, last + further * trend)
    return WaterBottomHorizon(edge + way * distance, np.maximum(vertical + rise, vertical / 2))


def water_bottom_horizon(line: RegularLine) -> WaterBottomHorizon:
    stations, index = np.unique(line.stations[line.water_bottom_samples > 0], return_index=True)
    if len(stations) < _SHOTS or not line.crossing:
        return WaterBottomHorizon(np.zeros(1), np.array([np.median(line.water_bottom_samples)]))
    nearest = line.spread.offsets[np.abs(line.spread.offsets).argmin()]
    picks = stations + nearest / 2, line.water_bottom_samples[line.water_bottom_samples > 0][index]
    inside = WaterBottomHorizon(*map(smoothed, picks))
    before, after = (_beyond(line, inside, way) for way in (-1, 1))
    return WaterBottomHorizon(
        np.concatenate([before.places[::-1], inside.places, after.places]),
        np.concatenate([before.times[::-1], inside.times, after.times]),
    )
