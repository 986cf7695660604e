"""Conjugate gradients on folded arrays.

A step is a list of kernel calls, its *stages*. If the operator couples gathers there is one system, and
all threads share each stage. If it does not, each gather is a system that one thread takes through all
its steps, which keeps it in cache: that is three times as fast, and converges no slower.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pegleg._core.calls import Call, Indices, Kernels, Rows, Seat
from pegleg._core.checks import Array
from pegleg._core.patches import PatchGrid

_kernels = Kernels("pegleg._core.solver_kernels")
_FINISHED, _STATE = 0, 6  # as in the kernels


def run_stages(grid: PatchGrid, stages: Sequence[Call], times: int = 1, state: Array | None = None) -> None:
    """Run the stages in order, `times` over. On a grid that is `by_gather`, each has a row for each gather."""
    state = np.zeros((grid.systems, _STATE)) if state is None else state
    if grid.by_gather:
        table = np.array([(stage.entry.address, stage.slots) for stage in stages], np.int64)
        work = times * sum(stage.work for stage in stages)
        _kernels.repeat(Indices(grid.systems), Seat, table, times, state, work=work)
        return
    for _ in range(times):
        for stage in stages:
            stage.run()
        if state[0, _FINISHED]:
            break


def conjugate_gradients(
    grid: PatchGrid, add_product: Callable[[Array, Array], Sequence[Call]], diagonal: Array, scaling: Array,
    right: Array, guess: Array, niter: int, tolerance: float,
) -> Array:  # fmt: skip
    """Solve (A + diagonal) x = right from `guess`, overwriting both of those.

    `add_product(x, out)` gives the stages that add A x to out. `scaling` is the diagonal preconditioner;
    where it is zero, x stays as it is. The residual is to fall to `tolerance` times its first size.
    """
    residual, step, solution, product = right, guess, grid.zeros(), grid.zeros()
    starts = grid.starts.reshape(grid.systems, -1) if grid.by_gather else grid.starts[:, None]
    state, totals, work = np.zeros((grid.systems, _STATE)), np.zeros(len(starts)), 8 * grid.size
    rows, scalars = (
        (Indices(len(starts)), starts, grid.trace, state),
        (Rows(state), Rows(totals.reshape(len(state), -1))),
    )
    stages = [
        _kernels.turn.bind(*rows, step, residual, scaling, diagonal, product, work=work),
        *add_product(step, product),
        _kernels.dot.bind(Rows(starts), grid.trace, step, product, Rows(totals), work=work),
        _kernels.decide.bind(*scalars, False, tolerance),
        _kernels.descend.bind(*rows, solution, residual, step, product, scaling, totals, work=work),
        _kernels.decide.bind(*scalars, True, tolerance),
    ]
    run_stages(grid, stages, niter + 1, state)
    return solution
