"""What the public functions accept: m8r's files and masked arrays beside plain ones."""

import functools
import inspect
import re
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.checks import as_samples, require
from pegleg._core.docstrings import completed
from pegleg._io.arrays import read, read_filter

Function = TypeVar("Function", bound=Callable[..., Any])


def _choices(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def _is_m8r_file(value: object) -> bool:
    return any(kind.__name__ == "File" and kind.__module__ in ("m8r", "rsf.api") for kind in type(value).__mro__)


def _m8r_path(file: Any) -> str:
    """m8r's own conversion to an array needs its compiled bindings or an older NumPy, so we read the file."""
    return str(getattr(file, "filename", None) or file.tag)


def _read_m8r_files(arguments: dict[str, Any], names: list[str]) -> None:
    """Let an m8r.File stand for an array, with its axes, or for a filter."""
    for name, value in list(arguments.items()):
        if isinstance(value, list | tuple) and any(map(_is_m8r_file, value)):
            arguments[name] = [read(_m8r_path(item))[0] if _is_m8r_file(item) else item for item in value]
        elif _is_m8r_file(value) and name.endswith("filt"):
            arguments[name] = read_filter(_m8r_path(value))
        elif _is_m8r_file(value):
            arguments[name], axes = read(_m8r_path(value))
            axes_name = "axes" if name == names[0] else f"{name}_axes"
            if axes_name in names and arguments.get(axes_name) is None:
                arguments[axes_name] = axes


def _mask_dead_samples(arguments: dict[str, Any], names: list[str]) -> None:
    """`as_samples` makes masked samples zero. A lone zero is no mute, so the mask must also keep it out of the fits."""
    for name in ("offset", "position"):
        require(not np.ma.is_masked(arguments.get(name)), f"{name} has masked values; give every trace one")
    if "mask" in names and np.ma.is_masked(arguments.get("data")):
        known = ~np.ma.getmaskarray(arguments["data"])
        given = arguments.get("mask")
        arguments["mask"] = known if given is None else known * as_samples(given, "mask", known)


class _Spelt:
    """An annotation as `help` should show it: without private modules, and with ArrayLike not written out."""

    def __init__(self, annotation: Any) -> None:
        arrays, hints = set(_choices(ArrayLike)), _choices(annotation)
        if arrays <= set(hints):
            hints = ("ArrayLike", *(hint for hint in hints if hint not in arrays))
        text = " | ".join(hint if isinstance(hint, str) else inspect.formatannotation(hint) for hint in hints)
        self._text = re.sub(r"(\w+\.)+", "", text).replace("NoneType", "None")

    def __repr__(self) -> str:
        return self._text


def public(function: Function) -> Function:
    """The function as the package offers it, with its docstring completed."""
    signature = inspect.signature(function)
    names = list(signature.parameters)
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        arguments = signature.bind(*args, **keywords).arguments
        _read_m8r_files(arguments, names)
        _mask_dead_samples(arguments, names)
        others = arguments.pop(names[-1], {}) if takes_any_keyword else {}
        return function(**arguments, **others)

    short = [parameter.replace(annotation=_Spelt(parameter.annotation)) for parameter in signature.parameters.values()]
    vars(call)["__signature__"] = signature.replace(
        parameters=short, return_annotation=_Spelt(signature.return_annotation)
    )
    call.__doc__, call.__module__ = completed(function), "pegleg"  # where pickle will find it
    return typing.cast(Function, call)
