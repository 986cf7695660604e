"""Bring a raw model to the time, the spectrum and the gain of the data, so that short filters can do the rest."""

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import mean_square, normalised
from pegleg._separation.adaptive.local_fit import Gathers

#: Periods by which a model may be late or early, and the gathers on which it is measured.
_REACH, _MEASURED = 4, 4


def _some(cube: Array) -> slice:
    return slice(None, None, max(1, len(cube) // _MEASURED))


def shifted(cube: Array, samples: int) -> Array:
    """Earlier by so many samples."""
    moved = np.roll(cube, -samples, axis=-1)
    moved[..., slice(-samples, None) if samples > 0 else slice(-samples)] = 0
    return moved


def lateness(data: Array, model: Array, weight: Array, reach_samples: float) -> int:
    """Samples by which the `model` is late: the peak of the envelope of its correlation with the data."""
    from scipy import fft

    size, reach = fft.next_fast_len(2 * data.shape[-1]), min(round(reach_samples), data.shape[-1] - 1)
    cross = fft.rfft(model * weight, size) * fft.rfft(data * weight, size).conjugate()
    lags = np.arange(-reach, reach + 1)
    return int(lags[np.abs(fft.ifft(cross.sum(axis=(0, 1)), size))[lags].argmax()])


def aligned(gathers: Gathers, model: Array) -> Array:
    """The model with the data's mean time, amplitude spectrum and size. Its phase is left to filters."""
    from scipy import fft

    data, some, period_samples = gathers.data, _some(model), gathers.period_samples
    weight, model = gathers.even_weight(data)[some], normalised(model)[0]
    model = shifted(model, lateness(data[some], model[some], weight, _REACH * period_samples))
    size = fft.next_fast_len(data.shape[-1] + 64, real=True)

    def spectrum(cube: Array) -> Array:
        power = (np.abs(fft.rfft(cube[some] * weight, size)) ** 2).mean(axis=(0, 1))
        for _ in range(3):
            power = local_mean(power / (power.sum() + TINY), (round(size / period_samples / 4),))
        return np.asarray(power)

    wanted, found = spectrum(data), spectrum(model)
    response = np.sqrt(wanted / (found + 1e-3 * wanted + 1e-6 * wanted.max() + TINY), dtype=np.float32)
    for gather, active in zip(model, gathers.active, strict=True):
        gather[:] = fft.irfft(fft.rfft(gather, size) * response, size)[:, : data.shape[-1]] * active
    model *= np.float32(np.sqrt(mean_square(data[some], weight) / (mean_square(model[some], weight) + TINY)))
    return model
