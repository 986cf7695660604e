"""Run tasks in order, in this process or on a Dask cluster, with a bounded number in flight."""

import collections
import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from pegleg._program.cluster import connected
from pegleg._program.job import Job
from pegleg._backend.threads import thread_count
from pegleg._core.checks import require, require_at_least

Note = TypeVar("Note")
Outcome = TypeVar("Outcome")
Runner = Callable[[Iterable[tuple[Note, Callable[[], Outcome]]]], Iterator[tuple[Note, Outcome]]]


@contextlib.contextmanager
def runner(job: Job) -> Iterator[Runner[Any, Any]]:
    """A function from (note, task) pairs to (note, outcome) pairs, in order. Notes stay in this process."""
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


@contextlib.contextmanager
def progress(job: Job, total: int, unit: str = "gather", doing: str = "") -> Iterator[Callable[[int], object]]:
    """A function that counts work done, shown as a bar if stderr is a terminal."""
    if not os.isatty(2) or total < 2:
        yield lambda _: None
        return
    from tqdm import tqdm

    columns = os.get_terminal_size(2).columns or 80
    title = f"{job.program}, {doing}" if doing else job.program
    with tqdm(total=total, desc=title, unit=unit, file=sys.stderr, leave=False, ncols=columns, nrows=24) as bar:
        yield bar.update
