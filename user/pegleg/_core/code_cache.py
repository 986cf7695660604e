"""Keep compiled kernels on disk, wherever that is possible, safe against races and damage."""

import contextlib
import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def _folders() -> Iterator[Path]:
    """Places for the cache, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pegleg")
    else:
        yield Path(__file__).parents[1] / "__pycache__"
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


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == stored[:_DIGEST_BYTES] else None


def fetch(name: str, build: Callable[[], bytes]) -> bytes:
    """The cached bytes of this name, built and stored if need be. With nowhere to write, just built."""
    for folder in _folders():
        if code := _read(folder / name):
            return code
        try:
            folder.mkdir(parents=True, exist_ok=True)
            entry = (folder / name).open("ab", buffering=0)
        except OSError:
            continue
        with entry:
            # Processes that start together wait here for the first. Where a file system has no
            # locks, or fills up, the checksum rejects whatever is left.
            with contextlib.suppress(OSError):
                fcntl.flock(entry, fcntl.LOCK_EX)
            if code := _read(folder / name):
                return code
            code = build()
            with contextlib.suppress(OSError):
                entry.truncate(0)
                entry.write(hashlib.sha256(code).digest() + code)
            return code
    return build()
