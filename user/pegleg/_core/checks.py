"""Refusals of bad arguments. Messages name parameters as the programs do, so they serve both."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.memory import Array as Array

#: Defaults that were derived from the data go to level INFO, doubts about a result to WARNING.
log = logging.getLogger("pegleg")
#: Between those two: what was inferred about the data, and a user could dispute. Programs always print it.
FINDING = 25

#: Most float32 values in any one working array (4 GiB).
MAX_VALUES = 2**30


class InputError(ValueError):
    """Data or parameters that cannot be used. The message is one line: the cause and the remedy."""


def notify(finding: str) -> None:
    """The line names the parameter that overrides the finding."""
    log.log(FINDING, "%s", finding)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Drop all that is logged, from all threads."""

    def passes(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_size(values: float, what: str, remedy: str) -> None:
    """Refuse an array of `values` floats before it is allocated."""
    require(values <= MAX_VALUES, f"{what} would take {values / 2**28:.3g} GiB, past the limit of 4 GiB; {remedy}")


def require_at_least(lowest: float, **values: float | None) -> None:
    """Refuse any value below the `lowest`. None stands for a default, and passes."""
    for name, value in values.items():
        require(value is None or lowest <= value < math.inf, f"{name}={value} must be at least {lowest}")


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        require(value is None or 0 < value < math.inf, f"{name}={value} must be above 0")


def require_choice(name: str, value: str, choices: Sequence[str]) -> None:
    require(value in choices, f"{name}={value} is not one of {', '.join(choices)}")


def require_finite(array: Array, name: str, first_gather: int = 0, first_trace: int = 0) -> None:
    """Name the first NaN or infinity, counting from 0 as sfwindow does."""
    if array.size == 0 or np.isfinite(array.max()) and np.isfinite(array.min()):
        return
    cube = as_gathers(array)
    gather, trace, sample = np.unravel_index(np.argmin(np.isfinite(cube)), cube.shape)
    raise InputError(
        f"{name} has a sample that is not finite ({cube[gather, trace, sample]}) at sample {sample}, "
        f"trace {first_trace + trace}, gather {first_gather + gather}, counting from 0; zero or repair it"
    )


def as_samples(values: ArrayLike, name: str, like: Array | None = None) -> Array:
    """A finite, contiguous float32 array, of the shape of `like` if that is given. Masked samples become zero."""
    try:
        if isinstance(values, list | tuple) and any(map(np.ma.is_masked, values)):
            values = np.ma.stack(values)
        array = np.asarray(np.ma.filled(values, 0) if np.ma.is_masked(values) else values)
    except ValueError:
        raise InputError(f"{name} must be an array, with traces of one length") from None
    require(array.dtype.kind in "fiub", f"{name} must hold real numbers, not {array.dtype}")
    require(array.ndim and array.size, f"{name} must hold at least one trace")
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(array, np.float32)
    if like is not None:
        rank = max(array.ndim, like.ndim)
        ours, theirs = ((*a.shape[::-1], *[1] * rank) for a in (array, like))
        for axis, (found, expected) in enumerate(zip(ours[:rank], theirs[:rank], strict=True), 1):
            require(found == expected, f"{name} has n{axis}={found} but the data have n{axis}={expected}")
        array = array.reshape(like.shape)
    require_finite(array, name)
    return array


def optional_samples(like: Array, **arrays: ArrayLike | None) -> list[Array | None]:
    """`as_samples` of those that are given."""
    return [None if values is None else as_samples(values, name, like) for name, values in arrays.items()]


def as_gathers(array: Array) -> Array:
    """A view shaped (gathers, traces, samples)."""
    return array.reshape(-1, *np.atleast_2d(array).shape[-2:])


def as_sizes(values: int | Sequence[int], name: str, most: int = 9, lowest: int = 1) -> tuple[int, ...]:
    """Whole numbers, one for each of the first axes, axis 1 first."""
    sizes = tuple(np.atleast_1d(values).tolist())
    text = f"{name}={spell(sizes)}"
    require(1 <= len(sizes) <= most, f"{text} must have from 1 to {most} values")
    require(all(isinstance(n, int) and n >= lowest for n in sizes), f"{text} must be whole numbers from {lowest} up")
    return sizes


def extended(sizes: Sequence[int], rank: int, fill: int = 1) -> tuple[int, ...]:
    """`sizes` cut or filled to `rank` values."""
    return (*sizes, *[fill] * rank)[:rank]


def spell(values: Sequence[object]) -> str:
    """A list as it is typed on a command line."""
    return ",".join(map(str, values))


def _rank(values: object) -> int:
    """Return the number of axes, as np.ndim does, which refuses ragged lists."""
    return 1 + _rank(values[0]) if isinstance(values, list | tuple) and values else np.ndim(values)  # type: ignore[arg-type]


def as_models(noise: ArrayLike | Sequence[ArrayLike], data: Array) -> list[Array]:
    """One model of the data's shape, or a list of them."""
    several = isinstance(noise, list | tuple) and len(noise) and _rank(noise[0]) >= data.ndim
    return [as_samples(model, "noise", data) for model in (list(noise) if several else [noise])]  # type: ignore[arg-type]
