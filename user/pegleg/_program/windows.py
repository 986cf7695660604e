"""Windows of an input, by sample number or by coordinate, read without holding the rest."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pegleg._program.job import Job
from pegleg._program.parameters import Parameter
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least
from pegleg._io.source import Source

_AXES = (1, 2, 3, 4)
WINDOW = tuple(
    Parameter(kind, f"{name}{k}", text.format(k))
    for k in _AXES
    for kind, name, text in (
        ("float", "min", "least coordinate kept on axis {}"),
        ("float", "max", "greatest coordinate kept on axis {}"),
        ("float", "at", "keep only the sample nearest this coordinate on axis {}"),
        ("int", "j", "step between the samples kept on axis {}"),
    )
)


def _kept(job: Job, axis: Axis, k: int, name: str) -> range:
    low, high, at, step = (job[f"{key}{k}"] for key in ("min", "max", "at", "j"))
    require_at_least(1, **{f"j{k}": step})
    values, slack = axis.values(), 1e-3 * abs(axis.d)
    extent = f"axis {k} of {name} runs from {values[0]:g} to {values[-1]:g}"
    if at is not None:
        require(values.min() - abs(axis.d) <= at <= values.max() + abs(axis.d), f"at{k}={at:g} is outside: {extent}")
        nearest = int(np.abs(values - at).argmin())
        return range(nearest, nearest + 1)
    inside = np.flatnonzero(
        (values >= (-math.inf if low is None else low - slack))
        & (values <= (math.inf if high is None else high + slack))
    )
    require(len(inside), f"min{k}= and max{k}= keep nothing: {extent}")
    return range(inside[0], inside[-1] + 1, step or 1)


class Window:
    """`axes` leaves out those that an `at` parameter has cut to one sample."""

    def __init__(self, job: Job, source: Source) -> None:
        self._source = source
        self._ranges = [_kept(job, axis, k, source.name) for k, axis in enumerate(source.axes, 1)]
        self.axes = [
            replace(axis, n=len(kept), o=axis.o + kept.start * axis.d, d=axis.d * kept.step)
            for k, (axis, kept) in enumerate(zip(source.axes, self._ranges, strict=True), 1)
            if job[f"at{k}"] is None
        ]

    def trace_numbers(self) -> Array:
        """Return the numbers in the input of the traces that are kept."""
        sizes = [axis.n for axis in self._source.axes[:0:-1]]
        return np.ravel(np.ravel_multi_index(np.ix_(*self._ranges[:0:-1]), sizes))

    def gathers(self) -> Iterator[Array]:
        samples, traces, *outer = self._ranges
        sizes = [axis.n for axis in self._source.axes]
        self._source.require_block(1)
        for place in np.ndindex(*map(len, outer[::-1])):
            first = sizes[1] * int(
                np.ravel_multi_index([kept[i] for kept, i in zip(outer[::-1], place, strict=True)], sizes[:1:-1])
            )
            gather = self._source.read_traces(range(first + traces.start, first + traces.stop))
            yield gather[:: traces.step, samples.start : samples.stop : samples.step]
