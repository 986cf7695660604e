"""Files for sfbrutestack."""

import numpy as np

from pegleg._program.job import STDOUT, Job
from pegleg._program.scratch import workspace
from pegleg._commands.geometry import holds_shots, open_traces
from pegleg._commands.velocities import radon_of, write_picks
from pegleg._core.checks import require
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.writer import Excerpt
from pegleg._job.flow import ProcessingFlow
from pegleg._job.functions import STRETCH_IS_A_RATIO, midpoint_axis
from pegleg._job.stacking import BruteStack
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._preprocessing.overrides import Overrides


def _headers(data: TraceSource, stack: BruteStack) -> Excerpt:
    """Those of each gather's nearest trace, moved to its midpoint."""
    numbers = stack.nearest_traces
    table = data.header_table(["cdp", "sx", "sy", "gx", "gy"])[numbers]
    x, y = (np.rint(table[f"s{axis}"] / 2 + table[f"g{axis}"] / 2) for axis in "xy")
    count = np.arange(1, len(numbers) + 1)
    fields = {"tracl": count, "offset": 0 * count, "sx": x, "gx": x, "sy": y, "gy": y}
    return Excerpt(numbers, fields | {"cdp": table["cdp"] if table["cdp"].any() else count})


def run_brutestack(job: Job) -> None:
    job.end_dry_run(None)
    require(job["stretch"] > 1, STRETCH_IS_A_RATIO)
    job.values.setdefault("velocity", "auto")
    job.data.keep()
    flat = not holds_shots(job)
    radon = radon_of(job, NmoRadonSettings(), flat)
    traces, geometry = open_traces(job, flat, True, False)
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    flow = ProcessingFlow(geometry=geometry, overrides=Overrides.among(job.values), predicts=False, radon=radon)
    with workspace(job) as space:
        stack = BruteStack.of(traces, flow, space)
    data = job.data
    axes = [stack.line.recording.time, midpoint_axis(stack.places)]
    if type(data) is TraceSource:
        job.values.setdefault("format", data.format)
    sink = job.sink(axes=axes, traces=True, excerpt=_headers(data, stack) if isinstance(data, TraceSource) else None)
    for batch in stack.traces(job["stretch"]):
        sink.write(batch)
    write_picks(job, stack.line, stack.velocities, stack.radon)
