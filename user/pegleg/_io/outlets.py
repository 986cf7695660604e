"""Places to write bytes, where a failed or killed run leaves nothing that passes for a result."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from pegleg._core.checks import InputError
from pegleg._io.streams import identity, path_of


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
        self._opening = b""

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None

    def _put(self, data: bytes | memoryview) -> None:
        with self._reporting():
            while data:
                data = memoryview(data)[os.write(self._descriptor, data) :]

    def write(self, data: bytes | memoryview) -> None:
        """The last byte is always held back, so that a stream that is cut off ends inside a trace."""
        if data:
            view = memoryview(data).cast("B")
            self._put(self._held)
            self._put(view[:-1])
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

    def commit(self) -> None:
        self._put(self._held)
        with self._reporting():
            if self._opening:
                os.pwrite(self._descriptor, self._opening, self._origin or 0)
            if self._draft and self.path:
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
