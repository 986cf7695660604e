"""Places to write bytes, where a failed or killed run leaves nothing that passes for a result."""

import contextlib
import fcntl
import os
import select
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pegleg._core.checks import Array, InputError, require
from pegleg._io.paths import identity, path_of


class Outlet:
    """A named file, which takes its name only at `commit`; or standard output, a pipe or a device."""

    def __init__(self, path: str | Path | None, name: str) -> None:
        self.name = name
        self._held, self._draft = b"", None
        with self._reporting():
            if path is None:
                self._descriptor, self.path = os.dup(1), path_of(1)
            elif os.path.exists(path) and not identity(Path(path)):
                self._descriptor, self.path = os.open(path, os.O_WRONLY), None
            else:
                self.path = Path(os.path.realpath(path))
                self._draft = self.path.with_name(f".{self.path.name[:100]}.{os.getpid()}.part")
                self._descriptor = os.open(self._draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        self._origin = os.fstat(self._descriptor).st_size if identity(self._descriptor) else None
        self._opening, self._position, self._record, self._first_record = b"", 0, 0, 0

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None

    def _put(self, *parts: bytes | memoryview) -> None:
        views = [memoryview(part) for part in parts if part]
        with self._reporting():
            while views:
                most = self._next_piece(sum(map(len, views)))
                count = os.writev(
                    self._descriptor, [views[0][:most], *(rest[: max(most - len(views[0]), 0)] for rest in views[1:])]
                )
                self._position += count
                while views and count >= len(views[0]):
                    count -= len(views.pop(0))
                views[:1] = [view[count:] for view in views[:1]]

    def _next_piece(self, waiting: int) -> int:
        """A pipe takes a short piece whole or not at all, so if none ends a record, no kill can."""
        if not self._record or self._origin is not None:
            return waiting
        piece = min(waiting, select.PIPE_BUF)
        return piece - (1 < piece < waiting and (self._position + piece - self._first_record) % self._record == 0)

    def expect_records(self, size: int) -> None:
        """All that follows is records of `size` bytes, and a reader would take any whole number of them as complete."""
        self._record, self._first_record = size, self._position + len(self._held)

    def require_finite(self, samples: Array) -> None:
        require(
            not samples.size or np.isfinite(samples.max()) and np.isfinite(samples.min()),
            f"the result for {self.name} is past the range of float32; scale the data, or check the parameters",
        )

    def write(self, data: bytes | memoryview) -> None:
        """The last byte is always held back, so that a stream that is cut off ends inside a trace."""
        if data:
            view = memoryview(data).cast("B")
            self._put(self._held, view[:-1])
            self._held = bytes(view[-1:])

    def write_opening(self, data: bytes) -> None:
        """Write the first bytes of the file. Where that is possible, zeros stand for them until `commit`."""
        if self._origin is not None and not fcntl.fcntl(self._descriptor, fcntl.F_GETFL) & os.O_APPEND:
            self._opening, data = data, bytes(len(data))
        self.write(data)

    def finish(self) -> None:
        """Do all that can still fail for want of space."""
        if self._draft or self._opening:
            self._put(self._held)
            self._held = b""
        if self._draft:  # or a crash could leave the name on an empty file
            with self._reporting():
                os.fsync(self._descriptor)

    def commit(self) -> None:
        self._put(self._held)
        with self._reporting():
            if self._opening:
                os.pwrite(self._descriptor, self._opening, self._origin or 0)
            if self._draft and self.path:
                if self._opening:  # the rest was synced by `finish`
                    os.fsync(self._descriptor)
                os.replace(self._draft, self.path)
        os.close(self._descriptor)
        self._descriptor = -1

    def abort(self) -> None:
        if self._descriptor < 0:
            return
        with contextlib.suppress(OSError):
            if self._draft:
                self._draft.unlink()
            elif self._origin is not None:
                os.ftruncate(self._descriptor, self._origin)
        os.close(self._descriptor)
        self._descriptor = -1
