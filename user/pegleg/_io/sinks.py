"""Outputs for the traces of an input, which keep its headers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._io.fitting import FittingSink, aligned_delays
from pegleg._io.outlets import Outlet
from pegleg._io.rsf.writer import RsfSink
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.table import TabledSource
from pegleg._io.segy.writer import Excerpt, TraceSink
from pegleg._io.source import Source

Sink = RsfSink | TraceSink | FittingSink


def own_format(data: Source) -> str:
    return "rsf" if isinstance(data, TabledSource) else data.format


def rsf_axes(data: Source) -> Sequence[Axis]:
    """RSF has one time axis for all traces."""
    if isinstance(data, TabledSource):
        return data.rsf.axes
    if isinstance(data, TraceSource) and not data.one_delay:
        return aligned_delays(data)[0], *data.axes[1:]
    return data.axes


def _axes_of_some(data: Source, numbers: Array) -> list[Axis]:
    (time, across, line), first, count = data.axes[:3], int(numbers[0]), len(numbers)
    if data.regular and numbers[-1] + 1 == first + count and not (first % across.n or count % across.n):
        return [time, across, replace(line, n=count // across.n, o=float(line.values()[first // across.n]))]
    return [time, Axis(count, label="Trace"), Axis(1)]


def sink_like(
    data: Source,
    outlet: Outlet,
    format: str,
    holds: str,
    open_rsf: Callable[[Sequence[Axis]], RsfSink],
    stamp: str = "",
    numbers: Array | None = None,
) -> Sink:
    """Open an output for all traces of `data`, or those with these rising `numbers`. `holds` is as in `FittingSink`."""
    template, axes = data if isinstance(data, TraceSource) else None, data.axes
    if numbers is not None:
        require(data.one_delay or format != "rsf", "RSF cannot hold these traces' delays; use format=segy or su")
        if format == "rsf":
            return open_rsf(_axes_of_some(data, numbers))
        some = TraceSink(outlet, format, _axes_of_some(data, numbers), template, Excerpt(numbers), stamp)
        if holds == "data":
            some.pass_through(data.foreign)
        return some
    sink = open_rsf(rsf_axes(data)) if format == "rsf" else TraceSink(outlet, format, axes, template, None, stamp)
    aligned = aligned_delays(data) if format == "rsf" and type(data) is TraceSource and not data.one_delay else None
    return FittingSink(sink, data, holds, aligned) if aligned or len(data.foreign) else sink
