"""Fit a `WaterLayer` to a shot.

The depth is not picked: at a wide angle, a late wavelet makes the water seem up to three times too deep. It is the one
under which the water bottom's reflection and its multiples, with a free wavelet, best explain the near traces. From
there, all properties of the layer minimise

    the mean, over places and a few bands, of the logarithm of the local power of (1 + G) ((1 + G) D - B)

by Gauss and Newton's method. Each band is first divided by the geometric mean of that operator's gain in it. The
objective is then the likelihood of primaries whose spectrum and strength are not known. Without that division, a trip
of half a period would win by cancelling the wavelet's own band, primaries and all.
"""

import functools
from dataclasses import replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array, log
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import odd, signal_edge
from pegleg._methods.evidence import agc_weight
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.water_layer.layer import WaterLayer
from pegleg._prediction.water_layer.shots import Side

#: The fewest traces to which a layer is fitted.
_FEWEST_TRACES = 8
#: The band reaches this multiple of the signal's edge.
_MARGIN = 1.15
#: The share of the near traces' greatest power at which a low frequency counts half. Below lies swell.
_FAINTEST = 0.01
#: The shortest trip, in periods. A shorter one could not be told from the wavelet.
SHORTEST = 0.5
#: Trips that are tried for each period.
_TRIPS = 8
#: The floor's velocities that are tried with each, from mud to chalk.
_VELOCITIES = (1.05, 1.11, 1.18, 1.26, 1.36)
#: The middles of the bands and their half width, as multiples of the dominant frequency.
_BANDS, _BAND_WIDTH = (0.45, 0.8, 1.15, 1.5), 0.25
#: The share of the data's local power that adds to what is left, so that the quietest places do not rule.
_LEAST_POWER = 0.01
#: For each property: a change that matters, the least and the most. Times are in periods.
_RANGES = {
    "trip": (0.05, SHORTEST, np.inf),
    "slope": (0.002, -0.2, 0.2),
    "velocity": (0.04, 1.001, 2.5),
    "density": (0.15, 1.0, 2.8),
    "shear": (0.04, 0.0, 0.6),
    "grazing": (0.06, 0.05, 0.6),
    "slowness": (0.008, 0.95, 1.05),
    "ghosts": (0.4, 0.0, 2.2),
    "towing": (0.06, 0.01, 0.45),
    "heard": (0.06, 0.05, 0.6),
    "gain": (0.25, -2.5, 2.5),
}
#: The losses at wide angles. They also absorb what the model lacks there, so they must gain so many dB over none.
_LOSSES, _LOSSES_DB = ("shear", "grazing", "heard"), 0.05
#: What it costs to make such a change in one step, as a share of the energy that is left.
_STIFFNESS = 2e-4
#: The most steps, and the dB that one must gain for another to follow.
_MOST_STEPS, _SETTLED_DB = 6, 0.02
#: The dB by which the multiples must lower the level, beyond what taking out the water bottom's reflection does.
_LEAST_FALL_DB = 0.3
#: The share of the near traces that the layer must explain. With less, a hard bed under a soft floor rules them.
_LEAST_EXPLAINED = 0.6


def passed_band(line: RegularLine, shots: Array) -> Array:
    """Return for each frequency of a record, up to the end of the band, how far it is signal in some `shots`."""
    near = shots[:, max(line.spread.sides, key=len)[: 2 * _FEWEST_TRACES]]
    power = local_mean(np.square(np.abs(np.fft.rfft(near)), dtype=float).mean(axis=(0, 1)), (5,))
    power = power[: int(_MARGIN * signal_edge(shots) * shots.shape[2]) + 2]
    is_low = np.arange(len(power)) < shots.shape[2] / line.period_samples
    return np.where(is_low, power / (power + _FAINTEST * power.max() + 1e-300), 1)


def picked_trips(line: RegularLine, delay: float) -> Array:
    """Return the trips in samples that the picks mean, for a wavelet that is late by `delay` seconds."""
    across = line.crossing * np.abs(line.spread.offsets).min()
    arrivals = np.maximum(np.hypot(line.water_bottom_samples, across) - delay / line.spread.time.d, across)
    return np.maximum(np.sqrt(arrivals**2 - across**2), SHORTEST * line.period_samples)


