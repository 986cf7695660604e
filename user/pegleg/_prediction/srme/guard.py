"""The guard judges an SRME prediction a stretch of the line at a time, and keeps it from where it would do harm."""

import functools

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array
from pegleg._core.workspace import Store
from pegleg._methods.alignment import aligned
from pegleg._methods.evidence import NO_BETTER_THAN_CHANCE, Evidence, agc_weight, explained
from pegleg._methods.matching.cautious import match_once
from pegleg._prediction.inverse_source import InverseSourceFilter, half_length
from pegleg._prediction.passes import WaveletSample
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample

#: The most shots in a stretch.
_STRETCH = 40
#: Those of them on which it is judged.
_JUDGED = 6
#: The most traces of each.
_JUDGED_TRACES = 160
#: Periods across the water from which local filters cannot reach from a multiple to its primary.
_DEEP_WATER = 6.0
#: The share of a shot's energy that a water layer's reverberation must explain by itself.
_LEAST_REVERBERATION = 0.05
TOO_LATE = "begins after the end of the record"
TOO_SHORT = "begins too near the end of the record to be told from the primaries there"


def is_too_short(time: Axis, water_bottom_samples: Array, nearest_samples: float, period_samples: float) -> bool:
    """Whether the record holds less of the multiples than the inverse source filter is long.

    Such a filter could make any waveform of them, and would take the primaries round the first multiple too. Sound in
    water takes `nearest_samples` to the nearest receiver, and the shots' `water_bottom_samples` are 0 where unknown.
    """
    if not len(picked := water_bottom_samples[water_bottom_samples > 0]):
        return False
    first = np.hypot(2 * np.quantile(picked, 0.25), nearest_samples)
    return bool(time.o / time.d + time.n - first < 2 * half_length(period_samples))


def reason_under_one_filter(sample: WaveletSample, raw: Array, self_predicted: bool = True) -> str | None:
    """Judge a `raw` convolution of a sample of a line or a survey, under one inverse source filter."""
    data, early, period_samples = sample.data, sample.early, sample.period_samples
    weight = agc_weight(data, ~early, period_samples)
    fitted = InverseSourceFilter.fitter(data, weight, period_samples, sample.reach)
    return Evidence.of(data, raw, fitted, weight, early, period_samples).rejection_reason(self_predicted)


def _stretch_reason(line: RegularLine, prediction: SrmePrediction, shots: Array) -> str | None:
    """One filter for the stretch is tried first. A prediction whose errors change with time and offset needs several,
    which only deep water can afford: in shallow water they would reach the primaries."""
    sample = ShotSample.of(line, shots[evenly(len(shots), _JUDGED)].tolist(), _JUDGED_TRACES)
    data, raw, period_samples = sample.data, sample.raw(prediction), line.period_samples
    # Without its water layer, a line has no water bottom from which a prediction could copy the primaries.
    reason = reason_under_one_filter(sample, raw, self_predicted=line.earlier_paths is None)
    if reason != NO_BETTER_THAN_CHANCE or np.median(line.water_bottom_samples[shots]) < _DEEP_WATER * period_samples:
        return reason
    weight = agc_weight(data, ~sample.early, period_samples)
    model = aligned(data, raw[..., : data.shape[-1]], weight > 0, period_samples)
    fitted = functools.partial(match_once, data, weight=weight, period_samples=period_samples)
    return Evidence.of(data, model, fitted, weight, sample.early, period_samples).rejection_reason(self_predicted=True)


def rejection_reasons(line: RegularLine, prediction: SrmePrediction) -> list[str | None]:
    """Return for each shot why nothing should be removed from it, or None."""
    count, has_multiples = len(line.stations), line.first.min(axis=1) < line.spread.time.n
    nearest = line.crossing * np.abs(line.spread.offsets).min()
    if has_multiples.any() and is_too_short(line.spread.time, line.water_bottom_samples, nearest, line.period_samples):
        return [TOO_SHORT] * count
    reasons = list[str | None]()
    for span in spans(count, count, _STRETCH):
        shots = span.first + np.flatnonzero(has_multiples[span.gathers])
        reasons += [_stretch_reason(line, prediction, shots) if len(shots) else TOO_LATE] * (span.last - span.first)
    return reasons


def reasons_against_both(line: RegularLine, reverberation: Store, reasons: list[str | None]) -> list[str | None]:
    """Keep those of the `reasons` against SRME that also hold against a water layer's `reverberation` alone."""

    def stands(shot: slice) -> bool:
        weight = agc_weight(data := line.shots[shot], ~line.early(shot), line.period_samples)
        return explained(data, reverberation[shot], weight) > _LEAST_REVERBERATION

    return [
        None if reason not in (None, TOO_SHORT) and stands(slice(shot, shot + 1)) else reason
        for shot, reason in enumerate(reasons)
    ]
