"""Zero-phase filtering and interpolation along axis 1."""

from collections.abc import Callable

import numpy as np

from pegleg._backend.threads import thread_count
from pegleg._core.checks import Array


def filtered(array: Array, response: Callable[[Array], Array]) -> Array:
    """`response` takes frequencies in cycles per sample. Padding keeps the ends from wrapping round."""
    from scipy import fft

    samples, workers = array.shape[-1], thread_count()
    size = fft.next_fast_len(samples + max(64, samples // 2), real=True)
    spectrum = fft.rfft(array, size, workers=workers)
    spectrum *= response(fft.rfftfreq(size)).astype(spectrum.dtype)
    return np.ascontiguousarray(fft.irfft(spectrum, size, workers=workers)[..., :samples])


def low_pass(frequencies: Array, corner: float, poles: int = 6) -> Array:
    """The squared Butterworth response, so that 1 minus it is the matching high-pass."""
    return np.asarray(1 / (1 + np.minimum(frequencies / corner, 1e3) ** (2 * poles)))


def ramp(values: Array, start: float | Array, end: float | Array) -> Array:
    """0 at `start`, rising smoothly to 1 at `end`, which may be the smaller."""
    rise = np.clip((values - start) / (end - start), 0, 1)
    return np.asarray(rise * rise * (3 - 2 * rise))


def sinc_table(phases: int, taps: int) -> Array:
    """(phases + 1, taps): row p gives x(t + p / phases) from x[t - taps/2 + 1] to x[t + taps/2].

    With 16 taps the error is below 0.5% up to 0.8 of the Nyquist frequency.
    """
    distance = np.arange(1 - taps // 2, taps // 2 + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(5.0 * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0))) / np.i0(5.0)
    return np.asarray(np.sinc(distance) * window, np.float32)
