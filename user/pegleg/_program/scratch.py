"""The workspace of a program, which shows its progress and may run its tasks on a cluster."""

import contextlib
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pegleg._program.execution import Runner, runner
from pegleg._program.job import Job
from pegleg._program.progress import Progress
from pegleg._core.workspace import Outcome, Stage, Workspace
from pegleg._io.scratch import ScratchWorkspace


class _JobWorkspace(ScratchWorkspace):
    def __init__(self, job: Job, run: Runner[Any, Any], progress: Progress) -> None:
        super().__init__(job["memory"], job["keep"])
        self._run, self._progress, self._on_a_cluster = run, progress, bool(job["workers"] or job["scheduler"])

    def expect(self, work: float) -> None:
        self._progress.work += work

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, stage: Stage) -> Iterator[Outcome]:
        outcomes: Iterator[Outcome]
        if self._on_a_cluster:
            outcomes = map(operator.itemgetter(1), self._run((None, task) for task in tasks))
        else:
            outcomes = super().run(tasks, count, stage)
        for outcome in outcomes:
            self._progress.advance(stage.work / count, stage.doing)
            yield outcome
            del outcome


@contextlib.contextmanager
def workspace(job: Job) -> Iterator[Workspace]:
    with runner(job) as run, Progress(job.program) as progress:
        yield _JobWorkspace(job, run, progress)
