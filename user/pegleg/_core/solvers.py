"""Conjugate gradients on float32 vectors whose length is a multiple of `PIECE`."""

from collections.abc import Callable

import numpy as np

from pegleg._backend.calls import Kernels, Rows
from pegleg._backend.memory import PIECE, Array, aligned_zeros

_kernels = Kernels("pegleg._core.solver_kernels")

#: Takes vectors x and out, and gives a function that adds A x to out each time that it is called.
Product = Callable[[Array, Array], Callable[[], None]]


def conjugate_gradients(
    product: Product, diagonal: Array, right: Array, guess: Array, scaling: Array, niter: int, tolerance: float
) -> Array:
    """Solve (A + diagonal) x = right from `guess`, overwriting both of those.

    `scaling` is the diagonal preconditioner; where it is zero, x stays as it is. The residual is to fall to
    `tolerance` times its first size.
    """
    residual, step, (solution, image) = right, guess, aligned_zeros(2, len(right))
    factor, sums = np.ones(1, np.float32), np.zeros(len(right) // PIECE)

    def bound(name: str, *vectors: Array) -> Callable[[], None]:
        pieces = [Rows(vector.reshape(-1, PIECE)) for vector in vectors]
        return getattr(_kernels, name).bind(*pieces, factor, Rows(sums), work=8 * len(right))

    multiply = product(step, image)
    turn = bound("turn", step, residual, scaling, diagonal, image)
    dot = bound("dot", step, image)
    descend = bound("descend", solution, residual, step, image, scaling)

    np.multiply(diagonal, step, out=image)
    multiply()
    descend()  # the first step goes from zero to the guess
    first = progress = float(sums.sum())
    factor[0] = 0
    for _ in range(niter):
        if progress <= tolerance**2 * first:
            break
        turn()
        multiply()
        dot()
        curvature = float(sums.sum())
        if curvature <= 0:
            break
        factor[0] = progress / curvature
        descend()
        before, progress = progress, float(sums.sum())
        factor[0] = progress / before
    return solution