def explained_by_trips(side: Side, shots: Array, trips: Array) -> Array:
    """(shots, trips): the share of the near traces' early energy that the water layer explains."""
    window = side.window(float(np.median(trips)))
    early = side.spectra(shots[:, side.traces[: side.near]] * window)
    return np.stack([side.wavelets(early, side.series(trip), window).explained for trip in trips], axis=1)


class _Objective:
    """The module's objective, on the longer side of a line of one shot."""

    def __init__(self, line: RegularLine) -> None:
        shots, self._period = line.shots[:], line.period_samples
        self.side = functools.partial(Side, line, max(line.spread.sides, key=len), passed=passed_band(line, shots))
        side, self._interval = self.side(WaterLayer()), line.spread.time.d
        self._traces = shots[0, side.traces]
        bands = (side.frequencies * self._period - np.array(_BANDS)[:, None, None]) / _BAND_WIDTH
        self._bands = np.exp(-np.square(bands), dtype=np.float32)
        self._live = (side.times > side.across[side.gap :, None]) & (self._traces != 0)
        recorded = side.in_time(self._bands * side.spectra(self._traces))
        balanced = side.spectra(self._traces * agc_weight(self._traces[None], self._live[None], self._period)[0])
        width = odd(2 * _BAND_WIDTH / (self._period * side.frequencies[1]))
        spectrum = local_mean(np.square(np.abs(balanced)).mean(axis=0), (width,))
        self._emphasis = self._bands**2 * spectrum / ((self._bands**2 * spectrum).sum(axis=2, keepdims=True) + 1e-30)
        power = np.stack([local_power(band, (odd(8 * self._period), 13)) for band in recorded])
        self._weight = self._live / np.sqrt(power + np.float32(1e-3 * np.median(power) + 1e-30))
        self.recorded = recorded * self._weight

    def gain(self, side: Side, layer: WaterLayer) -> Array:
        """Return for each sample the gain that the `layer` asks for."""
        return np.asarray((0.1 * np.maximum(np.abs(side.times) / self._period, 1)) ** layer.gain, np.float32)

    def left(self, layer: WaterLayer, with_the_water_bottom: bool = False) -> Array:
        """The weighted bands of what this layer leaves of the shot."""
        side, trip = self.side(layer), layer.trip / self._interval
        places = np.array([-2, 2]) * len(side.across)
        trips = np.maximum(trip + layer.slope * side.across[1] * side.sign * (places - side.near_midpoint), 1)
        gain = self.gain(side, layer)
        spectra, reflection = side.cleared(self._traces * gain, places, trips)
        spectra += side.under_the_source(spectra, np.interp(side.sign * trip / (2 * side.across[1]), places, trips))
        spectra = spectra[side.gap : len(side.across)] + reflection * with_the_water_bottom
        band_gains = np.exp(2 * self._emphasis @ side.log_gain(trip)).astype(np.float32)[..., None]
        return np.asarray(side.in_time(self._bands / band_gains * spectra) * (self._weight / gain))

    def power(self, left: Array) -> Array:
        """Return the local power of what is `left`, as a share of the data's."""
        window = odd(1.4 * self._period), 3
        return np.stack([local_power(band, window) for band in left]) + np.float32(_LEAST_POWER)

    def level_db(self, left: Array) -> float:
        return float(10 * np.log10(self.power(left)[:, self._live]).mean())


def _scanned(objective: _Objective, line: RegularLine) -> WaterLayer:
    """The best of some trips and velocities. A few of those that explain the near traces are judged on the shot."""
    period, interval = line.period_samples, line.spread.time.d
    trips = np.arange(SHORTEST * period, line.water_bottom_samples[0] + period, period / _TRIPS)
    usual = WaterLayer(towing=0.12 * period * interval)
    layers = [replace(usual, velocity=velocity, ghosts=ghosts) for velocity in _VELOCITIES for ghosts in (0.0, 2.0)]
    table = np.concatenate(parallel_map(lambda e: explained_by_trips(objective.side(e), line.shots[:], trips), layers))
    best = table.max(axis=0)
    peaks = [k for k in np.argsort(-best) if best[k] >= best[max(k - 1, 0) : k + 2].max()][:3]
    starts = {replace(layers[table[:, k].argmax()], trip=trips[k] * interval): best[k] for k in peaks}
    return min(starts, key=lambda e: objective.level_db(objective.left(e)) + 10 * np.log10(max(1 - starts[e], 1e-3)))


