"""The axes of a modelled gather."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import log, require, require_at_least, require_positive, require_size
from pegleg._modelling.signature import BAND


def gather_axes(
    nt: int, dt: float, nx: int, ox: float, dx: float, freq: float | None = None, unit: str = "m"
) -> tuple[Axis, Axis]:
    """The checked axes of a modelled gather."""
    require_at_least(1, nt=nt, nx=nx)
    require_positive(dt=dt, freq=freq)
    require(dx and np.isfinite(ox + dx), f"ox={ox} and dx={dx} must be finite, and dx not zero")
    require_size(8.0 * nt * nx, "one gather", "lower nt= or nx=")
    require(not freq or freq * dt < 1, f"dt={dt:g} is longer than a period of freq={freq}; give dt= in seconds")
    if freq and BAND * freq > 0.5 / dt:
        log.warning("freq=%g is aliased at dt=%g; use dt=%.3g or less", freq, dt, 0.5 / (BAND * freq))
    return Axis(nt, 0.0, dt, "Time", "s"), Axis(nx, ox, dx, "Offset", unit)
