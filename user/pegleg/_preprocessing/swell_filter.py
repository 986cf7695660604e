"""The noise that no fit should see, found on a few gathers and taken out of a copy of many."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import dominant_period
from pegleg._preprocessing.swell import Spectrum, biases, has_bursts, without_bursts, without_steady_swell

#: Successive gathers that are enough to judge by.
SAMPLE = 5
#: The fewest traces and samples in which swell can be told from signal.
_SMALLEST = (16, 96)
#: Bursts have misled the mean spectrum if its period is this many times that of the usual trace.
_MISLED = 1.5


def without_biases(cube: Array) -> tuple[Array, int]:
    """A cube without the constant in each trace, and how many traces had one. With none, it is `cube` itself."""
    bias = biases(cube)
    count = int(np.count_nonzero(bias))
    return (cube - bias[..., None] * live_samples(cube) if count else cube), count


@dataclass(frozen=True)
class SwellFilter:
    """Steady swell rules below `corner`, and below `lowest` no signal can be saved; both in cycles a sample.

    `period_samples` is the signal's, in samples.
    """

    period_samples: float
    corner: float = 0.0
    lowest: float = 0.0
    bursts: bool = False

    @classmethod
    def found_in(cls, samples: list[Array], cut: float | None = None) -> "SwellFilter":
        """Design the filter from runs of successive gathers, without spikes or biases. A given low `cut` is kept."""
        spectra = [Spectrum.of(run) for run in samples if run.any() and np.all(run.shape[1:] >= np.array(_SMALLEST))]
        period_samples = dominant_period(np.concatenate(samples))
        if not spectra:
            return cls(period_samples, cut or 0.0, cut or 0.0)
        corner = float(np.quantile([spectrum.corner() for spectrum in spectra], 0.5, method="higher"))
        lowest = float(np.median([spectrum.lowest_useful(corner) for spectrum in spectra]))
        usual = float(np.median([spectrum.period_samples(corner) for spectrum in spectra]))
        period_samples = usual if corner or period_samples > _MISLED * usual else period_samples
        bursts = any(has_bursts(run, period_samples) for run in samples)
        return cls(period_samples, corner, lowest, bursts) if cut is None else cls(period_samples, cut, cut, bursts)

    def __bool__(self) -> bool:
        return bool(self.corner or self.bursts)

    def removed_from(self, cube: Array) -> Array:
        """Mutes and dead traces stay zero."""
        if not self:
            return cube
        live = live_samples(cube)
        if self.bursts:  # first, since a filter would smear them
            cube = without_bursts(cube, self.period_samples)
        if self.corner:
            cube = without_steady_swell(cube, self.corner, self.lowest)
        cube *= live
        return cube
