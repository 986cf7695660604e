"""Bring a raw model to the time, the spectrum and the gain of the data, so that short filters can do the rest."""

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array, log
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import mean_square, normalised, odd
from pegleg._methods.evidence import agc_weight
from pegleg._methods.matching.cautious import match_once

#: Periods by which a model may be late or early.
_REACH = 4
#: Gathers on which that is measured.
_MEASURED = 4
#: The share of its peak at which a trace begins.
_BEGUN = 0.2
#: The greatest power of time by which a model's gain may be wrong.
_MOST_POWER = 4
#: The share of its greatest power below which a model tells nothing of its gain.
_FAINTEST = 1e-5
#: The factor by which a delay or a gain must lower the misfit.
_WORTH = 1.003


def _some(cube: Array) -> slice:
    return slice(None, None, max(1, len(cube) // _MEASURED))


def shifted(cube: Array, samples: int) -> Array:
    """Earlier by so many samples."""
    moved = np.roll(cube, -samples, axis=-1)
    moved[..., slice(-samples, None) if samples > 0 else slice(-samples)] = 0
    return moved


def _lateness(data: Array, model: Array, weight: Array, period_samples: float) -> int:
    """Samples by which the `model` is late, as the peak of the envelope of their correlation.

    It is at most half of the time by which the model begins after the data. Earlier by a whole trip through the water,
    a model of multiples would correlate with their primaries.
    """
    from scipy import fft

    size, reach = fft.next_fast_len(2 * data.shape[-1]), min(round(_REACH * period_samples), data.shape[-1] - 1)
    cross = fft.rfft(model * weight, size) * fft.rfft(data * weight, size).conjugate()
    live = data.any(axis=-1) & model.any(axis=-1)
    begins = [(size > _BEGUN * size.max(axis=-1, keepdims=True)).argmax(axis=-1) for size in map(np.abs, (data, model))]
    gap = np.quantile((begins[1] - begins[0])[live], 0.75) if live.any() else 0
    lags = np.arange(-reach, np.clip(int(gap // 2), min(round(period_samples), reach), reach) + 1)
    return int(lags[np.abs(fft.ifft(cross.sum(axis=(0, 1)), size))[lags].argmax()])


def timed_and_gained(whole: Array, model: Array, active: Array, period_samples: float) -> Array:
    """The model at the data's mean time, and gained to fade as they do; each only if filters then fit better."""
    some = _some(model)
    data, weight = whole[some], agc_weight(whole[some], active[some], period_samples)
    times = np.maximum(np.arange(model.shape[-1], dtype=np.float32), period_samples) / np.float32(model.shape[-1])
    recorded, modelled = (
        np.log(local_mean(np.square(cube * weight).mean(axis=(0, 1)), (odd(_REACH * period_samples),)) + TINY)
        for cube in (data, model[some])
    )
    counted = active[some].mean(axis=(0, 1)) * (modelled > modelled.max() + np.log(_FAINTEST)) + 1e-9
    later = np.log(times) - np.average(np.log(times), weights=counted)
    slope = (counted * later) @ (recorded - modelled) / (2 * counted @ later**2 + 1e-6)
    powers = dict.fromkeys((0.0, float(np.clip(np.rint(2 * slope) / 2, -_MOST_POWER, _MOST_POWER))))

    def changed(cube: Array, late: int, power: float) -> Array:
        return normalised(shifted(cube * times**power, late))[0]

    def left(change: tuple[int, float]) -> float:
        fitted = match_once(data, changed(model[some], *change), weight, period_samples)
        return mean_square(data - fitted, weight) * (_WORTH if change[0] else 1) * (_WORTH if change[1] else 1)

    lags = {power: _lateness(data, changed(model[some], 0, power), weight, period_samples) for power in powers}
    late, power = min(dict.fromkeys((late, power) for power, lag in lags.items() for late in (0, lag)), key=left)
    log.info("the model is taken %d samples earlier, and gained by t^%g", late, power)
    return changed(model, late, power) if late or power else model


def aligned(data: Array, model: Array, active: Array, period_samples: float) -> Array:
    """The model with the data's mean time, amplitude spectrum and size. Its phase is left to filters."""
    from scipy import fft

    some = _some(model)
    weight, model = agc_weight(data[some], active[some], period_samples), normalised(model)[0]
    model = shifted(model, _lateness(data[some], model[some], weight, period_samples))
    size = fft.next_fast_len(data.shape[-1] + 64, real=True)

    def spectrum(cube: Array) -> Array:
        power = (np.abs(fft.rfft(cube[some] * weight, size)) ** 2).mean(axis=(0, 1))
        for _ in range(3):
            power = local_mean(power / (power.sum() + TINY), (round(size / period_samples / 4),))
        return np.asarray(power)

    wanted, found = spectrum(data), spectrum(model)
    response = np.sqrt(wanted / (found + 1e-3 * wanted + 1e-6 * wanted.max() + TINY), dtype=np.float32)
    for gather, allowed in zip(model, active, strict=True):
        gather[:] = fft.irfft(fft.rfft(gather, size) * response, size)[:, : data.shape[-1]] * allowed
    model *= np.float32(np.sqrt(mean_square(data[some], weight) / (mean_square(model[some], weight) + TINY)))
    return model
