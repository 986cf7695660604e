"""How the real shots stand in for one at any station.

Interpolation along common-offset sections gives the shots between the real ones. It follows the water bottom, also
beyond the ends of the line, where the last shot stands in. A line of one shot is therefore a flat earth.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.interpolation import cubic_taps
from pegleg._prediction.regularization.extrapolation import around
from pegleg._prediction.regularization.horizon import WaterBottomHorizon
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread

#: The worth of a trace that was rebuilt in the gap. A recorded one has 1.
_IN_THE_GAP = 1e-3
#: That of one that was extrapolated past the far end.
_PAST_THE_END = 1e-6
#: That of a dead one.
_DEAD = 1e-12
#: The share of a period from which the water bottom's dip is followed between shots.
_LEAST_DELAY = 0.03


@dataclass(frozen=True)
class Paths:
    """`worth` is (shots, columns): how far each trace of a completed shot at these `stations` is to be believed.

    The `horizon` delays each column by its share `cosines`. Between shots, less than `least_delay` is ignored.
    With two `layers`, each shot comes whole and then as its specular part. Only that reaches other stations than its
    own.
    """

    spread: RegularSpread
    stations: Array
    worth: Array
    horizon: WaterBottomHorizon
    cosines: Array
    least_delay: float
    layers: int

    @classmethod
    def of(cls, line: RegularLine, horizon: WaterBottomHorizon, live: Array) -> "Paths":
        """`live` is (shots, traces)."""
        spread, columns = line.spread, line.spread.columns
        past = (columns < min(spread.offsets.min(), 0)) | (columns > max(spread.offsets.max(), 0))
        worth = np.tile(np.where(past, _PAST_THE_END, _IN_THE_GAP).astype(np.float32), (len(live), 1))
        worth[:, spread.offsets - columns[0]] = np.where(live, 1, _DEAD)
        cosines = np.cos(np.arctan2(line.crossing * columns, np.median(line.water_bottom_samples))).astype(np.float32)
        return cls(spread, line.stations, worth, horizon, cosines, _LEAST_DELAY * line.period_samples, line.layers)

    def window(self, wanted: Array) -> slice:
        """The shots that those at the stations `wanted` need."""
        return around(self.stations, wanted[0] - self.spread.aperture - 1, wanted[-1] + self.spread.aperture + 1)

    def part(self, shots: slice) -> "Paths":
        return replace(self, stations=self.stations[shots], worth=self.worth[shots])

    def taps(self, places: Array) -> tuple[Array, Array, Array, Array]:
        """Return for each place the layers that make its shot, their weights, the half stations by which each is moved
        along the horizon, and the trust in the result."""
        shots, weights = cubic_taps(self.stations, places)
        away = places[:, None] - self.stations[shots]
        nearest = np.abs(away).argmin(axis=1)[:, None]
        distance = np.abs(np.take_along_axis(away, nearest, 1))
        midpoints = places[:, None] + np.median(self.spread.offsets) / 4
        delays = np.abs((self.horizon.at(midpoints) - self.horizon.at(midpoints - away)) * weights).max(axis=1)
        outside = ((places < self.stations[0]) | (places > self.stations[-1])) & (len(self.horizon.places) > 1)
        moves = np.rint(2 * away * (outside | (delays > self.least_delay))[:, None]).astype(np.int64)
        if self.layers == 2:
            whole = np.maximum(1 - distance, 0)
            shots = np.hstack([2 * shots + 1, 2 * np.take_along_axis(shots, nearest, 1)])
            weights = np.hstack([weights - whole * (np.arange(4) == nearest), whole])
            moves = np.hstack([moves, np.take_along_axis(moves, nearest, 1)])
        order = np.argsort(weights == 0, axis=1, kind="stable")
        shots, weights, moves = (np.take_along_axis(table, order, 1) for table in (shots, weights, moves))
        return shots, weights.astype(np.float32), moves, (1 / (0.1 + distance[:, 0]) ** 2).astype(np.float32)
