"""The parameters with which a processor tests, saves and repeats a job: shots=, findings=, use= and bottom=."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pegleg._program.job import Job
from pegleg._core.checks import Array, InputError, notify, require
from pegleg._core.medians import group_medians
from pegleg._io.picks import tabled_water_bottom
from pegleg._io.rsf.header import decode
from pegleg._io.segy import gathers
from pegleg._io.segy.layout import scaled
from pegleg._io.segy.reader import TraceSource
from pegleg._job import saved_findings
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom
from pegleg._preprocessing.overrides import Overrides

_LONGEST_TEXT = 1 << 28


def _text(job: Job, name: str) -> str:
    try:
        with Path(job[name]).open("rb") as file:
            text = decode(file.read(_LONGEST_TEXT))
    except OSError as error:
        raise InputError(f"cannot read {name}={job[name]}: {error.strerror}") from None
    require("\0" not in text, f"{name}={job[name]} is not a text file")
    return text


def take_saved_settings(job: Job) -> saved_findings.Entries | None:
    """The findings of use=. Their settings become the job's, unless the command gives others."""
    if "use" not in job.values:
        return None
    saved = saved_findings.from_text(_text(job, "use"), f"use={job['use']}")
    for name, value in saved["settings"].items():
        if name in job.kinds and name not in saved_findings.OF_ONE_LINE:
            job.values.setdefault(name, value)
    return saved


def _record_numbers(data: TraceSource) -> Array:
    """Of each trace, as the messages and the report give them."""
    table = data.header_table(["fldr", "ep", "trid"])
    numbers = next((table[name] for name in ("fldr", "ep") if np.ptp(table[name][gathers.live(table)])), table["fldr"])
    return gathers.marks_of_gathers(numbers, gathers.live(table))


def wanted_traces(job: Job) -> Array | None:
    """The numbers of the traces that shots= asks for."""
    if "shots" not in job.values:
        return None
    data, ends = job.data, job["shots"]
    require(len(ends) in (1, 2), "shots= must be the first and the last, as in shots=1200,1210")
    if isinstance(data, TraceSource):
        require(not data.pings, "shots= cannot cut a profiler's file with three traces to a ping; drop it")
        by_key = data.key and (job["flat"] or "key" in job.values and data.key != "cdp")
        values, slack = np.repeat(data.labels, np.diff(data.bounds)) if by_key else _record_numbers(data), 0.0
    else:
        require(len(data.gather_axes) == 1, "shots= takes one line, but the data have several on axis 4")
        values, slack = np.repeat(data.axes[2].values(), data.axes[1].n), 1e-3 * abs(data.axes[2].d)
    traces = np.flatnonzero((values >= min(ends) - slack) & (values <= max(ends) + slack))
    require(
        len(traces),
        f"shots={','.join(f'{end:.10g}' for end in ends)} names none: "
        f"the data have {values.min():.10g} to {values.max():.10g}",
    )
    return traces


def _water_depths(job: Job) -> GivenWaterBottom:
    data = job.data
    require(isinstance(data, TraceSource), "bottom=headers needs SEG-Y or SU; give a table of shots and times")
    assert isinstance(data, TraceSource)
    table = data.header_table(["swdep", "gwdep", "scalel"])
    source, receiver = (np.abs(scaled(table[name], table["scalel"])) for name in ("swdep", "gwdep"))
    depths = source if source.any() else receiver
    require(depths.any(), f"the headers of {data.name} give no water depths (swdep, gwdep); give bottom= a table")
    numbers = _record_numbers(data)
    numbers = numbers if np.ptp(numbers) or data.key else np.arange(1, len(numbers) + 1)
    shots, index = np.unique(numbers[depths > 0], return_inverse=True)
    return GivenWaterBottom(
        shots.astype(float), group_medians(depths[depths > 0].astype(float), index), are_depths=True
    )


def _tabled_picks(job: Job) -> GivenWaterBottom:
    """By record number, although the table may have shot points."""
    (picks, at_shot_points), data = tabled_water_bottom(_text(job, "bottom"), f"bottom={job['bottom']}"), job.data
    notify(
        f"bottom= gives two-way times of {picks.values.min():g} to {picks.values.max():g} s, "
        f"for shots {picks.shots[0]:.10g} to {picks.shots[-1]:.10g}"
    )
    if not (at_shot_points and isinstance(data, TraceSource)):
        return picks
    table = data.header_table(["ep", "trid"])
    points, records = table["ep"][gathers.live(table)], _record_numbers(data)[gathers.live(table)]
    if not points.any():
        return picks
    inside = (points >= picks.shots[0]) & (points <= picks.shots[-1])
    require(inside.any(), f"the data have the shot points (ep) {points.min()} to {points.max()}; number bottom= alike")
    records, first = np.unique(records[inside], return_index=True)
    return replace(
        picks, shots=records.astype(float), values=np.interp(points[inside][first], picks.shots, picks.values)
    )


def overrides_of(job: Job) -> Overrides:
    if "bottom" not in job.values:
        return Overrides.among(job.values)
    picks = _water_depths(job) if job["bottom"] == "headers" else _tabled_picks(job)
    return Overrides.among(job.values | {"water_bottom": picks})
