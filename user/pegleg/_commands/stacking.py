"""Files for sfbrutestack."""

import numpy as np

from pegleg._program.job import Job
from pegleg._commands.lines import holds_shots, opened_line, write_picks
from pegleg._core.checks import Array, require
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.writer import Excerpt
from pegleg._job.functions import STRETCH_IS_A_RATIO, midpoint_axis
from pegleg._job.stacking import BruteStack

#: SEG-Y's sorting code for a stack.
_STACKED = 4


def _on_the_track(places: Array, along: Array, wanted: Array) -> Array:
    """The places at the `wanted` distances along a line on which these are known. It goes on straight at its ends."""
    known, first = np.unique(along, return_index=True)
    if len(known) < 2:
        return places
    beyond = wanted - np.clip(wanted, known[0], known[-1])
    heading = (places[first[-1]] - places[first[0]]) / np.ptp(known)
    return np.asarray(np.interp(wanted, known, places[first]) + beyond * heading)


def _headers(data: TraceSource, stack: BruteStack) -> Excerpt:
    """Return the headers of each gather's nearest trace, moved to its midpoint."""
    numbers = stack.nearest_traces
    table = data.header_table(["cdp", "sx", "sy", "gx", "gy"])[numbers]
    sources, receivers = (table[f"{end}x"] + 1j * table[f"{end}y"] for end in "sg")
    if not (sources.any() and receivers.any()):  # the offsets then place the midpoints along the track of the other
        known, geometry = sources + receivers, stack.line.clean.geometry
        cells = np.array([cells[0] for cells in stack.gathers.cells])
        along = (
            np.zeros(len(cells))
            if geometry.positions is None
            else geometry.positions[cells // geometry.offsets.shape[1]]
        )
        half = geometry.offsets.ravel()[cells] / 2
        sources = receivers = _on_the_track(known, along + 2 * half * receivers.any(), along + half)
    x, y = np.rint((sources + receivers).real / 2), np.rint((sources + receivers).imag / 2)
    count = np.arange(1, len(numbers) + 1)
    fields = {"tracl": count, "offset": 0 * count, "sx": x, "gx": x, "sy": y, "gy": y}
    return Excerpt(
        numbers,
        fields | {"cdp": table["cdp"] if table["cdp"].any() else count},
        {"sorting": _STACKED, "traces_each": 1, "fold": 1, "auxiliaries": 0},
    )


def run_brutestack(job: Job) -> None:
    job.end_dry_run(None)
    require(job["stretch"] > 1, STRETCH_IS_A_RATIO)
    given = {"velocity": job.values.get("velocity", "auto"), "flat": not holds_shots(job), "section": False}
    with opened_line(job, same_traces=False, **given) as line:
        stack = BruteStack.of(line)
    data = job.data
    axes = [stack.line.recording.time, midpoint_axis(stack.places)]
    if type(data) is TraceSource:
        job.values.setdefault("format", data.format)
    sink = job.sink(axes=axes, traces=True, excerpt=_headers(data, stack) if isinstance(data, TraceSource) else None)
    for batch in stack.traces(job["stretch"]):
        sink.write(batch)
    write_picks(job, stack.line, stack.velocities, stack.radon)
