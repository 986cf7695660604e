"""The workspace of a program: arrays in scratch files, and tasks on its threads or its cluster."""

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from pegleg._program.execution import Runner, progress, runner
from pegleg._program.job import Job
from pegleg._core.checks import Array, InputError
from pegleg._core.workspace import Outcome, Workspace
from pegleg._io.streams import scratch_file


class FileStore:
    """An array in a scratch file. Rows that were never written are zero."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._file, self._shape, self._bytes = scratch_file(), shape, 4 * math.prod(shape[1:])

    def __setitem__(self, rows: slice, values: Array) -> None:
        try:
            self._file.seek(rows.start * self._bytes)
            self._file.write(np.ascontiguousarray(values, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot keep the line in a scratch file: {error.strerror}; set TMPDATAPATH") from None

    def __getitem__(self, rows: slice) -> Array:
        first, last, _ = rows.indices(self._shape[0])
        out = np.empty((last - first, *self._shape[1:]), np.float32)
        waiting, position = out.reshape(-1).view(np.uint8), first * self._bytes
        while len(waiting) and (count := os.preadv(self._file.fileno(), [waiting.data], position)):
            waiting, position = waiting[count:], position + count
        waiting[:] = 0
        return out

    def __del__(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


class _JobWorkspace(Workspace):
    def __init__(self, job: Job, run: Runner[Any, Any]) -> None:
        self._job, self._run = job, run

    def store(self, shape: tuple[int, ...]) -> FileStore:
        return FileStore(shape)

    def run(self, tasks: Iterable[Callable[[], Outcome]], count: int, doing: str) -> Iterator[Outcome]:
        with progress(self._job, count, "block", doing) as advance:
            for _, outcome in self._run((None, task) for task in tasks):
                advance(1)
                yield outcome
                del outcome


@contextlib.contextmanager
def workspace(job: Job) -> Iterator[Workspace]:
    with runner(job) as run:
        yield _JobWorkspace(job, run)
