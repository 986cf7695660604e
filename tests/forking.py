"""Runs plain pipelines of Pegleg's programs in forks of the test process, which spares each the start of numba.

The programs get their arguments, descriptors and exit status as they would from a shell. Any command that needs more of
a shell than `|`, `<`, `>` and `;` is left to a real one.
"""

import gc
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings

import numpy as np

from pegleg._program.catalogue import programs
from pegleg._core.smoothing import local_mean

PROGRAMS = {program.name: program for program in programs()}


def parsed(command):
    """Pipelines of (words, {descriptor: file}); None if the command needs a shell."""
    if re.search(r"[$&(){}*~!`#\\\n]|\d>|>>|<<|\|\|", command):
        return None
    lexer = shlex.shlex(command, posix=True, punctuation_chars="|<>;")
    lexer.whitespace_split = True
    pipelines, words = [[([], {})]], iter(lexer)
    for word in words:
        if word == ";":
            pipelines.append([([], {})])
        elif word == "|":
            pipelines[-1].append(([], {}))
        elif word in ("<", ">"):
            pipelines[-1][-1][1]["<>".index(word)] = next(words)
        else:
            pipelines[-1][-1][0].append(word)
    plain = all(words and words[0] in (*PROGRAMS, "cat") for pipeline in pipelines for words, _ in pipeline)
    return pipelines if plain else None


def _become(words, files, descriptors, seconds):
    """In a child, which never returns."""
    status = 1
    try:
        signal.alarm(seconds)
        gc.freeze()  # the parent's files must not be closed from here
        for target, descriptor in enumerate(descriptors):
            os.dup2(descriptor, target)
        for target, name in files.items():
            os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC if target else os.O_RDONLY, 0o666), target)
        os.closerange(3, 1024)
        if words[0] not in PROGRAMS:
            os.execvp(words[0], words)
        sys.stdout, sys.stderr, sys.argv = os.fdopen(1, "w"), os.fdopen(2, "w"), words
        PROGRAMS[words[0]].main()
        status = 0
    except SystemExit as stop:
        status = stop.code
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


def _run(pipeline, out, err, seconds):
    """The status of the last program that failed, as with pipefail."""
    children, source = [], os.open(os.devnull, os.O_RDONLY)
    for number, (words, files) in enumerate(pipeline, 1):
        following, sink = os.pipe() if number < len(pipeline) else (None, os.dup(out))
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            children.append(os.fork())
        if not children[-1]:
            _become(words, files, (source, sink, err), seconds)
        os.close(source)
        os.close(sink)
        source = following
    statuses = [os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) for child in children]
    return next((status for status in reversed(statuses) if status), 0)


def run(pipelines, seconds):
    local_mean(np.ones(9), [3])  # starts numba once, for all the children
    with tempfile.TemporaryFile("w+", errors="replace") as out, tempfile.TemporaryFile("w+", errors="replace") as err:
        statuses = [_run(pipeline, out.fileno(), err.fileno(), seconds) for pipeline in pipelines]
        out.seek(0), err.seek(0)
        return subprocess.CompletedProcess(pipelines, statuses[-1], out.read(), err.read())
