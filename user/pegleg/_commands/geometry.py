"""The input of a job, and what its parameters say of the geometry, in the forms that geometry assignment takes."""

import functools
from dataclasses import replace

import numpy as np

from pegleg._program.geometry import Offsets, overridden, shot_axis
from pegleg._program.job import Job
from pegleg._program.pairing import finite_traces
from pegleg._core.checks import Array, require
from pegleg._geometry.headers import Headers, turns
from pegleg._geometry.inputs import Cube, GeometryOverrides, InputTraces, TraceFile, joined, names_shots
from pegleg._geometry.positions import positions
from pegleg._io.segy import gathers as trace_geometry
from pegleg._io.segy.layout import DUMMY, scaled
from pegleg._io.segy.reader import DELAY, TraceSource

_POSITIONS = ["fldr", "ep", "tracf", "trid", "offset", "scalco", "sx", "sy", "gx", "gy", "counit", *DELAY]
_DEPTHS = ["sdepth", "selev", "gelev", "scalel"]


def _towing_depths(table: Array) -> tuple[float, float] | None:
    """Of the source and the receivers, if the headers give both.

    Without a depth, the source's is its elevation. That is negative under water, but may have lost its sign.
    """
    depth, source, cable = (float(np.median(np.abs(scaled(table[name], table["scalel"])))) for name in _DEPTHS[:3])
    return (depth or source, cable) if (depth or source) and cable else None


def trace_file(data: TraceSource) -> TraceFile:
    """The live seismic traces of a file, with the headers that place them."""
    table = data.header_table(_POSITIONS + _DEPTHS)
    numbers = np.flatnonzero(~trace_geometry.foreign(table) | (table["trid"] == DUMMY))
    live, gathers = trace_geometry.live(table[numbers]), np.searchsorted(data.bounds, numbers, "right") - 1
    # Dead and dummy traces hold their channels' places, which matters where only the order tells those.
    places = turns(gathers)[live] if data.key else None
    table, time = table[numbers[live]], data.axes[0]
    source, receiver = (
        scaled(table[f"{end}x"], table["scalco"]) + 1j * scaled(table[f"{end}y"], table["scalco"]) for end in "sg"
    )
    return TraceFile(
        read=functools.partial(finite_traces, data),
        time=time,
        count=data.traces,
        numbers=numbers[live],
        headers=Headers(table["fldr"], table["ep"], table["tracf"], table["offset"].astype(float), source, receiver),
        counit=table["counit"],
        delays=None if data.one_delay else (data.delays(table) - time.o) / time.d,
        key=data.key,
        gather_count=data.gathers,
        gathers=gathers[live],
        places=places,
        fold=data.axes[1].n if data.regular else None,
        gather_offsets=lambda traces: trace_geometry.offsets(table[traces]),
        towing_depths=_towing_depths(table) if len(table) else None,
        receiver_depths=np.abs(scaled(table["gelev"], table["scalel"])),
        unit=data.layout.unit,
    )


def _cube(job: Job, flat: bool, section: bool | None) -> Cube:
    data = job.data
    table = None if (section or data.axes[1].n == 1) and "offset" not in job.values else Offsets(job).table
    offsets, shots = positions(table, overridden(job, data.axes[1]), data.gathers), None
    if not (flat or section or data.axes[1].n == 1):
        given = job.open(job["position"], "position") if "position" in job.values else None
        shots = given.read_all().astype(float) if given else shot_axis(job).values()
    if job["fixed"]:
        places = shot_axis(job).values() if shots is None else shots.ravel()
        offsets = offsets - np.resize(places, len(offsets))[:, None]
    return Cube(
        read=functools.partial(finite_traces, data),
        time=data.axes[0],
        offsets=offsets,
        positions=shots,
        line_length=data.gather_axes[0].n,
        unit=data.axes[1].unit,
    )


def open_traces(job: Job, flat: bool, repair: bool, section: bool | None) -> tuple[InputTraces, GeometryOverrides]:
    """Standard input, kept so that it can be read in any order."""
    data, given = job.data, GeometryOverrides(flat=flat, repair=repair, section=section, ox=job["ox"])
    given = replace(given, cables=job["cables"], sources=job["sources"], lines=job["lines"])
    data.require_time()
    data.keep()
    if not isinstance(data, TraceSource):
        require("neighbours" not in job.values, "neighbours= needs SEG-Y or SU, whose coordinates place the traces")
        return _cube(job, flat, section), given
    require("position" not in job.values, "position= is for RSF; SEG-Y and SU give positions in sx and sy, or take ds=")
    require(job["ds"] != 0, "ds=0 is no shot interval")
    offset = job.open(job["offset"], "offset").read_all().ravel() if "offset" in job.values else None
    given = replace(given, ds=job["ds"], dx=job["dx"], offset=offset, key_is_given="key" in job.values)
    if "neighbours" not in job.values:
        return trace_file(data), given
    others = [job.open(path, "neighbours") for path in job["neighbours"]]
    for other in others:
        require(isinstance(other, TraceSource), f"{other.name} must be SEG-Y or SU, whose coordinates place the traces")
    own = data.streams[0].identity  # a pattern of names may well take in the data's own file
    files = [other for other in others if isinstance(other, TraceSource) and other.streams[0].identity != own]
    return joined([trace_file(file) for file in (data, *files)]), given


def may_be_a_lone_shot(job: Job) -> bool:
    """Whether the input is one gather whose headers do not show it to be a CMP gather, and flat= does not say so."""
    if "flat" in job.values or not isinstance(job.data, TraceSource) or job.data.gathers > 1:
        return False
    table = job.data.header_table(["sx", "sy", "fldr", "cdp"])
    many_sources = np.ptp(table["sx"]) or np.ptp(table["sy"]) or np.ptp(table["fldr"])
    return not (many_sources or table["cdp"].any() and not np.ptp(table["cdp"]))


def holds_shots(job: Job) -> bool:
    """For a program that takes any gathers: whether these are the shots of a line."""
    data = job.data
    if "flat" in job.values:
        return not job["flat"]
    if isinstance(data, TraceSource):
        return data.key != "cdp" and data.gathers > 1
    return data.gather_axes[0].n > 1 and ("ds" in job.values or names_shots(data.gather_axes[0]))
