"""Fit the towing depths and the dip across the line, each together with the inverse source filter.

All choices are judged on a few shots by one objective, the mean logarithm of the power that they leave where the
multiples are strong. That is the likelihood of primaries whose power varies from place to place and is not known.
"""

import functools
from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import mean_square, odd
from pegleg._methods.evidence import agc_weight
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import UNUSUAL_DB, SeaSurface
from pegleg._prediction.srme.convolution import Convolution
from pegleg._prediction.srme.cross_dip import CrossDip
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample

#: Shots on which the choices are tried.
_SHOTS = 4
#: The most traces of each.
_TRACES = 64
#: The share of the data's power that adds to what is left, so that the quietest places do not rule.
_LEAST_POWER = 0.001
#: The dB by which other depths must beat those in use, for each unit of the share of power that these leave. The less
#: the model explains, the more can wrong depths gain by fitting what it lacks.
_DEPTHS_MARGIN_DB = 0.5
#: The same, to beat the depths that the headers give.
_HEADERS_MARGIN_DB = 1.5
#: With fewer shots than this, the sum does not know the dip along the line, and one across it counts as unusual.
_FEW_SHOTS = 9
#: The dB by which a dip or a tilt must beat none.
_DIP_MARGIN_DB = 0.04
#: The delays of the first multiple that are tried for that dip, in dominant periods.
_DIP_DELAYS = np.append(0, np.geomspace(0.004, 0.5, 13))
#: The sine of the steepest dip that is tried.
_STEEPEST = 0.22
#: The dB by which the right dip may make one shot worse by chance.
_CHANCE_DB = 0.25
#: The sine of a dip that counts as unusual. The penalty grows with its square.
_UNUSUAL_DIP = 0.3
#: The sines of the feathering angles that are tried.
_FEATHERS = np.linspace(-0.18, 0.18, 7)
#: The delays of the first multiple at the far offset that are tried for the tilt of a short line, in periods.
_TILT_DELAYS = np.append(0, np.outer((-1, 1), np.geomspace(0.03, 1.5, 16)))


def _tried_shots(line: RegularLine) -> list[int]:
    """Live shots within one aperture, where most of their paths were recorded."""
    shots = np.flatnonzero(line.first.min(axis=1) < line.spread.time.n)
    shots = shots if len(shots) else np.arange(len(line.stations))
    distance = np.abs(line.stations[shots] - np.median(line.stations[shots]) + np.median(line.spread.offsets))
    near = shots[distance <= distance.min() + line.spread.aperture / 2]
    return [int(near[k]) for k in evenly(len(near), _SHOTS)]


class _Objective:
    """The module's objective, for a sample of shots and the `multiples` that were last predicted there."""

    def __init__(self, sample: ShotSample, multiples: Array) -> None:
        self._weight = agc_weight(sample.data, ~sample.early, sample.line.period_samples) * sample.reliability
        self._window = odd(sample.line.period_samples), 3
        self._strength = np.sqrt(local_power(multiples * self._weight, self._window, 1e-6))
        self._least_power = _LEAST_POWER * mean_square(sample.data, self._weight) + 1e-30
        self._recorded_db = self._level_db(sample.data)

    def _level_db(self, cube: Array) -> Array:
        levels = 10 * np.log10(local_power(cube * self._weight, self._window) + self._least_power)
        return np.asarray((levels * self._strength).mean(axis=(1, 2)) / self._strength.mean())

    def left_db(self, remainder: Array) -> Array:
        """Return for each shot the level of the remainder in dB, relative to that of the data."""
        return np.asarray(self._level_db(remainder) - self._recorded_db)


