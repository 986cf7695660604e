"""Madagascar's way to hold a line: RSF traces, and a table of their SEG-Y headers from sfsegyread."""

import contextlib
import re
from pathlib import Path

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, log, notify, require
from pegleg._io.opening import open_source
from pegleg._io.rsf.reader import RsfSource, locate
from pegleg._io.segy.layout import STANDARD_FIELDS, TRACE_HEADER_BYTES, Layout
from pegleg._io.segy.reader import TraceOptions, TraceSource
from pegleg._io.segy.samples import IEEE
from pegleg._io.source import Source

#: Older Madagascars keep only the keys of SEG-Y revision 0.
_FEWEST_KEYS = 71
#: Madagascar's programs that change the order of traces, and leave head= as it was.
_REORDERING = r"\bsf(headersort|headerwindow|reverse|rotate|transp|intbin3?|sort)\b"
#: Traces that tell whether the samples were integers.
_SAMPLED = 16


def table_named_by(traces: RsfSource) -> Path | None:
    """The table in their head=, if they are still the list that sfsegyread made, and it is still theirs."""
    header = traces.header
    if "head" not in header.values or header.number("d2", 1) != 1 or traces.axes[1].unit:
        return None
    named, since = header.values["head"], header.text.rpartition("head=")[2]
    path, fault = locate(named, traces.streams[0].path), "is missing"
    if path and (program := re.search(_REORDERING, since)):
        fault = f"was made before {program[0]} ran"
    elif path:
        with contextlib.suppress(InputError), contextlib.closing(open_source(path, named)) as table:
            if isinstance(table, RsfSource) and table.axes[0].n >= _FEWEST_KEYS and table.traces == traces.traces:
                notify(f"the trace headers are taken from {named}, which {traces.name} names (head=)")
                return path
        fault = f"is no table of {traces.traces} trace headers"
    log.warning(
        "%s names head=%s, which %s, so it is not used; give the right one with head=", traces.name, named, fault
    )
    return None


class TabledSource(TraceSource):
    """RSF traces with a table of headers, which read as the SEG-Y would. Output is RSF with the axes of `traces`."""

    def __init__(self, traces: RsfSource, table: Source, options: TraceOptions) -> None:
        require(isinstance(table, RsfSource), f"{table.name} must be the RSF table of headers from sfsegyread")
        require(
            table.axes[0].n >= _FEWEST_KEYS, f"{table.name} has n1={table.axes[0].n}; sfsegyread's table has 91 keys"
        )
        require(table.traces == traces.traces, f"{table.name} has {table.traces} headers for {traces.traces} traces")
        assert isinstance(table, RsfSource)
        self.rsf, self._table, self._keys = traces, table, sorted(set(STANDARD_FIELDS.values()))
        for source in (traces, table):
            source.keep()
        self.name, self.streams, self.header, self.format = (
            traces.name,
            traces.streams + table.streams,
            traces.header,
            "table",
        )
        self.layout = Layout("segy", "<", IEEE, traces.axes[0].n, traces=traces.traces, interval=traces.axes[0].d * 1e6)
        some = traces.read_at(np.array(evenly(traces.traces, _SAMPLED)))
        self._integers = bool(some.any() and (some == np.rint(some)).all())
        self._start(options)
        if self._integers and self.header_table(["trwf"])["trwf"].any():
            notify(f"the integers of {self.name} are scaled by their weighting factors, and the output is in floats")
        if not self.one_delay:
            log.warning("the traces' delays differ, and sfsegywrite would give them all one; work on the SEG-Y itself")

    @property
    def holds_integers(self) -> bool:
        """sfsegyread makes floats of them, and does not apply their weighting factors."""
        return self._integers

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
        """Axis 1 stands for the first trace, since the samples may have been windowed since they were read.

        sfsegyread sets its origin without the time scalar, unless a user has put that right.
        """
        first, origin = self.headers(range(1)), self.rsf.axes[0].o
        unscaled, meant = float(first["delrt"][0]) / 1000, float(super().delays(first)[0])
        steps = [abs((origin - start) / self.rsf.axes[0].d) for start in (meant, unscaled)]
        return np.asarray(super().delays(headers) + origin - (meant if steps[0] <= steps[1] else unscaled))
