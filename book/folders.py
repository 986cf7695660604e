"""Build other folders as SCons projects of their own."""

import subprocess
import sys
from pathlib import Path

from SCons.Script import ARGUMENTS, GetOption

SIZE = ARGUMENTS.get("SIZE", "default")


def scons(folder: Path, *words: str) -> int:
    """Build, or clean, another folder as this one is being built."""
    options = ["-c"] * bool(GetOption("clean")) + ["-n"] * bool(GetOption("no_exec")) + [f"-j{GetOption('num_jobs')}"]
    return subprocess.call([sys.executable, "-m", "SCons", "-Q", *options, f"SIZE={SIZE}", *words], cwd=folder)
