"""Where numba keeps compiled kernels."""

import contextlib
import fcntl
import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def _places() -> Iterator[Path]:
    """Best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pegleg")
    else:
        yield _PACKAGE / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute() and home.parent.is_dir():
        yield home / "pegleg"
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"pegleg-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # The cache holds code that we run, so nobody else may be able to write there.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@functools.cache
def folder() -> Path | None:
    """One that can be written; None if there is none.

    numba goes by the date of a kernel's own file, and would miss a change to what that imports, or an upgrade that
    keeps dates. So the folder is named after the text of all kernels and of this package, which is all they import.
    """
    sources = {*_PACKAGE.rglob("*kernels.py"), *Path(__file__).parent.glob("*.py")}
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()
    for place in _places():
        versioned = place / f"kernels-{digest[:16]}"
        with contextlib.suppress(OSError):
            versioned.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=versioned).close()
            return versioned
    return None


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """Processes that start together wait here for the first, and then load what it compiled."""
    with contextlib.ExitStack() as stack:
        if cache := folder():
            with contextlib.suppress(OSError):  # some file systems have no locks
                fcntl.flock(stack.enter_context((cache / "lock").open("a")), fcntl.LOCK_EX)
        yield
