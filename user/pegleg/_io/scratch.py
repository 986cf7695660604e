"""A workspace whose arrays are scratch files, so that a line may be larger than memory."""

import collections
import contextlib
import os
import resource
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from pegleg._backend.threads import sharing_the_cores, thread_count
from pegleg._core.checks import InputError, require, require_positive
from pegleg._core.workspace import MEMORY, Outcome, Stage, Workspace
from pegleg._io.keeping import KeptStages
from pegleg._io.stores import FileStore
from pegleg._io.streams import scratch_file

#: Each cable of each line of a survey has a few scratch files.
_MANY_FILES = 1 << 16


def require_scratch_space(size: float) -> None:
    with scratch_file() as file:
        status = os.fstatvfs(file.fileno())
    free = status.f_bavail * status.f_frsize
    require(
        size <= free,
        f"this needs at least {size / 1e9:.3g} GB of scratch files, but {free / 1e9:.3g} GB are free; "
        "set TMPDATAPATH to a folder with more",
    )


def _two_at_a_time(tasks: Iterable[Callable[[], Outcome]]) -> Iterator[Outcome]:
    """Run two tasks at a time, so that each fills the gaps that the other's serial steps and the files leave."""
    flying: collections.deque[Future[Outcome]] = collections.deque()
    pool = ThreadPoolExecutor(2, "pegleg-task")
    try:
        for task in tasks:
            try:
                flying.append(pool.submit(sharing_the_cores()(task)))
            except RuntimeError:
                raise InputError("no more threads can start; give threads=1") from None
            del task
            if len(flying) > 2:
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class ScratchWorkspace(Workspace):
    """A workspace within so many GB of `memory`. It keeps its stages in the folder `keep`, if there is one."""

    def __init__(self, memory: float | None = None, keep: str | os.PathLike[str] | None = None) -> None:
        require_positive(memory=memory)
        super().__init__(memory or MEMORY)
        self._kept = KeptStages(keep) if keep else None
        self.keeps = bool(keep)
        with contextlib.suppress(OSError, ValueError):
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            wanted = hard if 0 < hard < _MANY_FILES else _MANY_FILES
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))

    def kept(self, name: str, key: str, compute: Callable[[], Outcome], work: float = 0.0) -> Outcome:
        if not self._kept:
            return compute()
        outcome, was_there = self._kept.outcome(name, key, compute)
        self.expect(-work * was_there)
        return outcome

    def store(self, shape: tuple[int, ...]) -> FileStore:
        return FileStore(shape)

    def require_storage(self, size: float) -> None:
        require_scratch_space(size)

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, stage: Stage) -> Iterator[Outcome]:
        if min(count, thread_count()) > 1 and 2 * stage.size <= self.room:
            return _two_at_a_time(tasks)
        return super().run(tasks, count, stage)
