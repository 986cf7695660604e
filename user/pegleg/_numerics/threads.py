"""One pool of threads for kernels and gathers alike.

Work is divided so that results never depend on the number of threads. Work started from inside the
pool runs in its own thread, so nested calls neither deadlock nor oversubscribe.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pegleg._numerics.checks import require

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Multiply-adds below which waking another thread costs more than it saves.
_WORTH_SHARING = 3_000_000

_chosen: int | None = None
_local = threading.local()


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on. None restores the default: OMP_NUM_THREADS, else the CPU affinity."""
    global _chosen
    require(count is None or 1 <= count <= 1024, f"threads={count} must be from 1 to 1024")
    _chosen = count


def thread_count() -> int:
    """Threads that the caller may use: one, if it is itself a task of the pool."""
    if getattr(_local, "busy", False):
        return 1
    if _chosen:
        return _chosen
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process too, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(count, "pegleg")


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]`, each thread taking the next item when it is free."""
    tasks = list(items)
    threads = thread_count()
    if min(threads, len(tasks)) <= 1:
        return [function(task) for task in tasks]
    outcomes: dict[int, Outcome] = {}
    waiting = iter(range(len(tasks)))

    def drain() -> None:
        _local.busy = True
        try:
            for index in waiting:
                outcomes[index] = function(tasks[index])
        finally:
            _local.busy = False
            for _ in waiting:  # after a failure or an interrupt, leave the others nothing to start
                pass

    futures = [_helpers(threads - 1, os.getpid()).submit(drain) for _ in range(min(threads, len(tasks)) - 1)]
    drain()
    for future in futures:
        future.result()
    return [outcomes[index] for index in range(len(tasks))]


def parallel_ranges(task: Callable[[int, int], object], count: int, work: float) -> None:
    """Call `task(first, last)` on ranges that cover range(count); `work` is the total in multiply-adds."""
    threads = thread_count()
    # More parts than threads, where they are large, so that a thread that starts late does not hold up the rest.
    parts = threads * min(4, max(1, int(work // (threads * 4 * _WORTH_SHARING)))) if threads > 1 else 1
    parts = max(1, min(count, parts, int(work // _WORTH_SHARING)))
    parallel_map(lambda part: task(count * part // parts, count * (part + 1) // parts), range(parts))
