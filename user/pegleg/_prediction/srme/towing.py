"""Find the towing depths, and which ghosts the data have, by the multiples that each choice leaves."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.filtering import filtered, low_pass
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import odd
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.convolution import Convolution
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample
from pegleg._separation.evidence import agc_weight

#: Shots on which surfaces are tried, and the most traces of each.
_SHOTS, _TRACES = 4, 64
#: What is left is measured in the whole band, and below this multiple of the dominant frequency. The noise of aliased
#: shots lies above it, and favours operators that are weak at wide angles; a notch in the wrong place shows there too.
_CORNER = 1.1
#: The share of the data's power that adds to what is left, so that the quietest places do not rule.
_LEAST_POWER = 0.001
#: dB by which a surface must be quieter than the one in use, for each unit of the share of power that this one leaves.
#: The less the model explains, the more do depths that are too great gain by fitting what it lacks.
_FOR_A_CHANGE = 1.5
_MOST_SCANS = 3


def tried_shots(line: RegularLine) -> list[int]:
    """Live shots within one aperture, where most of their paths were recorded."""
    shots = np.flatnonzero(line.first.min(axis=1) < line.spread.time.n)
    shots = shots if len(shots) else np.arange(len(line.stations))
    distance = np.abs(line.stations[shots] - np.median(line.stations[shots]) + np.median(line.spread.offsets))
    near = shots[distance <= distance.min() + line.spread.aperture / 2]
    return [int(near[k]) for k in evenly(len(near), _SHOTS)]


def _best_surface(convolution: Convolution, last: SrmePrediction, surfaces: list[SeaSurface]) -> SeaSurface:
    """The one that leaves least where the `last` prediction, made with the first of them, is strong.

    A change in the operator changes the converged primaries P by its effect on P * P, not on D * P, which would favour
    the operator that made them. So the first-order multiples are put back, and each surface takes them out again with
    an inverse source filter of its own.
    """
    sample = ShotSample.of(convolution.line, tried_shots(convolution.line), _TRACES)
    known, period_samples = (
        np.stack([last.batch(slice(shot, shot + 1))[0, sample.traces] for shot in sample.shots]),
        sample.line.period_samples,
    )
    weight, window = (
        agc_weight(sample.data, ~sample.early, period_samples) * sample.reliability,
        (odd(period_samples), 3),
    )
    power = local_power(known * weight, window)
    strong, least_power = power >= power.mean(), _LEAST_POWER * np.square(sample.data * weight).mean() + 1e-30
    raws, levels = (
        [sample.raw(prediction) for prediction in convolution.first_order(sample.shots, surfaces)],
        list[float](),
    )

    def level_db(cube: Array) -> float:
        bands = (cube * weight, filtered(cube * weight, lambda f: low_pass(f * period_samples, _CORNER)))
        return float(np.mean([10 * np.log10(local_power(band, window)[strong] + least_power) for band in bands]))

    recorded_db = level_db(sample.data)
    assert last.inverse_source
    first = last.inverse_source.apply(raws[0]) * ~sample.early
    sample = replace(sample, data=(sample.data - known + first) * (sample.data != 0))
    for surface, raw in zip(surfaces, raws, strict=True):
        levels.append(level_db(sample.data - sample.inverse_source(raw, first).apply(raw)) - recorded_db)
        log.info("zs=%.3g zr=%.3g leaves %.2f dB", *surface.depths or (0, 0), levels[-1])
    merits = -np.array(levels)
    merits[0] += _FOR_A_CHANGE * 10 ** (levels[0] / 10)
    return surfaces[int(merits.argmax())]


@dataclass(frozen=True)
class Search:
    """While it `is_open`, a scan is due. One that changes the number of ghosts is repeated from better primaries."""

    surface: SeaSurface
    scans_left: int

    @classmethod
    def of(cls, line: RegularLine) -> "Search":
        surface = line.surface.guessed(line.period_samples * line.spread.time.d)
        is_open = not surface.settled and (surface.ghosts or not surface.counted)
        return cls(surface, _MOST_SCANS if surface.slowness and is_open else 0)

    @property
    def is_open(self) -> bool:
        return self.scans_left > 0

    def after(self, convolution: Convolution, last: SrmePrediction) -> "Search":
        """One scan later."""
        line, before = convolution.line, self.surface
        found = _best_surface(convolution, last, before.choices(line.period_samples * line.spread.time.d))
        return Search(found, self.scans_left - 1 if found.ghosts != before.ghosts else 0)