def fitted_surface(convolution: Convolution, last: SrmePrediction, keeps_its_ghosts: bool) -> SeaSurface:
    """Return the surface that best corrects the `last` prediction. It may have to keep the number of its ghosts.

    A change in the operator changes the converged primaries P by its effect on P * P, not on D * P, which would favour
    the operator that made them. So the first-order multiples are put back, and each surface takes them out again with
    an inverse source filter of its own.
    """
    sample = ShotSample.of(convolution.line, _tried_shots(convolution.line), _TRACES)
    known = np.stack([last.batch(slice(shot, shot + 1))[0, sample.traces] for shot in sample.shots])
    objective, surface = _Objective(sample, known), convolution.line.surface

    def first_orders(surfaces: list[SeaSurface]) -> list[Array]:
        return [sample.raw(prediction) for prediction in convolution.first_order(sample.shots, surfaces)]

    assert last.inverse_source
    first = last.inverse_source.apply(first_orders([surface])[0]) * ~sample.early
    sample = replace(sample, data=(sample.data - known + first) * (sample.data != 0))

    margin_db, costs = _HEADERS_MARGIN_DB if surface.origin == "headers" else _DEPTHS_MARGIN_DB, {}

    def best_after(surfaces: list[SeaSurface]) -> SeaSurface:
        """Try these surfaces, and return the best of all so far."""
        for each, raw in zip(surfaces, first_orders(surfaces), strict=True):
            level = float(objective.left_db(sample.data - sample.inverse_source(raw, first).apply(raw)).mean())
            log.info("zs=%.3g zr=%.3g leaves %.2f dB", *each.depths or (0, 0), level)
            costs[each] = level + UNUSUAL_DB * each.improbability - margin_db * 10 ** (level / 10) * (each == surface)
        return min(costs, key=costs.__getitem__)

    others = surface.others(sample.line.period_samples * sample.line.spread.time.d)
    found = best_after([surface, *(each for each in others if each.ghosts == surface.ghosts or not keeps_its_ghosts)])
    if found == surface:
        return found
    # More ghosts are harder to hit, so those are refined too before fewer are believed.
    counts = sorted({each.ghosts for each in costs if each.ghosts >= max(found.ghosts, 1)})
    starts = [min((each for each in costs if each.ghosts == count), key=costs.__getitem__) for count in counts]
    return best_after([each for start in starts for each in start.nearby()]) if starts else found


def fitted_cross_dip(convolution: Convolution, latest: SrmePrediction, last: CrossDip | None) -> CrossDip | None:
    """The dip and the tilt that best correct the `latest` convolution, from the `last` ones; None for neither."""
    line = convolution.line
    sample = ShotSample.of(line, evenly(len(line.stations), _SHOTS), _TRACES)
    water_bottom = float(np.median(line.water_bottom_samples[sample.shots]))
    if not (water_bottom and line.crossing):
        return None
    whole, once = sample.raw(latest), sample.raw(convolution.first_order(sample.shots, [line.surface])[0])
    weight = agc_weight(sample.data, ~sample.early, line.period_samples) * sample.reliability
    matched = InverseSourceFilter.fitter(sample.data, weight, line.period_samples, line.reach)
    objective = _Objective(sample, matched(whole))

    @functools.cache
    def left_db(dip: float, tilt: float) -> Array:
        choice = CrossDip.of(line, dip, tilt).part(sample.shots, sample.traces)
        remainder = sample.data - matched(choice.corrected(once, whole - once))
        return np.asarray(objective.left_db(remainder) + UNUSUAL_DB * (dip / _UNUSUAL_DIP) ** 2)

    def best_tilt(dip: float, tilts: Array) -> float:
        return float(min(tilts, key=lambda each: left_db(dip, each).mean() + _DIP_MARGIN_DB * bool(each)))

    is_short, feather = len(line.stations) < _FEW_SHOTS, last.tilt / last.dip if last and last.dip else 0.0
    tilts = _TILT_DELAYS * line.period_samples / (line.crossing * np.abs(line.spread.offsets).max())
    along = best_tilt(last.dip if last else 0.0, tilts) if is_short else 0.0

    def left_at(dip: float) -> Array:
        return left_db(dip, along if is_short else dip * feather)

    dips = [dip for dip in np.sqrt(_DIP_DELAYS * line.period_samples / water_bottom) if dip < _STEEPEST]
    dip = min(dips, key=lambda each: left_at(each).mean())
    gain_db = left_at(0.0) - left_at(dip)
    log.info("a dip of %.1f degrees across the line gains %.2f dB", np.degrees(dip), gain_db.mean())
    # One dip serves the whole line, so it must not make any part of it worse.
    margin_db = UNUSUAL_DB if is_short else _DIP_MARGIN_DB
    dip *= bool(gain_db.min() >= -_CHANCE_DB and gain_db.mean() >= margin_db)
    tilt = along if is_short else best_tilt(dip, dip * _FEATHERS)
    return CrossDip.of(line, dip, tilt) if dip or tilt else None
