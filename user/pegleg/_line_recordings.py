"""The input of a job as lines of shots, wherever in the file their traces lie."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._program.geometry import Offsets, overridden, shot_axis
from pegleg._program.job import Job
from pegleg._program.pairing import finite_traces
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, notify, require
from pegleg._core.positions import positions
from pegleg._io.segy import gathers as trace_geometry
from pegleg._io.segy.layout import DUMMY, scaled
from pegleg._io.segy.reader import DELAY, TraceSource
from pegleg._survey.geometry import chart_gathers, chart_line, chart_section
from pegleg._survey.headers import ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS, Headers, find_shots, projected, turns
from pegleg._survey.recording import Recording, cube_recordings
from pegleg._survey.section import out_of_reach
from pegleg._survey.spread import FOOT, channels

#: The share by which the offset of a single channel may wander.
_STEADY = 0.5
_USED = ["fldr", "ep", "tracf", "trid", "offset", "scalco", "sx", "sy", "gx", "gy", "counit", *DELAY]
_DEPTHS = ["sdepth", "gelev", "scalel"]


@dataclass(frozen=True)
class Reading:
    """How the traces are taken: the parameters of these names, or what stands for them."""

    flat: bool
    repair: bool
    section: bool | None

    @classmethod
    def of(cls, job: Job) -> "Reading":
        return cls(job["flat"], job["repair"], job["section"])


def _places(fields: Array, unit: str) -> Array:
    """Sources and receivers, (2, traces). The origin is no fix if it lies far from all the others."""
    places: Array = np.stack(
        [scaled(fields[f"{end}x"], fields["scalco"]) + 1j * scaled(fields[f"{end}y"], fields["scalco"]) for end in "sg"]
    )
    for own in places:
        others: Array = np.unique(own[own != 0])
        if len(others) < 2 or np.abs(others).min() > 3 * np.median(np.abs(np.diff(others))):
            own[own == 0] = np.nan
    # A record whose receivers are all at the origin has lost its fix, even on a line that starts there.
    blank = (places == 0).all(axis=0) & (fields["offset"] != 0)
    places[:, blank & np.isfinite(places[1]).any()] = np.nan
    code = int(np.median(fields["counit"][np.isfinite(places[0])])) if np.isfinite(places[0]).any() else 0
    if code in (ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS):
        places = projected(places, code) / (FOOT if unit == "ft" else 1)
    return places


def _depths(fields: Array) -> tuple[float, float] | None:
    """Of the source and the receivers, if the headers give both. An elevation may have lost its sign."""
    source, cable = (float(np.median(np.abs(scaled(fields[name], fields["scalel"])))) for name in ("sdepth", "gelev"))
    return (source, cable) if source and cable else None


def _given_offsets(job: Job, shots: Array, numbers: Array, channel: Array) -> Array | None:
    """From offset=, or from ox= and dx=, for the traces `numbers`."""
    if "offset" in job.values:
        table = job.open(job["offset"], "offset").read_all().ravel()
        if table.size == job.data.traces:
            return np.asarray(table[numbers], float)
        if job.data.regular and table.size == job.data.axes[1].n:
            return np.asarray(table[numbers % table.size], float)
        require(
            table.size == channel.max() + 1, f"offset={job['offset']} has {table.size} values; give one for each trace"
        )
        return np.asarray(table[channel], float)
    return np.asarray((job["ox"] or 0.0) + job["dx"] * channel) if job["dx"] else None


def _is_section(job: Job, reading: Reading, headers: Headers, time: Axis, metres: float) -> bool:
    """Whether the traces are no gathers, not even gathers whose offsets were lost."""
    if {"dx", "offset"} & job.values.keys() or len(headers.offset) < 2:
        return False
    distance = np.nan_to_num(np.abs(headers.receiver - headers.source))
    lengths = [own for own in (headers.offset, distance[distance > 0]) if len(own)]
    steady = all(np.ptp(own) <= _STEADY * np.abs(own).mean() for own in lengths)
    shots = max(len(np.unique(marks)) for marks in (headers.fldr, headers.ep, np.nan_to_num(headers.source)))
    if shots == 1:
        return not reading.flat and (steady or out_of_reach(headers.offset * metres, time))
    return steady and shots > len(headers.offset) / 2


def _trace_recording(job: Job, reading: Reading, data: TraceSource) -> Recording | None:
    require("position" not in job.values, "position= is for RSF; SEG-Y and SU give positions in sx and sy, or take ds=")
    require(job["ds"] != 0, "ds=0 is no shot interval")
    fields = data.header_table(_USED + _DEPTHS)
    numbers = np.flatnonzero(~trace_geometry.foreign(fields) | (fields["trid"] == DUMMY))
    fields = fields[numbers]
    live = trace_geometry.live(fields)
    if not live.any():
        return None
    gathers = np.searchsorted(data.bounds, numbers, "right") - 1
    # Dead and dummy traces hold their channels' places, which matters where only the order tells those.
    places = turns(gathers)[live] if data.key else None
    fields, numbers, gathers = fields[live], numbers[live], gathers[live]
    headers = Headers(
        fields["fldr"],
        fields["ep"],
        fields["tracf"],
        fields["offset"].astype(float),
        *_places(fields, data.layout.unit),
    )

    time, read = data.axes[0], functools.partial(finite_traces, data)
    delays = None if data.one_delay else (data.delays(fields) - time.o) / time.d
    metres = FOOT if data.layout.unit == "ft" else 1
    if reading.section or reading.section is None and _is_section(job, reading, headers, time, metres):
        offsets = np.full(len(numbers), job["ox"]) if job["ox"] else headers.offset
        offsets = offsets * (not out_of_reach(offsets * metres, time))  # some stacks keep their positions there
        offsets = offsets if job["v0"] else offsets * metres
        return Recording(chart_section(offsets), time, read, numbers, np.ones(len(numbers), int), delays)

    if "key" in job.values and (reading.flat or data.key not in ("cdp", None)) or reading.flat and data.gathers > 1:
        shots, told_by = np.unique(gathers, return_inverse=True)[1], [data.key or "none"]
    else:
        shots, told_by = find_shots(headers)
    is_by_midpoint = data.key == "cdp" and data.gathers > 1 and not {"fldr", "ep", "position"} & set(told_by)
    require(
        reading.flat or not is_by_midpoint,
        "these are midpoint gathers (key=cdp) whose headers name no shots (fldr, ep, sx); give flat=y",
    )
    channel = channels(headers, shots, places if told_by == [data.key] else None)
    given = _given_offsets(job, shots, numbers, channel)
    if reading.flat:
        own = given if given is not None else _gather_offsets(headers, fields, shots)
        chart = chart_gathers(own, shots)
    else:
        if told_by and (told_by != [data.key] or np.count_nonzero(np.diff(shots)) > shots.max()):
            notify(f"{shots.max() + 1} shots are told apart by {' and '.join(told_by)} (key=)")
        headers = headers if given is None else replace(headers, offset=given)
        by_number = "position" not in told_by[:1]
        chart = chart_line(
            headers,
            shots,
            channel,
            by_number=by_number,
            offsets_given=given is not None,
            ds=job["ds"],
            repair=reading.repair,
        )
    labels = headers.channel if np.ptp(headers.channel - channel) == 0 and headers.channel.min() > 0 else channel + 1
    return Recording(chart, time, read, numbers, labels, delays, _depths(fields))


def _gather_offsets(headers: Headers, fields: Array, gathers: Array) -> Array:
    """As every program takes them, gather by gather; or from coordinates in angles."""
    offsets, order = np.zeros(len(gathers)), np.argsort(gathers, kind="stable")
    for traces in np.split(order, np.flatnonzero(np.diff(gathers[order])) + 1):
        own = trace_geometry.offsets(fields[traces])
        offsets[traces] = own if own.any() else np.nan_to_num(np.abs(headers.receiver - headers.source)[traces])
    return offsets


def holds_shots(job: Job) -> bool:
    """For a program that takes any gathers: whether these are the shots of a line."""
    data = job.data
    if job["flat"] is not None:
        return not job["flat"]
    if isinstance(data, TraceSource):
        return data.key != "cdp" and data.gathers > 1
    return data.gather_axes[0].n > 1 and (
        "ds" in job.values or data.gather_axes[0].label.lower().startswith(("shot", "source"))
    )


def recordings(job: Job, reading: Reading) -> Iterator[Recording]:
    """One for a file of traces, or one for each line (axis 3) of an RSF cube."""
    data = job.data
    data.keep()
    if isinstance(data, TraceSource):
        yield from filter(None, [_trace_recording(job, reading, data)])
        return
    table = None if reading.section and "offset" not in job.values else Offsets(job).table
    offsets = positions(table, overridden(job, data.axes[1]), data.gathers)
    shots = None
    if not (reading.flat or reading.section or data.axes[1].n == 1):
        shots = (
            job.open(job["position"], "position").read_all().astype(float)
            if "position" in job.values
            else shot_axis(job).values()
        )
    if job["fixed"]:
        places = shot_axis(job).values() if shots is None else shots.ravel()
        offsets = offsets - np.resize(places, len(offsets))[:, None]
    read = functools.partial(finite_traces, data)
    yield from cube_recordings(
        read, data.axes[0], offsets, shots, data.gather_axes[0].n, reading.repair, reading.section
    )
