"""Ends a program on a signal, by an exception, so that its outputs are withdrawn on the way out.

The exception is raised in whatever Python code runs next, and may not survive there. A finaliser discards it, as does
a callback from C, of which LLVM makes some for each kernel that it loads; a library may catch it, or raise another
in its place. So the signal is remembered, and the exception is raised again until the program has ended.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
#: Seconds between one attempt to interrupt the program and the next.
_REPEAT = 0.1


def _interrupt_again(*_: object) -> None:
    if sys.exception() is None:  # else the program may be cleaning up, which must not be cut short
        raise KeyboardInterrupt


def _report_unless_interrupt(discarded: Any) -> None:
    if not isinstance(discarded.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(discarded)


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    """After a signal, the process exits as this context does: quietly, with 128 plus the signal's number.

    A signal that is ignored, as SIGHUP is under nohup, or that has a handler of the caller's, is left as it is.
    """
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        sys.unraisablehook = _report_unless_interrupt
        signal.signal(signal.SIGALRM, _interrupt_again)
        signal.setitimer(signal.ITIMER_REAL, _REPEAT, _REPEAT)
        raise KeyboardInterrupt

    heeded = [stop for stop in _STOPS if signal.getsignal(stop) in (signal.SIG_DFL, signal.default_int_handler)]
    before = {stop: signal.signal(stop, interrupt) for stop in heeded}
    try:
        yield
    except KeyboardInterrupt:
        received.append(signal.SIGINT)
    finally:
        if received:
            os._exit(128 + received[0])  # a plain exit would wait for threads that may be compiling
        for stop, handler in before.items():
            signal.signal(stop, handler)
