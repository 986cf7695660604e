"""Run tasks in order, in this process or on a Dask cluster, with a bounded number in flight."""

import collections
import contextlib
import ctypes
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from pegleg._program.cluster import connected
from pegleg._program.job import Job
from pegleg._backend.threads import thread_count
from pegleg._core.checks import require, require_at_least

Note = TypeVar("Note")
Outcome = TypeVar("Outcome")
Runner = Callable[[Iterable[tuple[Note, Callable[[], Outcome]]]], Iterator[tuple[Note, Outcome]]]


def _keep_freed_memory() -> None:
    """Have glibc reuse what is freed, in one heap. Fresh pages for every array cost a tenth of the time."""
    trim_threshold, most_mappings, most_arenas = -1, -4, -8
    with contextlib.suppress(OSError, AttributeError):
        for option, value in ((trim_threshold, 2**31 - 1), (most_mappings, 0), (most_arenas, 1)):
            ctypes.CDLL(None).mallopt(option, value)


@contextlib.contextmanager
def runner(job: Job) -> Iterator[Runner[Any, Any]]:
    """A function from (note, task) pairs to (note, outcome) pairs, in order. Notes stay in this process."""
    _keep_freed_memory()
    workers, scheduler = job.values.get("workers"), job.values.get("scheduler")
    require_at_least(1, workers=workers)
    require(not (workers and scheduler), "give workers= or scheduler=, not both")
    if not workers and not scheduler:
        yield lambda tasks: ((note, task()) for note, task in tasks)
        return
    threads = job.values.get("threads") or (max(1, thread_count() // workers) if workers else None)

    def run(tasks: Iterable[tuple[Note, Callable[[], Outcome]]]) -> Iterator[tuple[Note, Outcome]]:
        flying: collections.deque[tuple[Note, Any]] = collections.deque()
        for note, task in tasks:
            slots = cluster.slots()
            flying.append((note, cluster.submit(task)))
            while len(flying) > slots + 1:
                yield flying[0][0], cluster.outcome(flying.popleft()[1])
        while flying:
            yield flying[0][0], cluster.outcome(flying.popleft()[1])

    with connected(workers, scheduler, threads) as cluster:
        yield run
