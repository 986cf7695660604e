"""A program: its declaration, and the one way that all of them start, report and fail."""

import contextlib
import gc
import inspect
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pegleg._program.descriptors import fill_closed, messages_apart
from pegleg._program.job import DryRunDone, Job
from pegleg._program.parameters import (
    COMMON,
    FORMAT,
    FROM_SOLVERS,
    GENERIC,
    STAMP,
    Group,
    Parameter,
    kind_of,
    parse_arguments,
)
from pegleg._program.selfdoc import Manual, help_text
from pegleg._program.signals import ending_on_signals
from pegleg._core.checks import FINDING, InputError, log, require
from pegleg._core.docstrings import parameter_help
from pegleg._core.threads import set_threads
from pegleg._io.paths import path_of, set_tmpdatapath
from pegleg._io.rsf.header import inert, readable

_EXTREME = 1e9
_DOCUMENTS = (".html", ".json")


@contextlib.contextmanager
def _naming_extremes(values: dict[str, Any]) -> Iterator[None]:
    """Arithmetic that fails on a parameter far outside any survey's range is that parameter's fault."""
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, ValueError, IndexError, TypeError):
        for name, value in values.items():
            for number in value if isinstance(value, tuple) else [value]:
                if isinstance(number, int | float) and number and not 1 / _EXTREME < abs(number) < _EXTREME:
                    raise InputError(f"{name}={number:g} is too large or too small to compute with") from None
        raise


class _Reporter(logging.Handler):
    """Says each thing once, however many blocks repeat it."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._program, self._said = name, set[str]()
        self.verbose, self.findings = False, list[str]()

    def say(self, message: str) -> None:
        with contextlib.suppress(OSError):
            print(f"{self._program}: {inert(readable(message))}", file=sys.stderr, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        warning, message = record.levelno >= logging.WARNING, record.getMessage()
        wanted = record.levelno >= FINDING or self.verbose or record.name == "pegleg.compile" and os.isatty(2)
        if wanted and message not in self._said:
            self._said.add(message)
            self.findings += ["warning: " * warning + message] * (record.levelno >= FINDING)
            self.say("warning: " * warning + message)


class Program(Manual):
    """`doc` is a summary line, then prose. `run` reads and writes the files around `function`.

    Among the `parameters`, a string names arguments of the function, and a group starts a heading.
    A program `with_files` takes file names without a key. One that `summarises` writes text for people to stdout,
    unless that is a file with a suffix of `_DOCUMENTS`. `defaults` has those that the function leaves to a later stage.
    """

    def __init__(
        self,
        name: str,
        doc: str | None,
        function: Callable[..., Any],
        run: Callable[[Job], object],
        *,
        usage: str,
        example: str,
        parameters: Sequence[Parameter | Group | str],
        with_files: bool = False,
        summarises: bool = False,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self.function, self._run, self._with_files, self._summarises = function, run, with_files, summarises
        self._arguments = inspect.signature(function).parameters
        summary, _, prose = (part.strip() for part in inspect.cleandoc(doc or "").partition("\n"))
        self._help, self._defaults = parameter_help(function), defaults or {}
        complete, group = list[Parameter](), ""
        for entry in (*parameters, *COMMON):
            if isinstance(entry, Group):
                group = entry.title
            else:
                complete += [replace(self._completed(one), group=group) for one in self._declared(entry)]
        super().__init__(name, summary, prose, usage, example, complete)

    def _declared(self, entry: Parameter | str) -> list[Parameter]:
        if isinstance(entry, Parameter):
            return [entry, STAMP] if entry is FORMAT else [entry]
        return [Parameter(kind_of(self._arguments[name].annotation), name) for name in entry.split()]

    def _completed(self, parameter: Parameter) -> Parameter:
        parameter = replace(parameter, help=parameter.help or self._help[parameter.name])
        if parameter.name in self._defaults:
            return replace(parameter, default=self._defaults[parameter.name])
        argument = self._arguments.get(parameter.name)
        if (
            argument is None
            or argument.default in (inspect.Parameter.empty, None, (), "")
            or parameter.kind == "output"
        ):
            return parameter
        return replace(parameter, default=argument.default)

    def _execute(self, words: Sequence[str], reporter: _Reporter) -> None:
        passing = GENERIC + (FROM_SOLVERS if any(p.name == "adj" for p in self.parameters) else ())
        values, files = parse_arguments(words, self.parameters, passing)
        require(self._with_files or not files, f"{files[:1] and files[0]} is not a key=value; data come by < on stdin")
        reporter.verbose = values.get("verb", False)
        set_threads(values.get("threads"))
        set_tmpdatapath(values.get("tmpdatapath"))
        warnings.simplefilter("ignore", RuntimeWarning)  # an overflow that matters is refused as it is written
        with _naming_extremes(values), Job(self.name, self.function, self.parameters, values, files) as job:
            job.said = reporter.findings
            with contextlib.suppress(DryRunDone):
                self._run(job)
        gc.freeze()  # spares the interpreter a search for cycles as it exits

    def main(self) -> None:
        fill_closed()
        words = sys.argv[1:]
        reporter = _Reporter(self.name)
        log.addHandler(reporter)
        log.setLevel(logging.INFO)
        log.propagate = False
        try:
            with ending_on_signals():
                if {"--help", "-h"} & set(words) or not words and os.isatty(0):
                    os.write(1, help_text(self).encode())
                elif self._summarises and (path_of(1) or Path()).suffix not in _DOCUMENTS:
                    self._execute(words, reporter)
                else:
                    with messages_apart(self.name):
                        self._execute(words, reporter)
            return
        except BrokenPipeError:
            sys.exit(128 + signal.SIGPIPE)
        except InputError as error:
            reporter.say(str(error))
        except MemoryError:
            reporter.say("out of memory; use smaller gathers, or fewer at a time (block=)")
        except OSError as error:
            reporter.say(f"{error.filename or 'input or output failed'}: {error.strerror or error}")
        sys.exit(1)
