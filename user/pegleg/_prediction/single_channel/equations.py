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
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import mean_square
from pegleg._methods.evidence import Evidence, agc_weight, attenuation_db
from pegleg._prediction.inverse_source import InverseSourceFilter, fit_inverse_source, half_length, time_gain
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.offset_interpolation import differential_nmo
from pegleg._preprocessing.water_bottom import LATEST, LEAD, TAIL

#: Periods within which a trace's shift is sought.
_SHIFT = 0.4
#: The steps on each side.
_STEPS = 8
#: The share of a trace's misfit that a shift must remove. Chance removes less.
_WORTH = 0.1
#: Traces in a run that represents its part of a section.
_RUN = 32
#: The most traces to which the inverse source filter is fitted.
_FITTED = 128
#: Iteration ends when a pass changes the primaries by this share of their energy.
_CONVERGED = 1e-3
#: Times that traces are averaged with their two neighbours before the convolution.
_SMOOTHINGS = 2
#: Times that they are averaged after it, to tell what dips.
_SMOOTHINGS_OF_DIPS = 3


def _advance(samples: Array, frequencies: int) -> Array:
    """(shifts, frequencies up to Nyquist's): the responses that bring a trace earlier by so many `samples`."""
    phases = np.outer(samples, np.linspace(0, np.pi, frequencies)).astype(np.float32)
    response = np.empty(phases.shape, np.complex64)
    response.real, response.imag = np.cos(phases), np.sin(phases)
    return response


def runs_of(count: int, most: int) -> list[slice]:
    """Runs of traces, spread along a section of `count`, that hold no more than `most` in all."""
    middles = evenly(count, most // _RUN)
    return [slice(0, count)] if count <= most else [slice(max(k - _RUN // 2, 0), k + _RUN // 2) for k in middles]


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
    def fitted(self) -> tuple[slice, Array]:
        """Picks from (1, traces, samples) those that filters are fitted to."""
        live = np.flatnonzero(self.traces.any(axis=1))
        return np.s_[:, live[np.r_[tuple(runs_of(len(live), _FITTED))]] if len(live) else np.arange(1)]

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

    def _spectrum(self, traces: Array, smoothings: int) -> Array:
        """Transform the traces at zero offset, with a gain, and with room for a convolution and any shifts."""
        from scipy import fft

        time, level = self.time, self.smoothed(traces, smoothings)
        room = (
            half_length(self.period_samples) + abs(time.o / time.d) + np.abs(self.heave).max() + 2 * self.period_samples
        )
        level = differential_nmo(level, time, self.across, 0, 1) if self.across.any() else level
        return np.asarray(fft.rfft(level * self.gain, 2 * fft.next_fast_len(time.n + int(room) // 2 + 1, real=True)))

    @functools.cached_property
    def _recorded_spectrum(self) -> Array:
        return self._spectrum(self.traces, _SMOOTHINGS)

    def convolved(self, primaries: Array, shifts: Array, smoothings: int = _SMOOTHINGS) -> Array:
        """(1, traces, samples and half a filter), advanced by `shifts`, and with the gain taken off again."""
        from scipy import fft

        time, extra = self.time, half_length(self.period_samples)
        recorded = self._recorded_spectrum if smoothings == _SMOOTHINGS else self._spectrum(self.traces, smoothings)
        spectrum = recorded * (recorded if primaries is self.traces else self._spectrum(primaries, smoothings))
        spectrum *= _advance(shifts - time.o / time.d, spectrum.shape[1])
        longer = Axis(time.n + extra, time.o, time.d)
        raw = fft.irfft(spectrum)[:, : longer.n]
        raw = differential_nmo(raw, longer, 0, self.across, 1) if self.across.any() else raw
        return np.asarray(raw / -np.pad(self.gain, (0, extra), "edge"))[None]

    def matched(self, raw: Array, before: Array | None, shifts: Array) -> "SectionPrediction":
        data, early = self.traces[None], self.early[None]
        some = self.fitted
        arrays = data[some], raw[some], None if before is None else before[some], early[some]
        inverse_source = fit_inverse_source(*arrays, self.time, self.period_samples, self.reach)
        return SectionPrediction(self, inverse_source.apply(raw) * ~early * (data != 0), raw, shifts, inverse_source)

    def residual_shifts(self, multiples: Array, weight: Array) -> Array:
        """Samples by which each trace's multiples should be advanced."""
        from scipy import fft

        trials = np.linspace(-_SHIFT, _SHIFT, 2 * _STEPS + 1) * self.period_samples
        size = 2 * fft.next_fast_len((self.time.n + int(trials[-1])) // 2 + 1, real=True)
        # The misfit at each trial shift, from two correlations.
        power = np.square(weight, dtype=np.float32)
        cross, energy = (
            fft.rfft(fixed, size).conj() * fft.rfft(moving, size)
            for fixed, moving in ((power * self.traces, multiples), (power, multiples**2))
        )
        spectra = energy - 2 * cross
        spectra[:, 1:-1] *= 2
        changes = _advance(-trials, spectra.shape[1]).view(np.float32) @ spectra.view(np.float32).T
        misfits = (power * self.traces**2).sum(axis=1) + changes / size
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
        some = section.fitted
        data, weight = section.traces[None][some], section.weight[some]
        return Evidence.of(
            data,
            self.raw[some],
            InverseSourceFilter.fitter(data, weight, section.period_samples, section.reach),
            weight,
            section.early[None][some],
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
        last, prediction = prediction.multiples, prediction.again()
        change, left = (mean_square(each - prediction.multiples, section.weight) for each in (last, section.traces))
        if change < _CONVERGED * left:
            break
    return prediction
