"""Call kernels, on one thread or on all.

Arguments are C-contiguous arrays, tuples of them, floats (passed as float32) and whole numbers. A call with `Rows`
or `Indices` among them may be cut into parts, each of which sees only its own share of those. Results must not
depend on where the cuts fall.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from pegleg._backend.memory import Array, aligned_empty, aligned_zeros
from pegleg._backend.threads import check_stop, parallel_map, thread_count

#: The least work, in multiply-adds, that is worth waking a thread for.
_PART = 2e6
#: The most that is done without a check for signals.
UNINTERRUPTED = 3e9
_PARTS_FOR_EACH_THREAD = 4

_preparing = threading.Lock()
_prepared: set[tuple[Any, ...]] = set()


@dataclass
class Rows:
    """An array of which a part gets its own rows."""

    array: Array


@dataclass
class Indices:
    """Stands for two arguments: where a part starts and ends in range(count)."""

    count: int


class Scratch:
    """Stands for a float32 array of a part's own: zeros at first, and after that whatever the part left in it."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape


def _count(arguments: tuple[Any, ...]) -> int:
    for argument in arguments:
        if isinstance(argument, Rows | Indices):
            return len(argument.array) if isinstance(argument, Rows) else argument.count
    return 1


def _share(arguments: tuple[Any, ...], first: int, last: int) -> list[Any]:
    values: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray | tuple):
            values.append(argument)
        elif isinstance(argument, Rows):
            values.append(argument.array[first:last])
        elif isinstance(argument, Indices):
            values += [first, last]
        elif isinstance(argument, Scratch):
            values.append(aligned_zeros(*argument.shape))
        else:
            values.append(np.float32(argument) if isinstance(argument, float | np.floating) else int(argument))
    return values


def _away_from_signals(load: Callable[[], Any]) -> Any:
    """Python raises KeyboardInterrupt in its main thread, where LLVM's calls back into Python would discard it."""
    if threading.current_thread() is not threading.main_thread():
        return load()
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(load())
        except BaseException as failure:
            outcome.set_exception(failure)

    try:
        threading.Thread(target=run, name="pegleg-load", daemon=True).start()
    except RuntimeError:  # no thread can start
        run()
    return outcome.result()


def _prepare(function: Any, values: list[Any]) -> None:
    kinds = [(v.dtype, v.ndim, v.flags.writeable, v.flags.c_contiguous) for v in values if isinstance(v, np.ndarray)]
    if (key := (function, *kinds)) not in _prepared:
        assert all(kind[-1] for kind in kinds), f"{function.__name__} needs contiguous arrays"
        with _preparing:
            _away_from_signals(lambda: import_module("pegleg._backend.compiling").prepare(function, values))
            _prepared.add(key)


class Call:
    """A kernel with its arguments, to be run any number of times. `work` is its cost in multiply-adds."""

    def __init__(self, function: Any, arguments: tuple[Any, ...], work: float) -> None:
        count, threads = _count(arguments), thread_count()
        wanted = min(work // _PART, threads * _PARTS_FOR_EACH_THREAD) if threads > 1 else 1
        parts = int(min(count, max(wanted, 1 + work // UNINTERRUPTED)))
        self._function, self._denormals = function, _imported("pegleg._backend.denormals")
        self._parts = [_share(arguments, count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        if self._parts:
            _prepare(function, self._parts[0])

    def _run(self, values: list[Any]) -> None:
        check_stop()
        before = self._denormals.set_mode(self._denormals.FLUSH)
        try:
            self._function(*values)
        finally:
            self._denormals.set_mode(before)

    def __call__(self) -> None:
        if len(self._parts) == 1:
            self._run(self._parts[0])
        else:
            parallel_map(self._run, self._parts)


@dataclass(frozen=True)
class Kernel:
    function: Any

    def bind(self, *arguments: Any, work: float = 0) -> Call:
        return Call(self.function, arguments, work)

    def __call__(self, *arguments: Any, work: float = 0) -> None:
        self.bind(*arguments, work=work)()

    def each(self, *arguments: Array | float, out: Array | None = None) -> Array:
        """Call a kernel `(out, *arguments)` that loops over flat arrays. `out` may be one of the arrays."""
        out = aligned_empty(*np.shape(arguments[0])) if out is None else out
        flat = [Rows(np.ravel(x)) if isinstance(x, np.ndarray) else float(x) for x in (out, *arguments)]
        self(*flat, work=16 * out.size)
        return out


@functools.cache
def _imported(module: str) -> Any:
    with _preparing:
        return _away_from_signals(lambda: import_module(module))


class Kernels:
    """The functions of a kernel module, as attributes. It is imported on first use, and numba with it."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Kernel:
        if name.startswith("_"):
            raise AttributeError(name)
        return Kernel(getattr(_imported(self._module), name))
