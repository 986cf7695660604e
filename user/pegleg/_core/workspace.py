"""Where work on a whole line keeps its arrays and runs its tasks. By default: in memory, and in turn."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from pegleg._core.checks import Array

Outcome = TypeVar("Outcome")


class Store(Protocol):
    """Rows of float32 that can be read and written in runs: an array, or a file that acts like one."""

    def __getitem__(self, rows: slice, /) -> Array: ...
    def __setitem__(self, rows: slice, values: Array, /) -> None: ...


class Workspace:
    def store(self, shape: tuple[int, ...]) -> Store:
        return np.empty(shape, np.float32)

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, doing: str) -> Iterator[Outcome]:
        """The outcomes of `count` tasks, in order. `doing` names the stage, for whoever is waiting."""
        return (task() for task in tasks)
