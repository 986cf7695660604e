"""The vector work of a step of conjugate gradients. Vectors are cut into rows, and `sums` gets a value for each."""

import numpy as np

from pegleg._backend.compiling import kernel
from pegleg._backend.memory import Array


@kernel
def turn(step: Array, residual: Array, scaling: Array, diagonal: Array, image: Array, keep: Array, _: Array) -> None:
    """Choose the next direction, and start its image."""
    kept = keep[0]
    for row in range(len(step)):
        for i in range(step.shape[1]):
            step[row, i] = scaling[row, i] * residual[row, i] + kept * step[row, i]
        for i in range(step.shape[1]):
            image[row, i] = diagonal[row, i] * step[row, i]


@kernel
def dot(left: Array, right: Array, _: Array, sums: Array) -> None:
    for row in range(len(left)):
        total = np.float32(0)
        for i in range(left.shape[1]):
            total += left[row, i] * right[row, i]
        sums[row] = total


@kernel
def descend(
    solution: Array, residual: Array, step: Array, image: Array, scaling: Array, length: Array, sums: Array
) -> None:
    """Move along `step`, and sum residual * scaling * residual."""
    distance = length[0]
    for row in range(len(step)):
        for i in range(step.shape[1]):
            solution[row, i] += distance * step[row, i]
        for i in range(step.shape[1]):
            residual[row, i] -= distance * image[row, i]
        total = np.float32(0)
        for i in range(step.shape[1]):
            total += residual[row, i] * scaling[row, i] * residual[row, i]
        sums[row] = total
