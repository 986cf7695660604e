"""The public functions that read and write whole files as arrays."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of
from pegleg._core.checks import Array, as_samples, log, require
from pegleg._io.opening import open_source
from pegleg._io.outlets import Outlet
from pegleg._io.rsf.filters import FilterFile
from pegleg._io.rsf.header import Header, lines
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.segy.writer import TraceSink
from pegleg._io.source import Source
from pegleg._methods.pef.filters import Filter

_SUFFIXES = {".sgy": "segy", ".segy": "segy", ".seg": "segy", ".su": "su", ".rsf": "rsf"}


def format_named_by(path: Path) -> str | None:
    return _SUFFIXES.get(path.suffix.lower())


class ArraySource(Source):
    """An array that reads as RSF with these `axes` would."""

    format, name = "rsf", "the array"

    def __init__(self, samples: Array, axes: Sequence[Axis]) -> None:
        require(all(isinstance(axis, Axis) for axis in axes), "axes must be a sequence with an Axis for each axis")
        self.axes, self.streams, self._traces = axes_of(samples, axes, 3), [], samples.reshape(-1, samples.shape[-1])
        self.header = Header(lines({f"d{k}": axis.d for k, axis in enumerate(axes, 1)}))

    def read_traces(self, traces: range) -> Array:
        return self._traces[traces.start : traces.stop].copy()

    def read_at(self, numbers: Array) -> Array:
        return np.asarray(self._traces[numbers])


def read(path: str | os.PathLike[str]) -> tuple[Array, tuple[Axis, ...]]:
    """Read a whole RSF, SEG-Y or SU file.

    Args:
        path: its name

    Returns:
        A float32 array, and its axes with axis 1 (the array's last) first.
    """
    with contextlib.closing(open_source(Path(path), os.fspath(path))) as source:
        require(source.one_delay, f"the traces of {source.name} have different delays (delrt)")
        array = source.read_all()
        return array, source.axes[: array.ndim]


def write(path: str | os.PathLike[str], array: ArrayLike, axes: Sequence[Axis] | None = None) -> None:
    """Write SEG-Y or SU if the name ends as theirs do, and else RSF, with header and samples in one file.

    SEG-Y and SU need the `axes`, from which their headers are made. To keep those of an input, use `open`
    and `Line.with_samples`.

    Args:
        path: its name
        array: the samples
    """
    samples = as_samples(array, "array")
    described = axes_of(samples, axes, 1)
    # Axes that are not given get a size alone, so that the file pairs with data of any sampling.
    sizes = Header(lines({f"n{k}": axis.n for k, axis in enumerate(described, 1)}))
    keys = Header().changes_for(described[: len(axes)]) if axes else {}
    wanted = format_named_by(Path(path)) or "rsf"
    require(wanted == "rsf" or axes, f"{os.fspath(path)} needs axes=, to give its sample interval and its offsets")
    if wanted != "rsf" and len(described) > 2 and described[2].label in ("fldr", "cdp", "ep"):
        log.warning("%s gets no coordinates; to keep the headers, use pegleg.open and with_samples", os.fspath(path))
    outlet = Outlet(Path(path), os.fspath(path))
    sink: RsfSink | TraceSink | Outlet = outlet
    try:
        if wanted == "rsf":
            sink = RsfSink(outlet, None, described, sizes, "pegleg", keys)
        else:
            sink = TraceSink(outlet, wanted, axes_of(samples, axes, 3), None)
        sink.write(samples)
        sink.finish()
        sink.commit()
    finally:
        sink.abort()


def read_filter(path: str | os.PathLike[str]) -> Filter:
    """Read a bank from sfhelixpef, or one filter from it or from Madagascar's sfhpef.

    Args:
        path: its name

    Returns:
        A `FilterBank` or a `HelixFilter`.
    """
    with contextlib.ExitStack() as stack:

        def opened(name: Path) -> Source:
            return stack.enter_context(contextlib.closing(open_source(name, str(name))))

        return FilterFile(opened(Path(path)), opened, (1,)).whole()
