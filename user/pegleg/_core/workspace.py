"""Where work on a whole line keeps its arrays and runs its tasks. By default: in memory, and in turn."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from pegleg._core.checks import Array, require

Outcome = TypeVar("Outcome")

#: The default memory of a program, in GB.
MEMORY = 3.0
#: What Python, its libraries and a line's tables take of that.
_RESIDENT = 0.45


class Store(Protocol):
    """Rows of float32 that can be read and written in runs: an array, or a file that acts like one."""

    def __getitem__(self, rows: slice, /) -> Array: ...
    def __setitem__(self, rows: slice, values: Array, /) -> None: ...


@dataclass(frozen=True)
class Stage:
    """`work` is its rough cost, in nanoseconds of one core, and `size` the bytes that one of its tasks needs."""

    doing: str
    work: float = 0.0
    size: float = 0.0


@dataclass(frozen=True)
class Selection:
    """Some `rows` of a store, in any order, as a store that is only read."""

    store: Store
    rows: Array

    def __getitem__(self, rows: slice) -> Array:
        wanted = self.rows[rows]
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
        return np.concatenate([self.store[run[0] : run[-1] + 1] for run in runs])

    def __setitem__(self, rows: slice, values: Array) -> None:
        raise TypeError("a selection of rows is only read")


class Workspace:
    #: Whether the outcomes of stages outlive the run.
    keeps = False

    def __init__(self, memory: float = MEMORY) -> None:
        #: Bytes for the tasks that are under way.
        self.room = 1e9 * max(memory - _RESIDENT, 0.2 * memory)

    def fitting(self, size: float, most: int, fewest: int = 1) -> int:
        """How many items of `size` bytes one task should take: so few that two fit, unless that is below `fewest`.

        It is for work whose result does not depend on the number.
        """
        alone = max(int(self.room / size), 1)
        return min(most, alone // 2 if alone // 2 >= fewest else alone)

    def fixed(self, size: float, most: int, fewest: int = 1, smaller: str = "smaller gathers") -> int:
        """Return how many items a task takes, where results depend on that: as many as fit the default memory."""
        count = Workspace().fitting(size, most, fewest)
        self.require_room(count * size, f"a block of {count} gathers", smaller)
        return count

    def require_room(self, size: float, what: str, smaller: str) -> None:
        """Refuse work that cannot be cut to fit. What is small beside Python itself always passes."""
        require(
            size <= max(self.room, 1e9 * _RESIDENT),
            f"{what} needs about {size / 1e9 + _RESIDENT:.2g} GB of memory; raise memory=, or give {smaller}",
        )

    def shared(self, tasks: int) -> "Workspace":
        """One in memory for each of so many tasks that run at once."""
        part = Workspace()
        part.room = self.room / tasks
        return part

    def store(self, shape: tuple[int, ...]) -> Store:
        return np.zeros(shape, np.float32)

    def kept(self, name: str, key: str, compute: Callable[[], Outcome], work: float = 0.0) -> Outcome:
        """What `compute` gives, or gave before under this `key`, which then spares so much `work`."""
        return compute()

    def require_storage(self, size: float) -> None:
        """Refuse now if stores of so many bytes could not be kept."""

    def expect(self, work: float) -> None:
        """Add to the work that is to come, or take from it, for whoever is waiting."""

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, stage: Stage) -> Iterator[Outcome]:
        """The outcomes of `count` tasks, in order."""
        return (task() for task in tasks)


class TraceStore:
    """Traces that are written and read by their numbers, in any order. Those never written are zero."""

    def __init__(self, workspace: Workspace, traces: int, samples: int) -> None:
        self._store, self._samples = workspace.store((traces, samples)), samples

    @staticmethod
    def _runs(numbers: Array) -> Iterator[tuple[Array, slice]]:
        order = np.argsort(numbers)
        for run in np.split(order, np.flatnonzero(np.diff(numbers[order]) != 1) + 1) if len(order) else ():
            yield run, slice(int(numbers[run[0]]), int(numbers[run[-1]]) + 1)

    def __setitem__(self, numbers: Array, traces: Array) -> None:
        for run, rows in self._runs(numbers):
            self._store[rows] = traces[run]

    def __getitem__(self, numbers: Array) -> Array:
        traces = np.empty((len(numbers), self._samples), np.float32)
        for run, rows in self._runs(numbers):
            traces[run] = self._store[rows]
        return traces
