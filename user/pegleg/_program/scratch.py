"""The workspace of a program: arrays in scratch files, and tasks on its threads or its cluster."""

import contextlib
import operator
import os
import resource
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pegleg._program.execution import Runner, runner, two_at_a_time
from pegleg._program.job import Job
from pegleg._program.keeping import KeptStages
from pegleg._program.progress import Progress
from pegleg._program.stores import FileStore
from pegleg._backend.threads import thread_count
from pegleg._core.checks import require, require_positive
from pegleg._core.workspace import MEMORY, Outcome, Stage, Workspace
from pegleg._io.streams import scratch_file

_MANY_FILES = 1 << 16


def budget(job: Job) -> float:
    """In GB."""
    require_positive(memory=job["memory"])
    return float(job["memory"] or MEMORY)


class _JobWorkspace(Workspace):
    def __init__(self, job: Job, run: Runner[Any, Any], progress: Progress) -> None:
        super().__init__(budget(job))
        self._run, self._progress, self._local = run, progress, not (job["workers"] or job["scheduler"])
        self._kept = KeptStages(job["keep"]) if job["keep"] else None
        self.keeps = bool(self._kept)

    def kept(self, name: str, key: str, compute: Callable[[], Outcome], work: float = 0.0) -> Outcome:
        if not self._kept:
            return compute()
        outcome, was_there = self._kept.outcome(name, key, compute)
        self.expect(-work * was_there)
        return outcome

    def store(self, shape: tuple[int, ...]) -> FileStore:
        return FileStore(shape)

    def require_storage(self, size: float) -> None:
        with scratch_file() as file:
            status = os.fstatvfs(file.fileno())
        free = status.f_bavail * status.f_frsize
        require(
            size <= free,
            f"this needs about {size / 1e9:.2g} GB of scratch files, but {free / 1e9:.2g} GB are free; "
            "set TMPDATAPATH to a folder with more",
        )

    def expect(self, work: float) -> None:
        self._progress.work += work

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, stage: Stage) -> Iterator[Outcome]:
        outcomes: Iterator[Outcome] = map(operator.itemgetter(1), self._run((None, task) for task in tasks))
        if self._local and min(count, thread_count()) > 1 and 2 * stage.size <= self.room:
            outcomes = two_at_a_time(tasks)
        for outcome in outcomes:
            self._progress.advance(stage.work / count, stage.doing)
            yield outcome
            del outcome


def _allow_many_files() -> None:
    """Each cable of each line of a survey has a few scratch files."""
    with contextlib.suppress(OSError, ValueError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard if 0 < hard < _MANY_FILES else _MANY_FILES), hard))


@contextlib.contextmanager
def workspace(job: Job) -> Iterator[Workspace]:
    _allow_many_files()
    with runner(job) as run, Progress(job.program) as progress:
        yield _JobWorkspace(job, run, progress)
