"""Madagascar's prefixes for binaries and scratch files, and the names of files that the shell has opened."""

import collections
import contextlib
import fcntl
import itertools
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from pegleg._core.checks import require
from pegleg._io.rsf.header import assignments, decode

#: Tells one file from another, whatever names they go by.
Identity = tuple[int, int]
#: The most entries of folders that are searched for a file whose name the system does not tell.
_MOST_SEARCHED = 200_000
#: A program's tmpdatapath=.
_given: dict[str, str | None] = {}


def identity(file: int | Path) -> Identity | None:
    """Return what identifies a file on its disk; None if it is absent or not a regular file."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _named_by_system(descriptor: int) -> Iterator[Path]:
    yield Path(os.path.realpath(f"/proc/self/fd/{descriptor}"))
    if request := getattr(fcntl, "F_GETPATH", None):  # macOS
        with contextlib.suppress(OSError):
            yield Path(os.fsdecode(fcntl.fcntl(descriptor, request, bytes(1024)).partition(b"\0")[0]))


def _nearby_files() -> Iterator[Path]:
    """Yield the files of the working directory first, and then others by the steps up or down that lead to them."""
    waiting, seen = collections.deque([Path.cwd()]), {Path.cwd()}
    while waiting:
        folder = waiting.popleft()
        following = [folder.parent]
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                following += [Path(entry.path)] * entry.is_dir(follow_symlinks=False)
                yield Path(entry.path)
        waiting += [each for each in following if each not in seen]
        seen.update(following)


def path_of(descriptor: int) -> Path | None:
    """The name of the regular file that the shell opened for us, if it can be found."""
    wanted = identity(descriptor)
    if wanted is None or not os.fstat(descriptor).st_nlink:
        return None
    candidates = itertools.chain(_named_by_system(descriptor), itertools.islice(_nearby_files(), _MOST_SEARCHED))
    return next((path for path in candidates if identity(path) == wanted), None)


def _prefix_in(file: Path) -> str | None:
    """A line of a .datapath or .tmpdatapath file may start with the host that it is for."""
    try:
        text = decode(file.read_bytes())
    except OSError:
        return None
    found = {}
    for line in text.splitlines():
        for key, value in assignments(line):
            if key in ("datapath", "tmpdatapath"):
                first = line.split()[0]
                found["" if first.startswith(f"{key}=") else first] = value
    return found.get(os.uname().nodename) or found.get("")


def _prefix(name: str, given: str | None) -> str | None:
    """Find a path prefix in the places where Madagascar looks for it."""
    home = Path(os.path.expanduser(f"~/.{name}"))
    return given or _prefix_in(Path(f".{name}")) or os.environ.get(name.upper()) or _prefix_in(home)


def datapath(given: str | None = None) -> str:
    """The prefix of binaries."""
    return _prefix("datapath", given) or "./"


def set_tmpdatapath(given: str | None) -> None:
    _given["tmpdatapath"] = given


def scratch_folder() -> str | None:
    """Return the folder of the scratch prefix, or the prefix if it names a folder; None for the system's own."""
    if not (prefix := _prefix("tmpdatapath", _given.get("tmpdatapath"))):
        return None
    folder = prefix if os.path.isdir(prefix) else os.path.dirname(prefix) or "."
    require(
        os.path.isdir(folder), f"TMPDATAPATH is {prefix}, but there is no folder {folder}; make it, or name another"
    )
    return folder
