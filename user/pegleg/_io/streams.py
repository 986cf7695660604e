"""Bytes from files and pipes, read by position."""

import contextlib
import gzip
import io
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from pegleg._core.checks import Array, InputError
from pegleg._io.paths import identity, path_of, scratch_folder


def scratch_file() -> IO[bytes]:
    """A nameless file under $TMPDATAPATH or the system's temporary folder; it goes when the process does."""
    folder = scratch_folder()
    try:
        return tempfile.TemporaryFile(dir=folder)
    except OSError as error:
        where = folder or "the temporary folder"
        raise InputError(f"cannot make a scratch file in {where}: {error.strerror}; set TMPDATAPATH") from None


@contextlib.contextmanager
def keeping(name: str) -> Iterator[None]:
    """Names the cause if a scratch copy of an input cannot be written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot keep a copy of {name}: {error.strerror}; set TMPDATAPATH") from None


class ByteStream:
    """A file, or a pipe that can be read forward only until `spool` is called."""

    def __init__(self, file: IO[bytes], name: str, path: Path | None) -> None:
        self.name, self.path = name, path
        self._file = file
        self.identity = identity(file.fileno())
        self._origin = file.tell() if self.identity else 0
        #: Bytes in all, or None for a pipe.
        self.size = os.fstat(file.fileno()).st_size - self._origin if self.identity else None
        self._kept, self._kept_from = bytearray(), 0

    @classmethod
    def open(cls, path: str | Path | None, name: str) -> "ByteStream":
        """`path` None is standard input."""
        try:
            if path is None:
                return cls(io.FileIO(0, closefd=False), name, path_of(0))
            return cls(io.FileIO(path), name, Path(path))
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()

    def available(self, position: int) -> bytes:
        """Some bytes from `position` on, waiting only if a pipe has none yet. Empty at the end."""
        if self.size is not None:
            return os.pread(self._file.fileno(), 1 << 16, self._origin + position)
        if position >= self._kept_from + len(self._kept):
            self._kept += os.read(self._file.fileno(), 1 << 16)
        return bytes(self._kept[position - self._kept_from :])

    def read(self, position: int, count: int) -> Array:
        """Up to `count` bytes. A pipe forgets those before `position`, and is never read past them."""
        if self.size is not None:
            out = np.empty(max(0, min(count, self.size - position)), np.uint8)
            filled = 0
            while filled < len(out) and (
                got := os.preadv(self._file.fileno(), [out[filled:].data], self._origin + position + filled)
            ):
                filled += got
            return out[:filled]
        assert position >= self._kept_from, "a pipe cannot go back"
        while (missing := position + count - self._kept_from - len(self._kept)) > 0:
            more = os.read(self._file.fileno(), min(missing, 1 << 20))
            if not more:
                break
            self._kept += more
        del self._kept[: position - self._kept_from]
        self._kept_from = position
        return np.frombuffer(self._kept[:count], np.uint8)

    def skip(self, count: int) -> bytes:
        """Let a file, or a pipe that was spooled, begin after these bytes."""
        assert self.size is not None
        skipped = self.read(0, count).tobytes()
        self._origin, self.size = self._origin + len(skipped), self.size - len(skipped)
        return skipped

    def replace_with(self, copy: IO[bytes]) -> None:
        """Read this scratch file from now on."""
        self._file.close()
        self._file, self._origin, self.size = copy, 0, copy.tell()

    def unzip(self) -> None:
        self.spool()
        self._file.seek(self._origin)
        copy = scratch_file()
        with keeping(self.name):
            try:
                shutil.copyfileobj(gzip.GzipFile(fileobj=self._file, mode="rb"), copy, 1 << 20)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.name} is gzip, but truncated or damaged ({error}); copy it again") from None
            copy.flush()
        self.replace_with(copy)

    def spool(self, end: int | None = None) -> None:
        """Copy the rest of a pipe, as far as byte `end`, to a scratch file that can be read in any order."""
        if self.size is not None:
            return
        copy = scratch_file()
        with keeping(f"the pipe {self.name}"):
            copy.write(self._kept)
            if end is None:
                shutil.copyfileobj(self._file, copy, 1 << 20)
            else:
                while (missing := end - self._kept_from - copy.tell()) > 0 and (
                    more := self._file.read(min(missing, 1 << 20))
                ):
                    copy.write(more)
            copy.flush()
        self._file, self._origin, self.size = copy, -self._kept_from, self._kept_from + copy.tell()
        self._kept = bytearray()
