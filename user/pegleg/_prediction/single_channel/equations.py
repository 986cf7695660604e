"""Surface multiples of a single-channel section, from each trace alone: M = - w * D * P.

That is exact for plane waves over a flat earth. A gain stands in for the spreading, moveout for the small offset,
and a shift of each trace's prediction for what heave and a dipping water bottom do to its time. One trace cannot
predict the multiples of diffractions, so the traces are smoothed along the section first. What that leaves out still
tells where those multiples are, and their dips.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_mean
from pegleg._prediction.inverse_source import InverseSourceFilter, fit_inverse_source, half_length, time_gain
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.offset_interpolation import differential_nmo
from pegleg._preprocessing.water_bottom import LATEST, LEAD, TAIL
from pegleg._separation.evidence import Evidence, agc_weight, attenuation_db

#: Periods within which a trace's shift is sought, and the steps on each side.
_SHIFT, _STEPS = 0.4, 8
#: The share of a trace's misfit that a shift must remove. Chance removes less.
_WORTH = 0.1
#: Times that traces are averaged with their two neighbours: before the convolution, and to tell what dips after it.
_SMOOTHINGS, _SMOOTHINGS_OF_DIPS = 2, 3


@dataclass(frozen=True)
class Section:
    """Clean `traces` (traces, samples), muted above the water bottom, with a peak near 1.

    For each trace: `across` is its offset over the water's velocity, `first` the first sample that can hold a
    multiple, and `heave` the samples by which it is late. `period_samples` and `reach` are as those of a `RegularLine`.
    """

    traces: Array
    time: Axis
    across: Array
    first: Array
    heave: Array
    period_samples: float
    reach: float
    tpow: float

    @classmethod
    def of(cls, runs: Sequence[CleanCopy], tpow: float) -> "Section":
        """Runs of traces side by side, with no heave."""
        time, period_samples = runs[0].time, runs[0].period_samples
        picks = (np.concatenate([run.water_bottom.peak for run in runs]) - time.o) / time.d
        vertical = np.concatenate([run.water_bottom.vertical(slice(None)) for run in runs]) / time.d
        across = np.concatenate([np.abs(run.offsets[:, 0]) * run.water_bottom.slowness for run in runs])
        # Heave, an offset and a dipping water bottom all bring the first multiple before twice its time.
        double = np.hypot(2 * vertical, across / time.d) - time.o / time.d
        first = np.maximum(double - (LATEST + LEAD) * period_samples, picks + TAIL * period_samples)
        reach = float(np.quantile(vertical, 0.1)) - TAIL * period_samples
        traces = np.concatenate([run[:][:, 0] for run in runs])
        return cls(traces, time, across, first, np.zeros(len(picks)), period_samples, reach, tpow)

    @property
    def early(self) -> Array:
        return np.asarray(np.arange(self.time.n) < self.first[:, None])

    @property
    def gain(self) -> Array:
        return np.maximum(time_gain(self.time), np.float32(self.period_samples / self.time.n)) ** np.float32(self.tpow)

    @functools.cached_property
    def weight(self) -> Array:
        return agc_weight(self.traces[None], ~self.early[None], self.period_samples)

    def smoothed(self, traces: Array, times: int) -> Array:
        """Along the section, without its heave."""
        places = np.arange(traces.shape[1]) + self.heave[:, None]
        level = read_at(traces, places) if self.heave.any() else traces
        for _ in range(times):
            level = local_mean(level, (1, 3))
        return read_at(level, places - 2 * self.heave[:, None]) if self.heave.any() else level

    def convolved(self, primaries: Array, shifts: Array, smoothings: int = _SMOOTHINGS) -> Array:
        """(1, traces, samples and half a filter), advanced by `shifts`, and with the gain taken off again."""
        from scipy import fft

        time, gain, extra = self.time, self.gain, half_length(self.period_samples)
        size = fft.next_fast_len(2 * time.n + extra + int(abs(time.o / time.d) + np.abs(shifts).max()) + 1, real=True)
        spectrum = np.exp(2j * np.pi * fft.rfftfreq(size) * (shifts[:, None] - time.o / time.d)).astype(np.complex64)
        for cube in (self.traces, primaries):
            spectrum *= fft.rfft(
                differential_nmo(self.smoothed(cube, smoothings), time, self.across, 0, 1) * gain, size
            )
        longer = Axis(time.n + extra, time.o, time.d)
        raw = differential_nmo(fft.irfft(spectrum, size)[:, : longer.n], longer, 0, self.across, 1)
        return np.asarray(-raw / np.pad(gain, (0, extra), "edge"))[None]

    def matched(self, raw: Array, before: Array | None, shifts: Array) -> "SectionPrediction":
        data, early = self.traces[None], self.early[None]
        inverse_source = fit_inverse_source(data, raw, before, early, self.time, self.period_samples, self.reach)
        return SectionPrediction(self, inverse_source.apply(raw) * ~early * (data != 0), raw, shifts, inverse_source)

    def residual_shifts(self, multiples: Array, weight: Array) -> Array:
        """Samples by which each trace's multiples should be advanced."""
        trials = np.linspace(-_SHIFT, _SHIFT, 2 * _STEPS + 1) * self.period_samples
        places = np.arange(self.time.n)[None]
        misfits = np.array(
            [np.square((self.traces - read_at(multiples, places + k)) * weight).sum(axis=1) for k in trials]
        )
        worth = misfits.min(axis=0) < (1 - _WORTH) * misfits[_STEPS]
        return np.asarray(trials[misfits.argmin(axis=0)] * worth)


@dataclass(frozen=True)
class SectionPrediction:
    """`multiples` and the `raw` convolution have a leading axis of 1. `shifts` were applied to both."""

    section: Section
    multiples: Array
    raw: Array
    shifts: Array
    inverse_source: InverseSourceFilter

    def dipping(self) -> Array:
        """The multiples that smoothing leaves out: right in place, dip and size, but not in phase."""
        section = self.section
        whole = self.inverse_source.apply(section.convolved(section.traces - self.multiples[0], self.shifts, 0))[0]
        return np.asarray((whole - section.smoothed(whole, _SMOOTHINGS_OF_DIPS)) * ~section.early)[None]

    def attenuation_db(self) -> float:
        return attenuation_db(
            self.section.traces[None], self.multiples, self.section.weight, self.section.period_samples
        )

    def evidence(self) -> Evidence:
        section = self.section
        data, weight = section.traces[None], section.weight
        return Evidence.of(
            data,
            self.raw,
            InverseSourceFilter.fitter(data, weight, section.period_samples, section.reach),
            weight,
            section.early[None],
            section.period_samples,
        )

    def again(self) -> "SectionPrediction":
        """One more pass, with the data less these multiples as the primaries."""
        section = self.section
        shifts = self.shifts + section.residual_shifts(self.multiples[0], section.weight[0])
        raw = section.convolved(section.traces - self.multiples[0], shifts)
        return section.matched(raw, self.multiples, shifts)


def predict_section(section: Section, passes: int) -> SectionPrediction:
    # Heave delays a multiple once, but each of the two traces that are convolved.
    raw = section.convolved(section.traces, section.heave)
    prediction = section.matched(raw, None, section.heave)
    for _ in range(passes - 1):
        prediction = prediction.again()
    return prediction
