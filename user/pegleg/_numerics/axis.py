"""Regular sampling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._numerics.checks import Array, require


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
    """At least `needed` axes for `array`, axis 1 first. Those not given count samples from 0."""
    given = tuple(axes or ())
    sizes = (*array.shape[::-1], *[1] * max(needed, len(given)))[: max(needed, len(given), array.ndim)]
    for number, (axis, size) in enumerate(zip(given, sizes, strict=False), 1):
        require(
            axis.n == size, f"{name} give n{number}={axis.n} but the array has n{number}={size}; axis 1 comes first"
        )
        require(math.isfinite(axis.o + axis.d), f"o{number}={axis.o} and d{number}={axis.d} must be finite")
    return (*given, *(Axis(size) for size in sizes[len(given) :]))
