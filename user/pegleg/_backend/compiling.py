"""The decorators of kernel modules, and the compiling of what they mark."""

import contextlib
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.extending import register_jitable

from pegleg._backend import cache

_OPTIONS = {"fastmath": True, "error_model": "numpy"}
_log = logging.getLogger("pegleg.compile")

#: Marks a function that only kernels call.
inlined: Callable[[Callable[..., Any]], Any] = register_jitable(forceinline=True, **_OPTIONS)
#: The same, for one that makes no array and is given some in a tuple. numba would count their references, atomically.
uncounted: Callable[[Callable[..., Any]], Any] = register_jitable(forceinline=True, _nrt=False, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Marks a function that Python calls, through `calls.Kernels`."""
    folder, users = cache.folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # numba reads this once, as it decorates
    try:
        return numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users


def prepare(function: Any, arguments: Sequence[Any]) -> None:
    """Load or compile a kernel for the types of these arguments."""
    if numba.config.DISABLE_JIT:
        return
    folder, types = cache.folder(), tuple(map(numba.typeof, arguments))
    own_files = f"*/*.{function.__name__}-*"
    with cache.locked():
        if not folder or not any(folder.glob(own_files)):
            _log.info("compiling kernels for this processor; later runs start at once")
        # The other kernels take minutes to compile again, so they go only if this one still fails.
        for suspects in (own_files, "*/*"):
            try:
                function.compile(types)
                return
            except Exception:  # a damaged cache, a full disk, or an interrupt within LLVM; any other fault shows again
                for path in folder.glob(suspects) if folder else ():
                    with contextlib.suppress(OSError):
                        path.unlink()
        with contextlib.suppress(OSError):  # numba has the code even if it cannot save it
            function.compile(types)