def _refined(
    objective: _Objective, layer: WaterLayer, names: list[str], period_seconds: float
) -> tuple[float, WaterLayer]:
    """Fit the properties of these `names`. Return the level in dB, and the layer."""
    from scipy.optimize import lsq_linear

    units = np.where(np.isin(names, ("trip", "towing")), period_seconds, 1)
    sizes, least, most = np.array([_RANGES[name] for name in names]).T * units

    def moved(steps: Array, bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)) -> WaterLayer:
        values = np.clip([getattr(layer, name) for name in names] + steps * sizes, *bounds)
        return replace(layer, **dict(zip(names, values.tolist(), strict=True)))

    def judged(steps: Array) -> tuple[float, WaterLayer, Array]:
        left = objective.left(other := moved(steps, (least, most)))
        return objective.level_db(left), other, left

    level_db, layer, left = judged(np.zeros(len(sizes)))
    for _ in range(_MOST_STEPS):
        weight, nudged = objective.power(left) ** -0.5, [moved(0.3 * unit) for unit in np.eye(len(sizes))]
        changes = (np.stack(parallel_map(objective.left, nudged)) - left) * weight / 0.3
        changes, misfit = changes.reshape(len(sizes), -1), (left * weight).ravel()
        matrix = changes @ changes.T + _STIFFNESS * float(misfit @ misfit) * np.eye(len(sizes))
        factor, values = np.linalg.cholesky(matrix), np.array([getattr(layer, name) for name in names])
        room = (least - values) / sizes, (most - values) / sizes
        step = lsq_linear(factor.T, -np.linalg.solve(factor, changes @ misfit), room, "bvls").x
        before, tried = level_db, parallel_map(judged, [share * step for share in (0.5, 1.2, 2.5)])
        level_db, layer, left = min([(level_db, layer, left), *tried], key=lambda each: each[0])
        if level_db > before - _SETTLED_DB:
            break
    return level_db, layer


def fitted_water_layer(line: RegularLine) -> WaterLayer | None:
    """Fit a line of one shot. Return None if no water layer explains its multiples."""
    has_traces = len(max(line.spread.sides, key=len)) >= _FEWEST_TRACES * line.spread.split
    if not (has_traces and line.crossing and line.water_bottom_samples[0] and line.shots[:].any()):
        return None
    objective, interval = _Objective(line), line.spread.time.d
    refined = functools.partial(_refined, objective, period_seconds=line.period_samples * interval)
    with serial_blas():
        lossy_db, lossy = refined(_scanned(objective, line), [*_RANGES])
        lossless = replace(lossy, **{name: _RANGES[name][1] for name in _LOSSES})
        lossless_db, lossless = refined(lossless, [name for name in _RANGES if name not in _LOSSES])
    layer = lossy if lossy_db + _LOSSES_DB < lossless_db else lossless
    fall_db = objective.level_db(objective.recorded) - objective.level_db(objective.left(layer, True))
    side, trips = objective.side(layer), np.array([layer.trip / interval])
    explained = explained_by_trips(side, line.shots[:] * objective.gain(side, layer), trips).item()
    log.info("%s attenuates the data by %.2f dB, and explains %.2f of the near traces", layer, fall_db, explained)
    across = line.crossing * np.abs(line.spread.offsets).min()
    delay = interval * float(np.hypot(line.water_bottom_samples[0], across) - np.hypot(trips[0], across))
    is_found = fall_db > _LEAST_FALL_DB and explained > _LEAST_EXPLAINED
    return replace(layer, delay=delay, explained=explained) if is_found else None
