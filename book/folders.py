"""Build other folders as SCons projects of their own."""

import os
import subprocess
import sys
from pathlib import Path

from SCons.Script import ARGUMENTS, GetOption, SetOption

SIZE = ARGUMENTS.get("SIZE", "default")
# Most steps are small programs on one thread. -j on the command line overrides this.
SetOption("num_jobs", min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2))


def scons(folder: Path, *words: str) -> int:
    """Build, or clean, another folder as this one is being built."""
    options = ["-c"] * bool(GetOption("clean")) + ["-n"] * bool(GetOption("no_exec")) + [f"-j{GetOption('num_jobs')}"]
    return subprocess.call([sys.executable, "-m", "SCons", "-Q", *options, f"SIZE={SIZE}", *words], cwd=folder)
