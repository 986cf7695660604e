"""Linear operators in the form that SciPy's and PyLops' solvers take."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pegleg._core.checks import Array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def linear_operator(
    apply: Callable[[Array, bool], Array], model_shape: Sequence[int], data_shape: Sequence[int]
) -> "LinearOperator":
    """Wrap `apply(array, adj)`, which takes and gives shaped float32 arrays."""
    from scipy.sparse.linalg import LinearOperator  # a quarter of a second, which the programs need not pay

    def side(shape: Sequence[int], adj: bool) -> Callable[[Array], Array]:
        return lambda vector: apply(np.ascontiguousarray(vector, np.float32).reshape(shape), adj).ravel()

    return LinearOperator(
        (math.prod(data_shape), math.prod(model_shape)),
        matvec=side(model_shape, False),
        rmatvec=side(data_shape, True),
        dtype=np.float32,
    )
