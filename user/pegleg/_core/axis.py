"""Regular sampling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._core.units import METRES

#: Among times in milliseconds, a smaller one than this looks like seconds.
_FEWEST_MILLISECONDS = 10


@dataclass(frozen=True)
class Axis:
    """`n` samples from origin `o` in steps of `d`, which may be negative."""

    n: int
    o: float = 0.0
    d: float = 1.0
    label: str = ""
    unit: str = ""

    def values(self) -> Array:
        """The coordinate of every sample."""
        return self.o + self.d * np.arange(self.n)


def axes_of(array: Array, axes: Sequence[Axis] | None, needed: int, name: str = "axes") -> tuple[Axis, ...]:
    """Return at least `needed` axes for `array`, axis 1 first. Those not given count samples from 0."""
    given = tuple(axes or ())
    sizes = (*array.shape[::-1], *[1] * max(needed, len(given)))[: max(needed, len(given), array.ndim)]
    for number, (axis, size) in enumerate(zip(given, sizes, strict=False), 1):
        require(
            axis.n == size, f"{name} give n{number}={axis.n} but the array has n{number}={size}; axis 1 comes first"
        )
        require(math.isfinite(axis.o + axis.d), f"o{number}={axis.o} and d{number}={axis.d} must be finite")
    return (*given, *(Axis(size) for size in sizes[len(given) :]))


def to_shared_unit(axis: Axis, like: Axis) -> Axis:
    """`axis` in the unit of length of `like`, where both are known."""
    if axis.unit not in METRES or like.unit not in METRES:
        return axis
    scale = METRES[axis.unit] / METRES[like.unit]
    return Axis(axis.n, axis.o * scale, axis.d * scale, axis.label, like.unit)


def in_seconds(times: Array, longest: float, name: str) -> Array:
    """Times that have no unit are in seconds, unless they pass the `longest` that seconds could be."""
    if times.max() <= longest:
        return times
    earliest = times[times > 0].min()
    require(
        earliest >= _FEWEST_MILLISECONDS,
        f"{name} has times from {earliest:g} to {times.max():g}, which may be seconds or milliseconds; "
        "delete any null value, and name the unit in a heading",
    )
    return times / 1000


def require_velocity(velocity: Array, axes: tuple[Axis, ...]) -> None:
    require(velocity.ndim == 2, "the velocity must have two axes: depth, then distance")
    require(velocity.min() > 0, f"the velocity must be above 0 everywhere, but reaches {velocity.min():g}")
    require(axes[0].d > 0 and axes[1].d > 0, "the velocity's d1 and d2 must be above 0")
    require(abs(axes[0].o) < 1e-6 * axes[0].d, f"the velocity must start at the surface, not at o1={axes[0].o:g}")
