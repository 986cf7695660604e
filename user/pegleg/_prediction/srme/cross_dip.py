"""Dips that a 2-D sum cannot see: that across the line, and for a lone shot that along it.

Over a water bottom of two-way time tw that dips by an angle a across the line, a multiple's path leaves the vertical
plane, and is shorter than the two recorded paths that the sum joins. The multiple at the time n tw comes out late by

    tw sin^2(a) n (n - 1) / 2

The inverse source filter takes up the delay of the first, and the others are advanced by the rest. A peg-leg of the
first order is late by up to twice as much as the first, as the spreading of its deeper leg grows.

The water may also shoal along the cable, at an angle c that the sum does not know of. That *tilt* makes the multiple at
the offset h late by a further

    2 sin(c) h (n - 1) / (n v)

A cable that is feathered by an angle b leaves the line, so that sin(c) = sin(a) sin(b). The sum for a lone shot knows
no other shot, and its tilt is the whole dip along the cable.

Both delays shrink with the cosine of the multiple's own angle.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._prediction.regularization.line import RegularLine

#: Late multiples are mostly peg-legs of a lower order than the water bottom's own, so n counts up to this at most.
_MOST_TRIPS = 5.0
#: The power of its time by which the spreading of a primary's wavefront exceeds the water bottom's, over faster rock.
_SPREADING = 1.4


@dataclass(frozen=True)
class CrossDip:
    """The sine of the `dip`, and that of the `tilt`, which is positive if the water shoals toward positive offsets.

    Times are in samples from the shot: `water_bottom` for each shot, `across` for sound in water to reach each trace,
    with the sign of its offset, and `start` for the first sample.
    """

    dip: float
    tilt: float
    water_bottom: Array
    across: Array
    start: float

    @classmethod
    def of(cls, line: RegularLine, dip: float, tilt: float) -> "CrossDip":
        time = line.spread.time
        return cls(dip, tilt, line.water_bottom_samples, line.crossing * line.spread.offsets, time.o / time.d)

    @property
    def degrees(self) -> float:
        return float(np.degrees(np.arcsin(self.dip)))

    def part(self, shots: Array | slice | list[int], traces: Array | slice = slice(None)) -> "CrossDip":
        return replace(self, water_bottom=self.water_bottom[shots], across=self.across[traces])

    def corrected(self, first_order: Array, later_orders: Array) -> Array:
        """The sum of these multiples, each (shots, traces, samples), at the times that they have in 3-D."""
        samples, across = np.arange(first_order.shape[2], dtype=np.float32), np.float32(self.across[:, None])
        times = np.maximum(samples + np.float32(self.start), 1)
        cosine = np.sqrt(np.maximum(1 - np.square(across / times), 0))
        beside = np.float32(2 * self.tilt) * across * cosine

        def one(once: Array, rest: Array, water_bottom: float) -> Array:
            trips = np.clip(times * cosine / np.float32(max(water_bottom, 1)), 3, _MOST_TRIPS)
            delay = np.float32(self.dip**2 * water_bottom) * (trips * (trips - 1) / 2 - 1) * cosine
            deeper = np.maximum(times * cosine / np.float32(max(water_bottom, 1)) - 1, 1) ** _SPREADING
            peg_leg = np.float32(self.dip**2 * water_bottom) * (deeper - 1) / (deeper + 1) * cosine
            once = read_at(once, samples + peg_leg + beside / 2)
            return np.asarray(once + read_at(rest, samples + delay + beside * (trips - 1) / trips))

        return np.stack([one(*shot) for shot in zip(first_order, later_orders, self.water_bottom, strict=True)])
