"""Run tasks in order, in this process or on a Dask cluster, with a bounded number in flight."""

import collections
import contextlib
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from pegleg._program.job import Job
from pegleg import __version__
from pegleg._backend.threads import thread_count
from pegleg._core.checks import InputError, log, require, require_at_least
from pegleg._interface import set_threads

Note = TypeVar("Note")
Outcome = TypeVar("Outcome")

#: Seconds for which a cluster may have no workers.
_PATIENCE = 30


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))


def _on_worker(task: Callable[[], Outcome], threads: int | None, version: str) -> tuple[Outcome, list[tuple[int, str]]]:
    require(version == __version__, f"a worker has Pegleg {__version__} but this is {version}; install the same on all")
    set_threads(threads)
    collector = _Collector()
    log.addHandler(collector)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return task(), collector.messages
    finally:
        log.removeHandler(collector)


@contextlib.contextmanager
def _client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError("workers= and scheduler= need Dask; install Pegleg with its extra, pegleg[cluster]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        target: Any = scheduler
        if workers:
            target = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    worker_dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                )
            )
        try:
            client = stack.enter_context(distributed.Client(target, timeout=10))
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at scheduler={scheduler}; check the address") from None
        try:
            yield client
        except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"the cluster lost a block for good ({type(error).__name__}); if workers ran out of memory, lower "
                "block="
            ) from None


def _awaited(client: Any, future: Any) -> Any:
    """A block may take any time, but not without a worker."""
    alone_since = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            if client.nthreads():
                alone_since = time.monotonic()
            require(
                time.monotonic() < alone_since + _PATIENCE,
                f"the cluster has had no workers for {_PATIENCE} s; start one",
            )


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

    def finish(note: Note, future: Any) -> tuple[Note, Any]:
        outcome, messages = _awaited(client, future)
        for level, message in messages:
            log.log(level, "%s", message)
        return note, outcome

    def run(tasks: Iterable[tuple[Note, Callable[[], Outcome]]]) -> Iterator[tuple[Note, Outcome]]:
        flying: collections.deque[tuple[Note, Any]] = collections.deque()
        for note, task in tasks:
            # The block travels inside its task, so the scheduler can run it again if a worker dies.
            flying.append((note, client.submit(_on_worker, task, threads, __version__, pure=False)))
            slots = sum(client.nthreads().values())
            while len(flying) > slots + 1:
                yield finish(*flying.popleft())
        while flying:
            yield finish(*flying.popleft())

    with _client(workers, scheduler) as client:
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
