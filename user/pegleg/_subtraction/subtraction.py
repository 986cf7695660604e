"""From a model with about the right wavelet to the multiples in the data, in two steps on their local spectra.

1. Complex gains correct the model. `matching` fits them, and keeps them only as far as they are not chance.
2. A model that needed narrow gains also has errors that no gain can correct, in the same places and dips. With E their
   local power and S that of the remainder, the remainder is attenuated by the factor 1 / (1 + (E / S)^2).

Both are smooth, so they are found on `coarse_cells`. Each window of gathers is adapted by itself.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array
from pegleg._core.local_spectra import LocalSpectra, Window, power
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import normalised, odd, rescaled, signal_edge
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._subtraction.coarse_cells import CoarseCells
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.matching import Products, Scale, gains, smooth_power

#: Gathers, traces and dominant periods in the windows of the local spectra: enough to resolve dips.
_WINDOW = 16, 32, 4.0
_WIDE = Scale(traces=1.0, time=2.0, frequency=0.8, dips=math.inf, region=4.0, significant=7.0)
_NARROW = Scale(traces=0.7, time=1.0, frequency=0.6, dips=0.4, region=3.0, significant=9.5)
#: The amplitude of the error that is left, as a multiple of the narrow gains' correction, which is much shrunk.
_ERROR_LEFT = 3.0
#: The share of the model's amplitude that adds to that error, for each unit of strength above 1.
_ERROR_OF_STRENGTH = 0.05
#: Periods over which the gain that evens out the data is smoothed, twice: slowly enough to leave the wavelet alone.
_GAIN_PERIODS = 12
#: The share of the greatest power below which it gains no more.
_GAIN_FLOOR = 1e-5
#: The width of a Gaussian, as a share of the length of a box with the same sum.
_GAUSSIAN_WIDTH = 0.4


def evening_gain(data: Array, period_samples: float) -> Array:
    """A slow gain down axis 1 that lifts the late part of ungained data, so that it counts in the fits."""
    level = np.einsum("gxt,gxt->t", data, data) / np.maximum(np.count_nonzero(data, axis=(0, 1)), 1)
    for _ in range(2):
        level = local_mean(level, (odd(_GAIN_PERIODS * period_samples),))
    # The loudest that is still to come: quiet times before and between events get no gain of their own.
    to_come = np.maximum.accumulate(level[::-1])[::-1]
    return np.asarray((to_come / (to_come[0] + 1e-37) + _GAIN_FLOOR) ** -0.5, np.float32)


def _scales(spectra: LocalSpectra, controls: Subtraction, interval: float) -> list[Scale]:
    """The wide scale and the narrow one, changed in proportion so that the narrow one has the sizes that were given."""
    traces, samples, scales = len(spectra.traces[0].matrix), spectra.length, [_WIDE, _NARROW]
    if controls.window is not None:
        in_time = _GAUSSIAN_WIDTH * controls.window[0] / (interval * samples / 2) / _NARROW.time
        across = _GAUSSIAN_WIDTH * controls.window[1] / max(traces / 2, 1) / _NARROW.traces
        scales = [replace(each, time=each.time * in_time, traces=each.traces * across) for each in scales]
    if controls.length is not None:
        shorter = _GAUSSIAN_WIDTH * samples * interval / controls.length / (2 * _NARROW.frequency)
        scales = [replace(each, frequency=each.frequency * shorter) for each in scales]
    return scales


@dataclass(frozen=True)
class _Adaptation:
    """The short-time spectra of the `remainder`, the `model` and its known `error`. With no `scales`, no gain."""

    spectra: LocalSpectra
    remainder: Array
    model: Array
    error: Array | None
    scales: list[Scale]

    def _factors(self, products: Products, known_error: Array, strength: Array) -> tuple[Array, Array]:
        """Return the factors of the model and of the remainder whose sum is to be taken from the remainder."""
        error = np.square(_ERROR_OF_STRENGTH * np.maximum(strength - 1, 0)) * products.model + strength**2 * known_error
        gain, left = np.zeros_like(products.shared), products.remainder
        if self.scales:
            wide, narrow = gains(products, self.scales[0], self.scales[1], strength)
            error += np.square(_ERROR_LEFT * strength) * power(narrow) * products.model
            gain = wide + narrow
            left = np.maximum(left - 2 * (gain.conj() * products.shared).real + power(gain) * products.model, 0)
        ratio = np.square(np.minimum(smooth_power(error) / (smooth_power(left) + np.float32(1e-20)), 1e6))
        return gain / (1 + ratio), ratio / (1 + ratio)

    def add_correction(self, gathers: Window, strength: Array, out: Array) -> None:
        """Add to the short-time spectra `out` what one window of gathers shows the model to lack."""
        spectra, cells = self.spectra, CoarseCells.of(self.spectra)

        def analysed(traces: Window) -> tuple[Array, ...]:
            remainder, model = (spectra.dips(each, gathers, traces) for each in (self.remainder, self.model))
            sums = [cells.summed(each) for each in (remainder * model.conj(), power(model), power(remainder))]
            if self.error is None:
                return remainder, model, *sums, np.zeros_like(sums[1])
            return remainder, model, *sums, cells.summed(power(spectra.dips(self.error, gathers, traces)))

        remainders, models, *sums = zip(*parallel_map(analysed, spectra.traces), strict=True)
        *products, error = (np.stack(each)[None] for each in sums)
        (of_model,), (of_remainder,) = self._factors(Products(*products), error, strength[:, None])

        def correction(k: int) -> Array:
            taken = np.multiply(models[k], cells.spread(of_model[k]), out=models[k])
            taken += np.multiply(remainders[k], cells.spread(of_remainder[k]), out=remainders[k])
            taken[:] = spectra.from_dips(taken, gathers, spectra.traces[k])
            return np.asarray(taken)

        for traces, taken in zip(spectra.traces, parallel_map(correction, range(len(models))), strict=True):
            out[gathers.places, traces.places] += taken


def adapted_multiples(
    data: Array,
    model: MultipleModel,
    active: Array,
    period_samples: float,
    controls: Subtraction,
    below_the_water_bottom: Array,
    interval: float,
) -> Array:
    """The multiples on the `active` samples of `data`, which is (gathers, traces, samples).

    `below_the_water_bottom` has each sample's time for each gather, and `interval` is that of the samples, in seconds.
    """
    data, exponent = normalised(data)
    gain = evening_gain(data, period_samples) * active

    def gained(cube: Array) -> Array:
        return np.asarray(rescaled(cube, -exponent) * gain)

    multiples = gained(model.multiples)
    if not multiples.any():
        return multiples
    samples = max(_WINDOW[2] * period_samples, (controls.length or 0) / interval / _GAUSSIAN_WIDTH)
    spectra = LocalSpectra.of(data.shape, (*_WINDOW[:2], samples), signal_edge(multiples))
    error = None if model.error is None else spectra.in_time(gained(model.error))
    scales = _scales(spectra, controls, interval) if model.adaptable else []
    remainder = spectra.in_time(data * gain - multiples)
    adaptation = _Adaptation(spectra, remainder, spectra.in_time(multiples), error, scales)
    lacking = np.zeros_like(adaptation.model)
    with serial_blas():
        for gathers in spectra.gathers:
            strength = controls.strength_at(below_the_water_bottom[gathers.middle, spectra.times])
            adaptation.add_correction(gathers, strength, lacking)
    multiples += spectra.from_time(lacking)
    return rescaled(np.divide(multiples, gain, out=np.zeros_like(multiples), where=active), exponent)
