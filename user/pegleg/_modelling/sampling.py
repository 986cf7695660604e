"""The wavelet and the axes of a modelled gather."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, log, require, require_at_least, require_positive, require_size

#: A Ricker wavelet is 35 dB down at this multiple of its peak frequency.
RICKER_BAND = 2.6


def ricker(time: Array, freq: float) -> Array:
    """Zero-phase, with a peak of 1 at time 0."""
    square = (np.pi * freq * time) ** 2
    return np.asarray((1 - 2 * square) * np.exp(-np.minimum(square, 700)))


def ricker_spectrum(frequency: Array, freq: float) -> Array:
    """Its Fourier transform, which holds for complex frequencies too."""
    square = (frequency / freq) ** 2
    return np.asarray(2 / (np.sqrt(np.pi) * freq) * square * np.exp(-square))


def gather_axes(
    nt: int, dt: float, nx: int, ox: float, dx: float, freq: float | None = None, unit: str = "m"
) -> tuple[Axis, Axis]:
    """The checked axes of a modelled gather."""
    require_at_least(1, nt=nt, nx=nx)
    require_positive(dt=dt, freq=freq)
    require(dx and np.isfinite(ox + dx), f"ox={ox} and dx={dx} must be finite, and dx not zero")
    require_size(8.0 * nt * nx, "one gather", "lower nt= or nx=")
    if freq and RICKER_BAND * freq > 0.5 / dt:
        log.warning("freq=%g is aliased at dt=%g; use dt=%.3g or less", freq, dt, 0.5 / (RICKER_BAND * freq))
    return Axis(nt, 0.0, dt, "Time", "s"), Axis(nx, ox, dx, "Offset", unit)
