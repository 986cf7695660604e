"""One pool of threads for kernels and gathers alike.

Work is divided so that results never depend on the number of threads. Work started from inside the
pool runs in its own thread, so nested calls neither deadlock nor oversubscribe.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Local(threading.local):
    #: While a thread works for `parallel_map`, that call's failures.
    failures: list[BaseException] | None = None


_CGROUP = Path("/sys/fs/cgroup")
_chosen: int | None = None
_local = _Local()
_callers: set[int] = set()


def choose_threads(count: int | None) -> None:
    global _chosen
    _chosen = count


@functools.cache
def cpu_quota(cgroup: Path) -> int | None:
    """The cores' worth of time that a container allows, rounded up, by version 2 or 1 of Linux's control groups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in names).split())
            return -(-quota // period) if quota > 0 else None
    return None


def thread_count() -> int:
    """Threads that the caller may use: one, if it is itself a task of the pool."""
    if _local.failures is not None:
        return 1
    return max(_all_threads() - max(len(_callers) - 1, 0), 1)


@contextlib.contextmanager
def sharing_the_cores() -> Iterator[None]:
    """Mark this thread as one of several that use the pool at once. The pool shrinks, so that each has a core."""
    _callers.add(threading.get_ident())
    try:
        yield
    finally:
        _callers.discard(threading.get_ident())


def _all_threads() -> int:
    if _chosen:
        return _chosen
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota(_CGROUP) or cores)


@functools.cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, "pegleg")


os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits the pool but not its threads


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def serial_blas() -> contextlib.AbstractContextManager[object]:
    """Keeps BLAS to the thread that calls it, as the pool's tasks need. Inside such a task, it is the caller's job."""
    return contextlib.nullcontext() if _local.failures is not None else _libraries().limit(limits=1, user_api="blas")


def check_stop() -> None:
    """Long tasks call this now and then, to end early if another has failed or the caller was interrupted."""
    if _local.failures:
        raise CancelledError


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]`, each thread taking the next item when it is free."""
    tasks, threads = list(items), thread_count()
    if min(threads, len(tasks)) <= 1:
        return [function(task) for task in tasks]
    outcomes: dict[int, Outcome] = {}
    failures: list[BaseException] = []
    waiting = iter(range(len(tasks)))

    def drain() -> None:
        _local.failures = failures
        try:
            for index in waiting:
                check_stop()
                outcomes[index] = function(tasks[index])
        except BaseException as failure:
            failures.append(failure)
        finally:
            _local.failures = None

    helpers = []
    with contextlib.suppress(RuntimeError):  # if no thread can start, the caller does all
        for _ in range(min(threads, len(tasks)) - 1):
            helpers.append(_pool(threads - 1).submit(drain))
    try:
        drain()
        for helper in helpers:
            if not helper.cancel() and not failures:
                helper.result()
    except BaseException as interrupt:
        failures.append(interrupt)
    if failures:
        raise next((failure for failure in failures if not isinstance(failure, Exception)), failures[0])
    results = [outcomes[index] for index in range(len(tasks))]
    outcomes.clear()  # a helper that never started holds on to them
    return results
