"""Conjugate gradients on float32 vectors.

SciPy's solver makes five temporary arrays a step, on one thread, which costs more here than the
operators do. These steps are fused, threaded, and summed in an order that threads do not change.
"""

from collections.abc import Callable

import numpy as np

from pegleg._numerics.checks import Array
from pegleg._numerics.jit import LANES, Kernels, aligned_zeros
from pegleg._numerics.threads import parallel_ranges

_kernels = Kernels("pegleg._numerics.array_kernels")
_CHUNK = 4096


def _sweep(kernel: Callable[..., None], vectors: list[Array], *scalars: float) -> float:
    totals = np.zeros((-(-len(vectors[0]) // _CHUNK), LANES), np.float32)

    def run(first: int, last: int) -> None:
        kernel(*(vector[first * _CHUNK : last * _CHUNK] for vector in vectors), totals[first:last], _CHUNK, *scalars)

    parallel_ranges(run, len(totals), 8 * len(vectors) * len(vectors[0]))
    return float(totals.sum(dtype=np.float64))


def conjugate_gradients(
    add_product: Callable[[Array, Array], object],
    diagonal: Array,
    scaling: Array,
    right: Array,
    solution: Array,
    niter: int,
    tolerance: float,
) -> int:
    """Improve `solution` of (A + diagonal) x = right in place, and return the steps taken.

    `add_product(x, out)` adds A x to out. `right` is overwritten. `scaling` is the diagonal preconditioner;
    where it is zero, x stays as it is. The residual is to fall to `tolerance` times its first size. Vectors
    are flat, of a length that is a multiple of LANES.
    """
    product = diagonal * solution
    add_product(solution, product)
    residual, step = np.subtract(right, product, out=right), aligned_zeros(len(right))
    state = [solution, residual, step, product, scaling]
    progress = start = _sweep(_kernels.descend, state, 0.0)
    keep = 0.0
    for taken in range(niter):
        if progress <= tolerance**2 * start:
            return taken
        _sweep(_kernels.turn, [step, residual, scaling, diagonal, product], keep)
        add_product(step, product)
        curvature = _sweep(_kernels.dot, [step, product])
        if not curvature > 0:
            return taken
        previous, progress = progress, _sweep(_kernels.descend, state, progress / curvature)
        keep = progress / previous
    return niter
