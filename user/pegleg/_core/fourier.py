"""The tables of the FFTs in `fourier_kernels`."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import LANES
from pegleg._core.checks import Array

#: Floats in a point: eight complex numbers.
POINT = 2 * LANES
_RADICES = (5, 3, 4, 2)


def fast_length(least: int) -> int:
    """The first length from `least` on that has no prime factor above 5."""
    odd = (3**threes * 5**fives for threes in range(least.bit_length()) for fives in range(least.bit_length() // 2 + 1))
    return int(min(factor << (-(-least // factor) - 1).bit_length() for factor in odd))


@dataclass(frozen=True)
class FourierPlan:
    """The kernels take the `tables`. Along one axis, they leave frequency k at the point `places[k]`."""

    tables: tuple[Array, Array]
    places: Array

    def as_points(self, response: Array) -> Array:
        """A response of (..., frequencies, LANES) as the kernels multiply by it, divided by the length."""
        ordered = response[..., np.argsort(self.places), :] / np.float32(len(self.places))
        return np.ascontiguousarray(np.concatenate([ordered.real, ordered.imag], axis=-1), np.float32)


@functools.lru_cache(maxsize=64)
def plan(*shape: int) -> FourierPlan:
    """Plan a Fourier transform for points in an array of this `shape`, whose sizes are each a `fast_length`."""
    stages, twiddles, count = list[tuple[int, int, int]](), [np.zeros(0)], 0
    for axis, size in enumerate(shape):
        inner, length = math.prod(shape[axis + 1 :]), size
        rest, places = np.arange(size), np.zeros(size, np.int64)
        while length > 1:
            radix = next(radix for radix in _RADICES if length % radix == 0)
            turns = np.outer(np.arange(length // radix).repeat(inner), np.arange(1, radix)) / length
            length //= radix
            stages.append((radix, length * inner * POINT, 2 * count))
            twiddles.append(np.exp(-2j * np.pi * turns.ravel()))
            count, places, rest = count + turns.size, places + rest % radix * length, rest // radix
    factors = np.concatenate(twiddles).astype(np.complex64).view(np.float32)
    return FourierPlan((np.array(stages, np.int64).reshape(-1, 3), factors), places)
