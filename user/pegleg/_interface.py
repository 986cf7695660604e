"""The edge of the Python API: whole files as arrays, and m8r's files in place of arrays."""

import contextlib
import functools
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from pegleg._backend.threads import choose_threads
from pegleg._core.axis import Axis, axes_of
from pegleg._core.checks import Array, as_samples, require
from pegleg._io.opening import open_source
from pegleg._io.outlets import Outlet
from pegleg._io.rsf.filters import FilterFile
from pegleg._io.rsf.header import Header, lines
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.source import Source
from pegleg._separation.pef.filters import Filter

Function = TypeVar("Function", bound=Callable[..., Any])


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on. None restores the default: OMP_NUM_THREADS, else the CPU affinity."""
    require(count is None or 1 <= count <= 1024, f"threads={count} must be from 1 to 1024")
    choose_threads(count)


def read(path: str | os.PathLike[str]) -> tuple[Array, tuple[Axis, ...]]:
    """A whole RSF, SEG-Y or SU file as a float32 array, and its axes with axis 1 (the array's last) first."""
    with contextlib.closing(open_source(Path(path), os.fspath(path))) as source:
        require(source.one_delay, f"the traces of {source.name} have different delays (delrt)")
        array = source.read_all()
        return array, source.axes[: array.ndim]


def write(path: str | os.PathLike[str], array: ArrayLike, axes: Sequence[Axis] | None = None) -> None:
    """Write RSF, header and samples in one file."""
    samples = as_samples(array, "array")
    described = axes_of(samples, axes, 1)
    # Axes that are not given get a size alone, so that the file pairs with data of any sampling.
    sizes = Header(lines({f"n{k}": axis.n for k, axis in enumerate(described, 1)}))
    keys = Header().changes_for(described[: len(axes)]) if axes else {}
    sink = RsfSink(Outlet(Path(path), os.fspath(path)), None, described, sizes, "pegleg", keys)
    try:
        sink.write(samples)
        sink.finish()
        sink.commit()
    finally:
        sink.abort()


def read_filter(path: str | os.PathLike[str]) -> Filter:
    """A bank from sfhelixpef, or one filter from it or from Madagascar's sfhpef."""
    with contextlib.ExitStack() as stack:

        def opened(name: Path) -> Source:
            return stack.enter_context(contextlib.closing(open_source(name, str(name))))

        return FilterFile(opened(Path(path)), opened, (1,)).whole()


def _is_m8r_file(value: object) -> bool:
    return any(kind.__name__ == "File" and kind.__module__ in ("m8r", "rsf.api") for kind in type(value).__mro__)


def _m8r_path(file: Any) -> str:
    """m8r's own conversion to an array needs its compiled bindings or an older NumPy, so we read the file."""
    return str(getattr(file, "filename", None) or file.tag)


def taking_m8r_files(function: Function) -> Function:
    """Let an m8r.File stand for an array, with its axes, or for a filter."""
    signature = inspect.signature(function)
    first = next(iter(signature.parameters))

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        arguments = signature.bind(*args, **keywords).arguments
        for name, value in list(arguments.items()):
            if isinstance(value, list | tuple) and any(map(_is_m8r_file, value)):
                arguments[name] = [read(_m8r_path(item))[0] if _is_m8r_file(item) else item for item in value]
            elif _is_m8r_file(value) and name.endswith("filt"):
                arguments[name] = read_filter(_m8r_path(value))
            elif _is_m8r_file(value):
                arguments[name], axes = read(_m8r_path(value))
                axes_name = "axes" if name == first else f"{name}_axes"
                if axes_name in signature.parameters and arguments.get(axes_name) is None:
                    arguments[axes_name] = axes
        return function(**arguments)

    return cast(Function, call)
