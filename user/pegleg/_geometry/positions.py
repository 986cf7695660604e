"""Where the traces of gathers are."""

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, as_samples, require


def positions(offset: ArrayLike | None, across: Axis, gathers: int) -> Array:
    """(gathers, traces): from `offset`, which serves one gather or all, or else from axis 2."""
    if offset is None:
        return np.tile(across.values(), (gathers, 1))
    as_samples(offset, "offset")
    values = np.asarray(offset, float)
    require(
        values.size in (across.n, across.n * gathers),
        f"offset has {values.size} values, but a gather has n2={across.n}",
    )
    return np.broadcast_to(values.reshape(-1, across.n), (gathers, across.n))


def widest(x: Array) -> Array:
    """The positions of the gather that reaches farthest."""
    return np.asarray(x[np.argmax(np.abs(x).max(axis=1))])
