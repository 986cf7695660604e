"""One pool of threads for kernels and gathers alike.

Work is divided so that results never depend on the number of threads. Work started from inside the
pool runs in its own thread, so nested calls neither deadlock nor oversubscribe.
"""

import contextlib
import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from pegleg._core.checks import require

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_chosen: int | None = None
_libc = ctypes.PyDLL(None)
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


def _core() -> int:
    return int(_libc.sched_getcpu()) if hasattr(_libc, "sched_getcpu") else -1


def _step_aside(core: int) -> None:
    """Linux in a virtual machine often wakes a thread on the waker's core, and leaves both there for 50 ms."""
    if core >= 0 and _core() == core:
        with contextlib.suppress(OSError):
            allowed = os.sched_getaffinity(0)
            os.sched_setaffinity(0, allowed - {core} or allowed)
            os.sched_setaffinity(0, allowed)


class Pool:
    """`size` threads, counting the caller's. While `recall` is set, no helper may wait in a kernel (see `team`)."""

    def __init__(self, size: int) -> None:
        self.size, self.recall = size, np.zeros(1, np.int64)
        self._helpers = ThreadPoolExecutor(size - 1, "pegleg")

    def start(self, task: Callable[[], None]) -> Future[None]:
        """Give the task to the next helper that is free."""
        core = _core()

        def run() -> None:
            _step_aside(core)
            task()

        return self._helpers.submit(run)


@functools.cache
def pool(size: int) -> Pool:
    return Pool(size)


os.register_at_fork(after_in_child=pool.cache_clear)  # a child inherits the pool but not its threads


def dismiss_helpers() -> None:
    """Free the helpers for Python tasks, or for exit. They otherwise wait in a kernel for some 30 ms."""
    if (threads := thread_count()) > 1:
        pool(threads).recall[0] = 1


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

    dismiss_helpers()
    futures = [pool(threads).start(drain) for _ in range(min(threads, len(tasks)) - 1)]
    drain()
    for future in futures:
        if not future.cancel():
            future.result()
    return [outcomes[index] for index in range(len(tasks))]
