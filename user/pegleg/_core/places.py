"""Places on the map, which are held as x + iy."""

import numpy as np

from pegleg._core.checks import Array


def xy_pairs(places: Array) -> Array:
    """With one more axis, of x and y."""
    return np.stack([places.real, places.imag], axis=-1)
