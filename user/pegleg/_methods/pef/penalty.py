"""The operators A'WA of equation (7), for a bank of filters A and weights W."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._backend.calls import Kernels, Scratch
from pegleg._backend.memory import PIECE
from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.mutes import complete_equations
from pegleg._core.patches.convolution import ConvolutionPlan, PatchFilter
from pegleg._core.patches.grid import PatchGrid

_kernels = Kernels("pegleg._methods.pef.kernels")


class Coverage:
    """Which equation holds each live sample: that of the first of these `shapes` of lags that lies on live data there.

    `where` has the samples of each shape. The first is the filter's own, and the others serve at the edges.
    """

    def __init__(self, grid: PatchGrid, shapes: Sequence[Array], live: Array) -> None:
        self.grid, self.shapes, self.where = grid, shapes, list[Array]()
        #: The samples that have no equation of their own.
        self.neither = live.copy()
        for lags in shapes:
            self.where.append(complete_equations(live, lags) & self.neither)
            self.neither &= ~self.where[-1]
        self.plans = [ConvolutionPlan(grid.separable, lags) for lags in shapes]


@dataclass(frozen=True)
class Term:
    """A'WA for one filter."""

    filter: PatchFilter
    weight: Array


@dataclass(frozen=True)
class FoldedPenalty:
    """A sum of `terms`, plus the diagonal `lone`, on arrays that are folded on `grid`."""

    grid: PatchGrid
    terms: Sequence[Term]
    lone: Array

    @property
    def work(self) -> int:
        """Multiply-adds in one product."""
        return 2 * sum(term.filter.work for term in self.terms)

    def __add__(self, other: "FoldedPenalty") -> "FoldedPenalty":
        return FoldedPenalty(self.grid, [*self.terms, *other.terms], self.lone + other.lone)

    def product(self, x: Array, out: Array) -> Callable[[], None]:
        """A function that adds the terms times x to `out`, whatever x holds when it is called."""
        errors, calls = self.grid.zeros(), []
        for term in self.terms:
            calls += [term.filter.forward_call(x, errors, term.weight), *term.filter.adjoint_calls(errors, out)]

        def add() -> None:
            for call in calls:
                call()

        return add

    def times(self, x: Array) -> Array:
        out = np.multiply(self.lone, x, out=self.grid.empty())
        self.product(x, out)()
        return out

    def diagonal(self) -> Array:
        total = self.lone.copy()
        for term in self.terms:
            term.filter.with_taps(term.filter.taps**2).add_adjoint(term.weight, total)
        return total


def solved_in_one_call(
    data: Array,
    noise: FoldedPenalty,
    signal: FoldedPenalty,
    active: Array,
    guess: Array | None,
    niter: int,
    tolerance: float,
) -> Array:
    """Solve as `equations.solved` does, in one kernel call on one thread."""
    grid = noise.grid
    terms = [
        tuple((term.weight, term.filter.taps, term.filter.taps**2, *term.filter.tables) for term in penalty.terms)
        for penalty in (noise, signal)
    ]
    solution, start = grid.zeros(), (grid.zeros(), False) if guess is None else (guess, True)
    work = Scratch(4, grid.size), Scratch(1), np.zeros(grid.size // PIECE)
    _kernels.solve_gather(
        *terms, noise.lone, signal.lone, data, active, *start, grid.lanes, niter, tolerance, solution, *work
    )
    return solution


class Bank:
    """A table of `taps` for each shape of a `coverage`, on its grid."""

    def __init__(self, coverage: Coverage, taps: Sequence[Array]) -> None:
        self.coverage = coverage
        self._packed = [
            plan.packed(table, coverage.grid.columns) for plan, table in zip(coverage.plans, taps, strict=True)
        ]

    def independent_parts(self) -> list[slice]:
        """Runs of gathers that no filter joins. One gather at a time stays in cache, which is three times as fast."""
        grid = self.coverage.grid
        step = grid.separable.sizes[2]
        return [slice(first, first + step) for first in range(0, grid.sizes[2], step)]

    def packed_on(self, gathers: slice) -> list[Array]:
        """Return the packed filters of each shape, for these gathers."""
        grid = self.coverage.grid
        first = gathers.start // grid.patch[2] * grid.counts[1]
        return [table[first : first + grid.separable.columns + 2] for table in self._packed]

    def errors(self, samples: Array) -> Array:
        """The prediction errors, zero where the first shape does not fit."""
        plan, errors = self.coverage.plans[0], np.empty_like(samples)

        def one(gathers: slice) -> None:
            grid, forward = plan.grid, PatchFilter(plan, self.packed_on(gathers)[0])
            filtered = grid.unfold(forward.forward(grid.fold(samples[gathers]), grid.empty()))
            np.multiply(filtered, self.coverage.where[0][gathers], out=errors[gathers])

        parallel_map(one, self.independent_parts())
        return errors


@dataclass(frozen=True)
class Penalty:
    """A'WA + D. `weights` gives, for some gathers, W and then the D of the samples that have no equation."""

    bank: Bank
    weights: Callable[[slice], tuple[Array, Array]]

    def independent_parts(self) -> list[slice]:
        return self.bank.independent_parts()

    def on(self, gathers: slice) -> FoldedPenalty:
        """Return the penalty for one of the independent parts."""
        coverage, (weight, lone) = self.bank.coverage, self.weights(gathers)
        grid, terms = coverage.grid.separable, []
        for plan, taps, where in zip(coverage.plans, self.bank.packed_on(gathers), coverage.where, strict=True):
            own = weight * where[gathers]
            terms.append(Term(PatchFilter(plan, taps, own.any(axis=-1).ravel()), grid.fold(own)))
        return FoldedPenalty(grid, terms, grid.fold(lone * coverage.neither[gathers]))
