"""Madagascar's way to hold a line: RSF traces, and a table of their SEG-Y headers from sfsegyread."""

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._io.rsf.reader import RsfSource
from pegleg._io.segy.layout import TRACE_HEADER_BYTES, Layout, standard_fields
from pegleg._io.segy.reader import TraceOptions, TraceSource
from pegleg._io.segy.samples import IEEE
from pegleg._io.source import Source

#: Older Madagascars keep only the keys of SEG-Y revision 0.
_FEWEST_KEYS = 71


class TabledSource(TraceSource):
    """It reads as the SEG-Y would. What is written for it is RSF, with the axes and header of `traces`."""

    def __init__(self, traces: RsfSource, table: Source, options: TraceOptions) -> None:
        require(isinstance(table, RsfSource), f"{table.name} must be the RSF table of headers from sfsegyread")
        require(
            table.axes[0].n >= _FEWEST_KEYS, f"{table.name} has n1={table.axes[0].n}; sfsegyread's table has 91 keys"
        )
        require(table.traces == traces.traces, f"{table.name} has {table.traces} headers for {traces.traces} traces")
        assert isinstance(table, RsfSource)
        self.rsf, self._table, self._keys = traces, table, sorted(set(standard_fields().values()))
        for source in (traces, table):
            source.keep()
        self.name, self.streams, self.header, self.format = (
            traces.name,
            traces.streams + table.streams,
            traces.header,
            "table",
        )
        self.layout = Layout("segy", "<", IEEE, traces.axes[0].n, traces=traces.traces, interval=traces.axes[0].d * 1e6)
        self._start(options)

    def records(self, traces: range) -> Array:
        headers, values = np.zeros((len(traces), TRACE_HEADER_BYTES), np.uint8), self._table.read_values(traces)
        for (start, kind), column in zip(self._keys, values.T, strict=False):
            headers[:, start : start + int(kind[1])] = (
                column.astype(np.int64).astype(f"<{kind}")[:, None].view(np.uint8)
            )
        return np.hstack([headers, self.rsf.read_traces(traces).astype("<f4").view(np.uint8)])

    def _interval(self, stated: set[float]) -> float:
        return self._options.dt or self.rsf.axes[0].d

    def delays(self, headers: Array) -> Array:
        """Axis 1 stands for the first trace, since the samples may have been windowed since they were read."""
        return np.asarray(super().delays(headers) - super().delays(self.headers(range(1))) + self.rsf.axes[0].o)
