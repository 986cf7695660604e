"""Outputs that take the traces of an input in order, and put right what a method cannot know of them."""

from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_size
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.segy.gathers import live
from pegleg._io.segy.kinds import Pings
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
    """Writes traces of `source`, of which it `holds` the data, what was removed from them, or some other view.

    In the data, dummy and auxiliary traces are those of `source`, and a profiler's other traces follow the one that was
    worked on. With `aligned`, which comes from `aligned_delays`, each trace is set on that axis.
    """

    def __init__(
        self, sink: RsfSink | TraceSink, source: Source, holds: str, aligned: tuple[Axis, Array] | None
    ) -> None:
        self._sink, self._source, self._holds, self._aligned, self._written = sink, source, holds, aligned, 0
        self._pings = source.pings if isinstance(source, TraceSource) and holds != "other" else None
        self._foreign = source.foreign if holds == "data" and not self._pings else source.foreign[:0]
        self._waiting = np.zeros((0, source.axes[0].n), np.float32)
        if isinstance(sink, TraceSink):
            sink.pass_through(self._foreign)
        self.finish, self.commit, self.abort = sink.finish, sink.commit, sink.abort

    def _whole_pings(self, traces: Array, pings: Pings) -> Array:
        """The traces of a ping that is not yet complete wait for the next call."""
        traces = np.concatenate([self._waiting, traces])
        traces, self._waiting = np.split(traces, [len(traces) // 3 * 3])
        if not len(traces):
            return traces
        recorded = self._source.read_traces(range(self._written, self._written + len(traces)))
        triples, given = recorded.reshape(-1, 3, traces.shape[1]), traces[pings.worked_on :: 3]
        if self._holds == "data":
            return pings.completed(triples, given).reshape(traces.shape)
        removed = triples - pings.completed(triples, triples[:, pings.worked_on] - given)
        removed[:, pings.worked_on] = given
        return np.asarray(removed.reshape(traces.shape))

    def write(self, samples: Array) -> None:
        traces = np.array(samples, np.float32).reshape(-1, self._source.axes[0].n)
        if self._pings and not len(traces := self._whole_pings(traces, self._pings)):
            return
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
