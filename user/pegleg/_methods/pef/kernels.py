"""Kernels of pattern-based separation."""

import numpy as np

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import PIECE, TINY, Array
from pegleg._core.patches.kernels import convolve, correlate
from pegleg._core.solver_kernels import descend, dot, turn

#: For each filter of a penalty: its weight, its taps, their squares, and `PatchFilter.tables`.
Terms = tuple[tuple[Array, ...], ...]


@kernel
def error_variance(out: Array, errors: Array, covered: Array, power: Array, few: float, white: float) -> None:
    """Where `few` equations are near, the power stands in for the variance that they would give."""
    for i in range(len(out)):
        out[i] = (errors[i] + few * power[i]) / (covered[i] + few) + white * power[i]


@inlined
def _add_product(terms: Terms, x: Array, out: Array, errors: Array, lanes: int) -> None:
    for weight, taps, _, runs, tiles, offsets, reverse, shifts, groups, targets in terms:
        convolve(tiles, x, errors, weight, 1, taps, offsets, groups, lanes)
        correlate(runs, tiles, errors, out, taps, reverse, shifts, groups, targets, lanes)


@inlined
def _add_diagonal(terms: Terms, out: Array, lanes: int) -> None:
    for weight, _, squares, runs, tiles, _, reverse, shifts, groups, targets in terms:
        correlate(runs, tiles, weight, out, squares, reverse, shifts, groups, targets, lanes)


@inlined
def _pieces(vector: Array) -> Array:
    return vector.reshape(-1, PIECE)


@inlined
def _sum(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def solve_gather(
    noise: Terms,
    signal: Terms,
    noise_lone: Array,
    signal_lone: Array,
    data: Array,
    scaling: Array,
    step: Array,
    guessed: int,
    lanes: int,
    niter: int,
    tolerance: float,
    solution: Array,
    work: Array,
    factor: Array,
    sums: Array,
) -> None:
    """The twin of `equations.solved`, for a gather so small that calls from Python would keep threads waiting.

    `scaling` comes in as the active samples, and `step` as the guess if one is `guessed`. `solution` and the four
    rows of `work` are zeros.
    """
    residual, image, errors, lone = work[0], work[1], work[2], work[3]
    _add_diagonal(noise, lone, lanes)
    _add_diagonal(signal, image, lanes)
    for i in range(len(data)):
        of_signal = image[i] + signal_lone[i]
        diagonal = lone[i] + noise_lone[i] + of_signal
        scaling[i] = scaling[i] / diagonal if diagonal > np.float32(TINY) else np.float32(0)
        step[i] = step[i] if guessed else data[i] * scaling[i] * of_signal
    for i in range(len(data)):
        lone[i], residual[i] = noise_lone[i] + signal_lone[i], signal_lone[i] * data[i]
        image[i] = lone[i] * step[i]
    _add_product(signal, data, residual, errors, lanes)

    x, r, p, q = _pieces(solution), _pieces(residual), _pieces(step), _pieces(image)
    first = progress = 0.0
    factor[0] = 1
    for done in range(niter + 1):
        _add_product(noise, step, image, errors, lanes)
        _add_product(signal, step, image, errors, lanes)
        if done:
            dot(p, q, factor, sums)
            if _sum(sums) <= 0:
                break
            factor[0] = progress / _sum(sums)
        descend(x, r, p, q, _pieces(scaling), factor, sums)
        before, progress = progress, _sum(sums)
        first = first if done else progress
        if progress <= tolerance**2 * first:
            break
        factor[0] = progress / before if done else 0
        turn(p, r, _pieces(scaling), _pieces(lone), q, factor, sums)
