"""Fit the towing depths, together with the inverse source filter, to the `level` that they leave."""

from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import UNUSUAL_DB, SeaSurface
from pegleg._prediction.srme.convolution import Convolution
from pegleg._prediction.srme.level import SHOTS, TRACES, Level
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample

#: The dB by which other depths must beat those in use, for each unit of the share of power that these leave. The less
#: the model explains, the more can wrong depths gain by fitting what it lacks.
_DEPTHS_MARGIN_DB = 0.5
#: The same, to beat the depths that the headers give.
_HEADERS_MARGIN_DB = 1.5


def _tried_shots(line: RegularLine) -> list[int]:
    """Live shots within one aperture, where most of their paths were recorded."""
    shots = np.flatnonzero(line.first.min(axis=1) < line.spread.time.n)
    shots = shots if len(shots) else np.arange(len(line.stations))
    distance = np.abs(line.stations[shots] - np.median(line.stations[shots]) + np.median(line.spread.offsets))
    near = shots[distance <= distance.min() + line.spread.aperture / 2]
    return [int(near[k]) for k in evenly(len(near), SHOTS)]


def fitted_surface(convolution: Convolution, last: SrmePrediction) -> SeaSurface:
    """Return the surface that best corrects the `last` prediction.

    A change in the operator changes the converged primaries P by its effect on P * P, not on D * P, which would favour
    the operator that made them. So the first-order multiples are put back, and each surface takes them out again with
    an inverse source filter of its own.
    """
    sample = ShotSample.of(convolution.line, _tried_shots(convolution.line), TRACES)
    known = np.stack([last.batch(slice(shot, shot + 1))[0, sample.traces] for shot in sample.shots])
    objective, surface = Level(sample, known), convolution.line.surface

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

    found = best_after([surface, *surface.others(sample.line.period_samples * sample.line.spread.time.d)])
    if found == surface:
        return found
    # More ghosts are harder to hit, so those are refined too before fewer are believed.
    counts = sorted({each.ghosts for each in costs if each.ghosts >= max(found.ghosts, 1)})
    starts = [min((each for each in costs if each.ghosts == count), key=costs.__getitem__) for count in counts]
    return best_after([each for start in starts for each in start.nearby()]) if starts else found
