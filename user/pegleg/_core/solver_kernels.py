"""The stages of a step of conjugate gradients. `solvers` describes systems, rows and pieces.

A piece is `length` values from a start, a whole number of vectors. Row r belongs to system r, or to the
only one. The first step is forced: it goes from zero to the starting guess, which `step` holds.
"""

from pegleg._core.checks import Array
from pegleg._core.memory import LANES
from pegleg._core.native import invoke, kernel
from pegleg._core.simd import lane_sum, load, splat, store

#: The columns of `state`, which starts as zeros and has a row for each system.
FINISHED, STEPS, LENGTH, KEEP, PROGRESS, START = range(6)


@kernel
def turn(
    first: int, last: int, starts: Array, length: int, state: Array,
    step: Array, residual: Array, scaling: Array, diagonal: Array, product: Array,
) -> None:  # fmt: skip
    """step = scaling * residual + keep * step, and product = diagonal * step."""
    for row in range(first, last):
        own = state[row % len(state)]
        take, keep = splat(1.0 if own[STEPS] else 0.0), splat(own[KEEP] if own[STEPS] else 1.0)
        for start in starts[row]:
            for i in range(start, start + length, LANES):
                new = take * load(scaling, i) * load(residual, i) + keep * load(step, i)
                store(step, i, new)
                store(product, i, load(diagonal, i) * new)


@kernel
def dot(starts: Array, length: int, left: Array, right: Array, totals: Array) -> None:
    for row in range(len(starts)):
        totals[row] = 0
        for start in starts[row]:
            total = splat(0.0)
            for i in range(start, start + length, LANES):
                total += load(left, i) * load(right, i)
            totals[row] += lane_sum(total)


@kernel
def descend(
    first: int, last: int, starts: Array, length: int, state: Array,
    solution: Array, residual: Array, step: Array, product: Array, scaling: Array, totals: Array,
) -> None:  # fmt: skip
    """Move along `step`, and sum residual * scaling * residual."""
    for row in range(first, last):
        distance = splat(state[row % len(state), LENGTH])
        totals[row] = 0
        for start in starts[row]:
            total = splat(0.0)
            for i in range(start, start + length, LANES):
                store(solution, i, load(solution, i) + distance * load(step, i))
                left = load(residual, i) - distance * load(product, i)
                store(residual, i, left)
                total += left * load(scaling, i) * left
            totals[row] += lane_sum(total)


@kernel
def decide(state: Array, totals: Array, moved: int, tolerance: float) -> None:
    """Set each system's scalars from its row of `totals`: those of `dot`, or if it has `moved` of `descend`."""
    for system in range(len(state)):
        own, total = state[system], 0.0
        for value in totals[system]:
            total += value
        if moved:
            own[KEEP] = total / own[PROGRESS] if own[STEPS] else 0
            own[START] = own[START] if own[STEPS] else total
            own[PROGRESS] = total
            own[STEPS] += 1
            own[FINISHED] = own[LENGTH] == 0 or total <= tolerance * tolerance * own[START]
        else:
            own[LENGTH] = 1 if own[STEPS] == 0 else own[PROGRESS] / total if total > 0 else 0


@kernel
def repeat(first: int, last: int, seat: int, stages: Array, times: int, state: Array) -> None:
    """Take each system through the stages, which are the addresses of calls, until it has finished."""
    for system in range(first, last):
        for _ in range(times):
            for stage in stages:
                invoke(stage[0], stage[1], system, system + 1, seat)
            if state[system, FINISHED]:
                break
