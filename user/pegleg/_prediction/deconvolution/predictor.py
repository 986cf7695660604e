"""Gapped predictive deconvolution. The operator f predicts each sample of a trace u from those a gap or more earlier:

    minimise the sum over t of ( u(t) - sum over lags k of f(k) u(t - k) )^2

What it predicts is taken for multiples. They are periodic only at zero offset, or in plane waves, where the period is
the time across the water times the cosine of the angle.

Peacock and Treitel, 1969, Geophysics 34, 155-169.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array, require, require_choice, require_positive
from pegleg._core.schedule import Schedule, StageCost
from pegleg._prediction.model import Prediction, PredictorCost, stored
from pegleg._prediction.plane_waves import FEWEST_TRACES, plane_wave_gain, through_plane_waves
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._preprocessing.clean_copy import CleanCopy

_DECONVOLVING = StageCost("deconvolving", 600, 24)
#: Dominant periods by which the default gap is shorter than the water's period.
_EARLY = 1.0
#: The shortest gap, in dominant periods.
_SHORTEST_GAP = 0.8
#: Dominant periods in the default operator.
_OPERATOR = 3.0
#: The sine of the steepest plane wave.
_STEEPEST = 0.98


def predicted_part(traces: Array, gaps: Array, length: int, white: float) -> Array:
    """Return the part of each trace that an operator of `length` samples predicts, starting at that trace's gap."""
    from scipy import fft, linalg

    samples = traces.shape[1]
    size = fft.next_fast_len(2 * samples + int(gaps.max()) + length, real=True)
    spectra = fft.rfft(traces.astype(float), size)
    correlations = fft.irfft(np.abs(spectra) ** 2, size)
    operators = np.zeros((len(traces), size))
    for operator, correlation, gap in zip(operators, correlations, gaps, strict=True):
        if correlation[0] > 0 and gap < samples:
            column = correlation[:length] * np.append(1 + white, np.ones(length - 1))
            operator[gap : gap + length] = linalg.solve_toeplitz(column, correlation[gap : gap + length])
    return np.asarray(fft.irfft(spectra * fft.rfft(operators), size)[:, :samples], np.float32)


@dataclass(frozen=True)
class GappedDeconvolution:
    """The `gap` and the length of the `operator` are in seconds, at vertical incidence. `white` is the prewhitening."""

    domain: str | None = None
    gap: float | None = None
    operator: float | None = None
    white: float = 0.001

    def __post_init__(self) -> None:
        require_choice("domain", self.domain or "time", ("time", "taup"))
        require_positive(gap=self.gap, operator=self.operator, white=self.white)

    def cost(self, schedule: Schedule) -> PredictorCost:
        return PredictorCost(schedule.work(_DECONVOLVING), 4 * schedule.samples)

    def _predicted(self, traces: Array, sines: Array, water_seconds: Array, clean: CleanCopy) -> Array:
        period, cosines = clean.period_seconds, np.sqrt(1 - sines**2)
        gaps = self.gap * cosines if self.gap else water_seconds * cosines - _EARLY * period
        gaps = np.maximum(gaps, min(_SHORTEST_GAP * period, self.gap or np.inf))
        length = int(np.clip(round((self.operator or _OPERATOR * period) / clean.time.d), 1, clean.time.n))
        return predicted_part(traces, np.ceil(gaps / clean.time.d).astype(int), length, self.white)[None]

    def _block(self, clean: CleanCopy, in_plane_waves: bool) -> Array:
        cube, water, gain = clean[:], clean.water_bottom.vertical(slice(None)), plane_wave_gain(clean)

        def one(shot: int) -> Array:
            process = functools.partial(self._predicted, water_seconds=water[shot], clean=clean)
            if in_plane_waves:
                return np.asarray(through_plane_waves(cube[shot], clean.offsets[shot], clean, _STEEPEST, process)[0])
            return np.asarray(process(cube[shot] * gain, np.zeros(cube.shape[1]))[0] / gain)

        if clean.geometry.is_section:
            return np.asarray(self._predicted(cube[:, 0] * gain, 0 * water, water, clean)[0, :, None] / gain)
        with serial_blas():
            multiples = np.stack(parallel_map(one, range(len(cube))))
        return multiples if self.gap else multiples * (np.arange(clean.time.n) >= clean.first_multiple()[..., None])

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        picked, end = clean.water_bottom.peak > 0, clean.time.n * clean.time.d
        require(self.gap or picked.any(), "no water bottom was found, from which to take the gap; give gap= or floor=")
        for name, seconds in (("gap", self.gap), ("operator", self.operator)):
            require(
                (seconds or 0) < end, f"{name}={seconds} is longer than the record of {end:g} s; give it in seconds"
            )
        has_moveout = clean.offsets.shape[1] >= FEWEST_TRACES and clean.water_slowness > 0
        require(has_moveout or self.domain != "taup", f"domain=taup needs {FEWEST_TRACES} offsets; give domain=time")

        def task(shots: slice) -> Callable[[], Array]:
            return functools.partial(self._block, clean.part(shots), has_moveout and self.domain != "time")

        cubes = stored(schedule.run(_DECONVOLVING, task), clean, 1, schedule)
        return Prediction(cubes, clean.live & (picked | bool(self.gap))[:, None], adaptable=False)
