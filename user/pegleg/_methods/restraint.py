"""Keep a method that goes beyond a matched model from taking primaries that lie along the multiples.

Over flat, finely layered ground, the primaries have the dips and the spectrum of the multiples, so neither pattern nor
dip can tell the two apart. A method that tries to removes both. So its own result is used only where the remainder r
has other dips than the matched model m, or where r seems to be the model's error: because it is faint beside m, or
because its power rises and falls with that of m from event to event.
"""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.local_spectra import Along, LocalSpectra, local_average, pooled, power
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import box

#: Gathers, traces and periods in the windows in which dips are compared.
_WINDOW = 8, 16, 4.0
#: Dips are compared up to this multiple of the dominant frequency.
_BAND = 1.5
#: The widths, in windows, over which both measures are averaged.
_REGION = {Along.GATHERS: 0.7, Along.TRACES: 0.7, Along.TIME: 1.5}
#: The likeness of dips from which a method is not trusted at all, and that below which it is trusted in full.
_LIKE_DIPS = 0.9, 0.8
#: The same for the level of r in the dips of m, in dB.
_FAINT_DB = -8.0, -14.0
#: Periods, traces and gathers in a box that holds one event.
_EVENT = 1, 3, 1
#: The same for the box that evens out the decay with time, which r and m share in any case.
_SURROUNDINGS = 8, 3, 1
#: The same for the box over which the powers are compared. In a shorter one, they would agree by chance.
_COMPARED = 80, 31, 9
#: The share of the surrounding power below which a place is silent.
_SILENT = 1e-3
#: The slopes of log(r^2) against log(m^2) between which r comes to be taken for the model's error.
_ERROR_SLOPES = 0.3, 0.5
_DIPS = dict.fromkeys((Along.GATHER_DIPS, Along.TRACE_DIPS), math.inf)


@dataclass(frozen=True)
class Restraint:
    """The powers of the local spectra of r and m. Each measure gives a weight from 0 to 1 for each sample."""

    spectra: LocalSpectra
    remainder: Array
    model: Array

    @classmethod
    def of(cls, remainder: Array, matched: Array, period_samples: float) -> "Restraint":
        gathers, traces, periods = _WINDOW
        spectra = LocalSpectra.of(matched.shape, (gathers, traces, periods * period_samples), _BAND / period_samples)
        return cls(spectra, power(spectra.forward(remainder)), power(spectra.forward(matched)))

    def has_other_dips(self) -> Array:
        """Their likeness is 1 if the two powers lie alike over the dips, and 0 if they share none."""
        left, own = (pooled(each, {Along.TIME: 0.7, Along.FREQUENCY: 0.7}) for each in (self.remainder, self.model))
        shared = pooled(np.sqrt(left * own), _DIPS).sum(axis=Along.FREQUENCY, keepdims=True)
        most = np.sqrt(pooled(left, _DIPS) * pooled(own, _DIPS)).sum(axis=Along.FREQUENCY, keepdims=True)
        return ramp(self.spectra.at_samples(local_average((shared + TINY) / (most + TINY), _REGION)), *_LIKE_DIPS)

    def is_faint(self) -> Array:
        """Weak primaries are faint too. So this suits only a method that takes no more than the model's known error."""
        whole = _DIPS | {Along.FREQUENCY: math.inf}
        left, own = (pooled(each * self.model, whole) + TINY for each in (self.remainder, self.model))
        return ramp(self.spectra.at_samples(local_average(10 * (np.log10(left) - np.log10(own)), _REGION)), *_FAINT_DB)


def follows_the_model(remainder: Array, matched: Array, active: Array, period_samples: float) -> Array:
    """Return a weight from 0 to 1 for each sample, by the slope of log(r^2) against log(m^2) around it."""

    def mean(cube: Array, size: tuple[int, int, int]) -> Array:
        window = box(period_samples, size)
        return np.asarray(local_mean(cube * active, window) / (local_mean(active, window) + np.float32(1e-6)))

    def fluctuation(cube: Array) -> Array:
        around = local_power(cube, box(period_samples, _SURROUNDINGS), 1e-6)
        level = np.log(local_power(cube, box(period_samples, _EVENT)) + np.float32(_SILENT) * around)
        return np.asarray(level - mean(level, _SURROUNDINGS))

    left, own = fluctuation(remainder), fluctuation(matched)
    return ramp(mean(left * own, _COMPARED) / (mean(own * own, _COMPARED) + TINY), *_ERROR_SLOPES)
