"""Places on the map, which are held as x + iy."""

import numpy as np

from pegleg._core.checks import Array


def xy_pairs(places: Array) -> Array:
    """Turn complex positions into pairs of x and y, on a new last axis."""
    return np.stack([places.real, places.imag], axis=-1)
