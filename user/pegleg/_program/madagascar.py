"""Make the programs part of a Madagascar installation: launchers in its bin, and entries in its table.

Until it has found a Python that can run Pegleg this uses only the standard library, because
Madagascar's SCons may run under one that cannot.
"""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_MARK = "Written by Pegleg's installer"
_IMPORT = "import rsf.sfpegleg\n"
_FIND_PACKAGE = f"import sys; sys.path.append({str(_PACKAGE.parent)!r})"


class InstallError(Exception):
    """One line: the cause and the remedy."""


def names() -> list[str]:
    return sorted(f"sf{main.stem[1:]}" for main in _PACKAGE.glob("M*.py"))


def interpreter() -> str:
    """The first Python with Pegleg's dependencies: $PEGLEG_PYTHON, else this one, else the checkout's .venv."""
    chosen = os.environ.get("PEGLEG_PYTHON")
    probe = "import sys, numba, scipy, matplotlib, tqdm, threadpoolctl; assert sys.version_info >= (3, 11)"
    for python in [chosen] if chosen else [sys.executable, str(_PACKAGE.parents[1] / ".venv/bin/python")]:
        if os.access(python, os.X_OK) and not subprocess.run([python, "-c", probe], capture_output=True).returncode:
            return os.path.abspath(python)
    raise InstallError(
        "no Python with Pegleg's dependencies was found; pip install Pegleg, or name one in PEGLEG_PYTHON"
    )


def launcher(name: str, python: str) -> str:
    """A script that is both sh and Python, because a #! line cannot hold a long path or a space."""
    return (
        f"#!/bin/sh\n'''exec' {shlex.quote(python)} \"$0\" \"$@\"\n'''\n# {_MARK}.\n{_FIND_PACKAGE}\n"
        f"from pegleg.M{name[2:]} import program\n\nif __name__ == '__main__':\n    program.main()\n"
    )


def table_module(python: str) -> str:
    """The text of rsf/sfpegleg.py."""
    script = (
        f"{_FIND_PACKAGE}; import pegleg; from pegleg._program import catalogue, selfdoc\n"
        "for program in catalogue.programs(): print(selfdoc.madagascar_entry(program, pegleg.__version__))"
    )
    done = subprocess.run([python, "-c", script], capture_output=True, text=True)
    if done.returncode:
        raise InstallError(f"{python} cannot load Pegleg: {done.stderr.strip().splitlines()[-1]}")
    return f"# {_MARK}.\nimport rsf.doc\n\n{done.stdout}"


def _host() -> tuple[Path, list[Path]]:
    """Madagascar's bin, and its table of programs for each Python that it was installed for."""
    if not os.environ.get("RSFROOT"):
        raise InstallError("RSFROOT is not set; source Madagascar's env.sh first")
    root = Path(os.environ["RSFROOT"])
    tables = sorted(
        {
            path.resolve()
            for pattern in ("lib*", "local/lib*")
            for path in root.glob(f"{pattern}/python*/*-packages/rsf/prog.py")
        }
    )
    if not tables or not (root / "bin").is_dir():
        raise InstallError(f"RSFROOT={root} holds no installed Madagascar (no bin, or no rsf/prog.py); check RSFROOT")
    for folder in [root / "bin", *(table.parent for table in tables)]:
        if not os.access(folder, os.W_OK):
            raise InstallError(f"{folder} is not writable; run this as the owner of RSFROOT")
    return root / "bin", tables


def _is_ours(path: Path) -> bool:
    """A launcher, or the console script of a Pegleg that was installed with pip under the same prefix."""
    with path.open("rb") as file:
        return bool(re.search(rb"from pegleg\.M\w+ import", file.read(4096)))


def _replace(path: Path, text: str, mode: int) -> None:
    if not path.is_file() or path.read_text(errors="replace") != text:
        draft = path.with_name(f".{path.name}.part")
        draft.write_text(text)
        draft.chmod(mode)
        draft.replace(path)


def _set_import(table: Path, wanted: bool) -> None:
    text = table.read_text().replace(_IMPORT, "")
    if wanted:
        if "import rsf.doc\n" not in text:
            raise InstallError(f"{table} is not a table of programs that Pegleg knows how to extend")
        text = text.replace("import rsf.doc\n", f"import rsf.doc\n{_IMPORT}", 1)
    _replace(table, text, table.stat().st_mode)


def _launchers(folder: Path) -> list[Path]:
    def written_here(path: Path) -> bool:
        with path.open("rb") as file:
            return _MARK.encode() in file.read(4096)

    return [path for path in folder.glob("sf*") if path.is_file() and written_here(path)]


def install() -> str:
    folder, tables = _host()
    for path in (folder / name for name in names()):
        if path.exists() and not _is_ours(path):
            raise InstallError(f"{path} is another program; move it away first")
    python = interpreter()
    module, written = table_module(python), _launchers(folder)
    for path in written:
        if path.name not in names():
            path.unlink()
    for path in (folder / name for name in names()):
        if path in written or not path.exists():
            _replace(path, launcher(path.name, python), 0o755)
    for table in tables:
        _replace(table.with_name("sfpegleg.py"), module, 0o644)
        _set_import(table, True)
    return f"Registered {len(names())} programs in {folder.parent}; they run under {python}"


def uninstall() -> str:
    folder, tables = _host()
    for table in tables:
        _set_import(table, False)
        for path in [*table.parent.glob("sfpegleg.py*"), *table.parent.glob("__pycache__/sfpegleg.*")]:
            path.unlink()
    written = _launchers(folder)
    for path in written:
        path.unlink()
    return f"Removed {len(written)} programs from {folder.parent}"


def report(action: Callable[[], str]) -> int:
    """Run `install` or `uninstall`, and give an exit status."""
    try:
        print(action())
    except (InstallError, OSError) as error:
        print(f"pegleg: {error}", file=sys.stderr)
        return 1
    return 0
