"""Keeps messages out of the data, however the shell has left stdin, stdout and stderr."""

import contextlib
import fcntl
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from pegleg._io.paths import path_of


def fill_closed() -> None:
    """Reopen any standard stream that is closed, or the next file would take its place.

    Writing to stdout still fails.
    """
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_WRONLY if descriptor == 2 else os.O_RDONLY), True)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)


def _is_shared() -> bool:
    out, err = os.fstat(1), os.fstat(2)
    return os.path.samestat(out, err) and not stat.S_ISCHR(out.st_mode)


@contextlib.contextmanager
def messages_apart(program: str) -> Iterator[None]:
    """If stderr is stdout, as under nohup or 2>&1, add the messages to a log that is named after the output.

    The line that ends a failed run comes after this context, so it goes where the user sent it.
    """
    if not _is_shared():
        yield
        return
    output, shared = path_of(1), os.dup(2)
    log = Path(f"{output or program}.log")
    try:
        apart = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    except OSError:
        apart = os.open(os.devnull, os.O_WRONLY)
    os.dup2(apart, 2)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            sys.stderr.flush()
            if not log.stat().st_size:
                log.unlink()
        with contextlib.suppress(OSError):  # a withdrawn output has left a gap before the shared position
            if not fcntl.fcntl(shared, fcntl.F_GETFL) & os.O_APPEND:
                os.lseek(shared, 0, os.SEEK_END)
        os.dup2(shared, 2)
        os.close(shared)
        os.close(apart)
