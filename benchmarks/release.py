"""Whole processes beside those of version 0.1.0, which is taken from the repository's history."""

import os
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

from cases import case
from long_lines import SHORT, SIGSBEE
from measure import Row, process
from population import drawn

_COMMIT = "d6421ce"
_ROOT = Path(__file__).resolve().parents[1]
_SEEDS = range(1, 9)
_DEMULTIPLE = "sfdemultiple < {} > out 2> findings.txt"


def _checkout(name, commit):
    """The files of a commit, in a new folder."""
    archive = subprocess.run(["git", "-C", _ROOT, "archive", commit], capture_output=True, check=True).stdout
    Path(name).mkdir()
    subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
    return Path(name).resolve()


def _compared(now, then):
    ratio = f"{then.seconds / now.seconds:.2f}x as fast as 0.1.0, which takes {then.seconds:.3g} s"
    return replace(now, ratio=f"{ratio} and {then.megabytes:.0f} MB")


def _total(name, rows):
    return Row(name, seconds=sum(row.seconds for row in rows), megabytes=max(row.megabytes for row in rows))


def _cold(name, target, folder):
    """An SCons target with no kernel compiled, as in a fresh clone."""
    cold = {"PYTHONPATH": f"{folder}/user", "NUMBA_CACHE_DIR": f"{folder}/kernels"}
    return process(f"{name}, from a fresh clone", f"cd {shlex.quote(str(folder))} && scons -Q {target} >&2", **cold)


def release_book(_):
    """The default book of each version. The present one has two chapters more."""
    folders = _checkout("present-book", "HEAD"), _checkout("release-book", _COMMIT)
    yield _compared(*(_cold("the default book", "book", folder) for folder in folders))


def release(given):
    """Each pair runs in turn on the same input, after both versions have compiled their kernels."""
    old = _checkout("release", _COMMIT)

    def both(name, command, repeat=1):
        return process(name, command, repeat), process(name, command, repeat, PYTHONPATH=os.fspath(old / "user"))

    salt = shlex.quote(os.fspath(case("salt", given)))
    yield _compared(*both("sfdipaav on the salt cube", f"sfdipaav < {salt}/data.rsf noise={salt}/model.rsf > out", 3))

    replace(SHORT, shots=12).write("long.rsf")
    process("", "sfsurveymod lines=1 ns=24 cables=2 nx=16 > small.sgy && sfsurveymod > survey.sgy")
    both("compiling", f"{_DEMULTIPLE.format('long.rsf')} && {_DEMULTIPLE.format('small.sgy')}")
    yield _compared(*both("a 3-D survey of 3 sail lines", _DEMULTIPLE.format("survey.sgy")))

    pairs = []
    for seed in _SEEDS:
        drawn(seed, (150, 550))
        pairs.append(both("", _DEMULTIPLE.format("line")))
    yield _compared(*(_total(f"{len(_SEEDS)} random lines", rows) for rows in zip(*pairs, strict=True)))

    SIGSBEE.write("long.rsf")
    yield _compared(*both("raw line, 496 by 348 by 1500", _DEMULTIPLE.format("long.rsf")))
    yield _compared(*(_cold("the demo", "demo", folder) for folder in (_checkout("clone", "HEAD"), old)))
