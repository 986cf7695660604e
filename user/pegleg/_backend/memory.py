"""float32 arrays laid out for vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: float32 values in one vector. LLVM splits or joins them to suit the processor.
LANES = 8
#: float32 values in one cache line.
LINE = 16
#: Long vectors are summed in pieces of this length, which fixes the order of the sum.
PIECE = 1024
#: Added to what is divided by. Arrays are scaled to a peak near 1, so no real power is this small.
TINY = 1e-30


def round_up(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple


def _aligned(store: Array, shape: tuple[int, ...]) -> Array:
    skip = -store.ctypes.data // 4 % LINE
    return store[skip : skip + len(store) - LINE].reshape(shape)


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line."""
    return _aligned(np.zeros(math.prod(shape) + LINE, np.float32), shape)


def aligned_empty(*shape: int) -> Array:
    """Allocate an array that starts on a cache line, without clearing it, for a kernel that will fill it."""
    return _aligned(np.empty(math.prod(shape) + LINE, np.float32), shape)
