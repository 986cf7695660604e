"""The passes of SRME, for a gather, a line and a survey alike.

At each frequency the multiples are a sum over the surface points x where they bounce:

    M(s, r) = - w sum over x of (D A)(s, x) P(x, r)

D is the data, P the primaries, A the operator of `sea_surface`, and w the inverse source filter. Each pass takes D - M
for P, which corrects one more order of multiples. Only the sum differs between geometries.

One w serves all shots, since local filters inside the loop would take primaries. It is fitted anew in each pass. It
then holds back the higher orders while they are too strong, so that in shallow water it needs fewer passes than the
true one.

Verschuur, Berkhout and Wapenaar, 1992, Geophysics 57, 1166-1177;
Verschuur and Berkhout, 1997, Geophysics 62, 1596-1611.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import mean_square
from pegleg._prediction.inverse_source import (
    GivenInverseSource,
    InverseSourceFilter,
    between_primaries,
    fit_inverse_source,
    time_gain,
)


@dataclass(frozen=True)
class WaveletSample:
    """The traces to which the inverse source filter is fitted, as (shots, traces, samples).

    No multiple can lie on the `early` samples, and each trace counts by its `reliability`. The filter may advance a
    prediction by `reach` samples at most. Of one that is `given`, only the scale is fitted.
    """

    data: Array
    early: Array
    reliability: Array | float
    time: Axis
    period_samples: float
    reach: float
    given: GivenInverseSource | None

    def inverse_source(self, raw: Array, before: Array | None) -> InverseSourceFilter:
        """Fit the filter to a `raw` convolution, given the multiples of the pass `before`."""
        if self.given:
            return self.given.scaled(
                self.data, raw, self._allowed() if before is None else self.weight(before), self.time
            )
        return fit_inverse_source(
            self.data, raw, before, self.early, self.time, self.period_samples, self.reach, self.reliability
        )

    def _allowed(self) -> Array:
        return np.asarray(time_gain(self.time) * self.reliability * (live_samples(self.data) & ~self.early))

    def power(self, cube: Array) -> float:
        """Return the mean power of a cube on the samples that can hold multiples."""
        return mean_square(cube, self._allowed())

    def weight(self, multiples: Array) -> Array:
        """Return the weight of each sample in a fit, given an estimate of the `multiples`."""
        return between_primaries(self.data, multiples, self._allowed(), self.period_samples)


class Convolver(Protocol):
    """The sum for one geometry. It keeps its latest convolution of all shots."""

    def convolve(self, number: int, inverse_source: InverseSourceFilter | None) -> Array:
        """Make the convolution of this pass, counted from 1, and return it on the traces of the sample.

        The primaries are the data less the latest convolution under this filter.
        """

    def is_finished(self, number: int, change: float) -> bool:
        """Whether the pass of this `number`, which changed the primaries by this share of their energy, is the last."""


def iterate(convolver: Convolver, sample: WaveletSample) -> InverseSourceFilter:
    """Run passes until the `convolver` is finished, and return the filter that makes its convolution the multiples."""
    inverse_source, before, change, number = None, None, math.inf, 0
    while not (inverse_source and convolver.is_finished(number, change)):
        number += 1
        raw = convolver.convolve(number, inverse_source)
        inverse_source = sample.inverse_source(raw, before)
        multiples = inverse_source.apply(raw)
        if before is not None:
            change = sample.power(multiples - before) / (sample.power(sample.data - multiples) + 1e-30)
        before = multiples
    return inverse_source
