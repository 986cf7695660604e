"""Fit the dip across the line, and the tilt along the cable, to the `level` that they leave."""

import functools

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._methods.evidence import agc_weight
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.sea_surface import UNUSUAL_DB
from pegleg._prediction.srme.convolution import Convolution
from pegleg._prediction.srme.cross_dip import CrossDip
from pegleg._prediction.srme.level import SHOTS, TRACES, Level
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample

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


def fitted_cross_dip(convolution: Convolution, latest: SrmePrediction, last: CrossDip | None) -> CrossDip | None:
    """The dip and the tilt that best correct the `latest` convolution, from the `last` ones; None for neither."""
    line = convolution.line
    sample = ShotSample.of(line, evenly(len(line.stations), SHOTS), TRACES)
    water_bottom = float(np.median(line.water_bottom_samples[sample.shots]))
    if not (water_bottom and line.crossing):
        return None
    whole, once = sample.raw(latest), sample.raw(convolution.first_order(sample.shots, [line.surface])[0])
    weight = agc_weight(sample.data, ~sample.early, line.period_samples) * sample.reliability
    matched = InverseSourceFilter.fitter(sample.data, weight, line.period_samples, line.reach)
    objective = Level(sample, matched(whole))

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
