"""Outputs that take the traces of an input in order, and put right what a method cannot know of them."""

from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_size
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.segy.gathers import live
from pegleg._io.segy.reader import DELAY, TraceSource
from pegleg._io.segy.writer import TraceSink
from pegleg._io.source import Source


def aligned_delays(source: TraceSource) -> tuple[Axis, Array]:
    """One time axis that holds all the traces, and the sample of it at which each starts."""
    headers, time = source.header_table(["trid", *DELAY]), source.axes[0]
    starts = (source.delays(headers) - time.o) / time.d * live(headers)
    require(
        np.abs(starts - np.rint(starts)).max() < 0.01,
        "the traces' delays (delrt) differ by fractions of a sample, which RSF cannot hold; use format=segy or su",
    )
    require_size(
        (time.n + starts.max()) * source.gather_samples / time.n, "a gather on one time axis", "use format=segy"
    )
    return replace(time, n=time.n + round(starts.max())), np.rint(starts).astype(np.int64)


class FittingSink:
    """With `passing`, writes the dummy and auxiliary traces of `source` in place of those that it is given.

    With `aligned`, which comes from `aligned_delays`, sets each trace on that axis.
    """

    def __init__(
        self, sink: RsfSink | TraceSink, source: Source, passing: bool, aligned: tuple[Axis, Array] | None
    ) -> None:
        self._sink, self._source, self._aligned, self._written = sink, source, aligned, 0
        self._foreign = source.foreign if passing else source.foreign[:0]
        self.finish, self.commit, self.abort = sink.finish, sink.commit, sink.abort

    def write(self, samples: Array) -> None:
        traces = np.array(samples, np.float32).reshape(-1, self._source.axes[0].n)
        first, self._written = self._written, self._written + len(traces)
        numbers = self._foreign[slice(*np.searchsorted(self._foreign, [first, self._written]))]
        if len(numbers):
            traces[numbers - first] = self._source.read_at(numbers)
        if self._aligned:
            time, starts = self._aligned
            longer = np.zeros((len(traces), time.n), np.float32)
            np.put_along_axis(longer, starts[first : self._written, None] + np.arange(traces.shape[1]), traces, axis=1)
            traces = longer
        self._sink.write(traces)
