"""The source wavelet, and interpolation between grids, shots and offsets."""

import numpy as np

from pegleg._numerics.axis import Axis
from pegleg._numerics.checks import Array, log, require, require_at_least, require_positive, require_size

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


def sinc_weights(places: Array, count: int, taps: int = 8) -> Array:
    """(places, count): the matrix that interpolates samples 0 to count - 1 at fractional `places`."""
    distance = np.arange(count) - np.asarray(places, float)[:, None]
    inside = np.abs(distance) < taps / 2
    weights = np.zeros(distance.shape, np.float32)
    near = distance[inside]
    weights[inside] = np.sinc(near) * np.i0(4.5 * np.sqrt(1 - (2 * near / taps) ** 2)) / np.i0(4.5)
    return weights


def cubic_taps(nodes: Array, places: Array) -> tuple[Array, Array]:
    """Indices and weights, each (..., 4), of cubic interpolation between `nodes`, which may be uneven.

    Beyond the ends the nearest node stands. Across a gap the interpolation is linear, so that it cannot overshoot.
    """
    order = np.argsort(nodes)
    ordered = nodes[order].astype(float)
    places = np.clip(places, ordered[0], ordered[-1])
    below = np.clip(np.searchsorted(ordered, places, "right") - 1, 0, max(len(nodes) - 2, 0))
    indices = np.clip(below[..., None] + np.arange(-1, 3), 0, len(nodes) - 1)
    steps = np.diff(ordered[indices], axis=-1)
    u = (places - ordered[below]) / np.maximum(steps[..., 1], 1e-30)
    cubic = (
        np.stack([-u * (u - 1) * (u - 2), 3 * (u * u - 1) * (u - 2), -3 * u * (u + 1) * (u - 2), u * (u * u - 1)], -1)
        / 6
    )
    even = np.ptp(steps, axis=-1) <= 0.1 * steps[..., 1]
    return order[indices], np.where(even[..., None], cubic, np.stack([0 * u, 1 - u, u, 0 * u], -1))


def to_shared_unit(axis: Axis, like: Axis) -> Axis:
    """`axis` in the unit of length of `like`, where both are known."""
    metres = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
    if axis.unit not in metres or like.unit not in metres:
        return axis
    scale = metres[axis.unit] / metres[like.unit]
    return Axis(axis.n, axis.o * scale, axis.d * scale, axis.label, like.unit)


def require_velocity(velocity: Array, axes: tuple[Axis, ...]) -> None:
    require(velocity.ndim == 2, "the velocity must have two axes: depth, then distance")
    require(velocity.min() > 0, f"the velocity must be above 0 everywhere, but reaches {velocity.min():g}")
    require(axes[0].d > 0 and axes[1].d > 0, "the velocity's d1 and d2 must be above 0")
    require(abs(axes[0].o) < 1e-6 * axes[0].d, f"the velocity must start at the surface, not at o1={axes[0].o:g}")
