"""An input, and what the settings say of its geometry, in the forms that geometry assignment takes."""

import functools
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pegleg._core.axis import Axis, to_shared_unit
from pegleg._core.checks import Array, as_samples, notify, require
from pegleg._core.units import LengthUnit
from pegleg._geometry.headers import Headers, turns
from pegleg._geometry.inputs import Cube, GeometryOverrides, InputTraces, TraceFile, joined, require_positions
from pegleg._geometry.positions import positions
from pegleg._geometry.recording import Reader
from pegleg._io.pairing import finite_traces
from pegleg._io.segy import gathers as trace_geometry
from pegleg._io.segy.layout import DUMMY, STANDARD_FIELDS, scaled
from pegleg._io.segy.reader import DELAY, TraceSource
from pegleg._io.source import Source

_POSITIONS = ["fldr", "ep", "tracf", "trid", "offset", "scalco", "sx", "sy", "gx", "gy", "counit", *DELAY]
_DEPTHS = ["sdepth", "selev", "gelev", "gwdep", "swdep", "scalel"]
#: The share of the water's depth from which a receiver is taken to lie on the sea floor.
_ON_THE_FLOOR = 0.9
#: No coordinate or offset is so many metres or feet.
_BEYOND_THE_EARTH = 2e8
#: Coordinates that come this near to both ends of their range have wrapped round.
_NEAR_OVERFLOW = 0.99 * 2**31


def _towing_depths(table: Array) -> tuple[float, float] | None:
    """Return the depths of the source and the receivers, if the headers give both.

    Without a depth, the source's is its elevation. That is negative under water, but may have lost its sign.
    """
    depth, source, cable = (float(np.median(np.abs(scaled(table[name], table["scalel"])))) for name in _DEPTHS[:3])
    return (depth or source, cable) if (depth or source) and cable else None


def _is_on_the_sea_floor(table: Array) -> bool:
    """Whether the receivers lie as deep as the water, while the source does not."""
    source, receivers, *floors = (float(np.median(np.abs(table[name]))) for name in _DEPTHS[1:5])
    return receivers >= _ON_THE_FLOOR * (floors[0] or floors[1]) > source


def _require_whole_numbers(table: Array, name: str) -> None:
    """Floats in the bytes of an integer read as lengths greater than any on earth."""
    for field in ("offset", "sx", "sy", "gx", "gy"):
        lengths = table[field] if field == "offset" else scaled(table[field], table["scalco"])
        if table[field].dtype == np.int32 and np.median(np.abs(lengths)) > _BEYOND_THE_EARTH:
            place = f"{field}:{STANDARD_FIELDS[field][0] + 1}"
            require(
                not 1e-3 < np.median(np.abs(table[field].view(np.float32))) < _BEYOND_THE_EARTH,
                f"{field} in {name} holds floats, not integers; give fields={place}:f4 or {place}:ibm, and so for "
                "each other field that does",
            )


def _unwrapped(table: Array, axis: str) -> tuple[Array, Array]:
    """The coordinates of the sources and the receivers along one axis, which may have overflowed four bytes."""
    both = np.array([table[f"s{axis}"], table[f"g{axis}"]], float)
    if (both > _NEAR_OVERFLOW).any() and (both < -_NEAR_OVERFLOW).any() and np.abs(both).max() <= 2**31:
        notify(f"the {axis} coordinates overflow their four bytes along the line, and are unwrapped (ds=)")
        both[both < -(2**30)] += 2**32
    return scaled(both[0], table["scalco"]), scaled(both[1], table["scalco"])


def trace_file(data: TraceSource, read: Reader | None = None) -> TraceFile:
    """The live seismic traces of a file, with the headers that place them."""
    table = data.header_table(_POSITIONS + _DEPTHS)
    numbers = np.flatnonzero(~trace_geometry.foreign(table) | (table["trid"] == DUMMY))
    live, gathers = trace_geometry.live(table[numbers]), np.searchsorted(data.bounds, numbers, "right") - 1
    # Dead and dummy traces hold their channels' places, which matters where only the order tells those.
    places = turns(gathers)[live] if data.key else None
    table, time = table[numbers[live]], data.axes[0]
    if len(table):
        _require_whole_numbers(table, data.name)
    source, receiver = (x + 1j * y for x, y in zip(_unwrapped(table, "x"), _unwrapped(table, "y"), strict=True))
    return TraceFile(
        read=read or functools.partial(finite_traces, data),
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
        is_on_the_sea_floor=bool(len(table)) and _is_on_the_sea_floor(table),
        unit=LengthUnit.named(data.layout.unit),
    )


def offset_axis(data: Source, values: Mapping[str, Any]) -> Axis:
    """Axis 2, with ox= and dx= in place of its own."""
    stated = data.axes[1]
    return replace(stated, o=values.get("ox", stated.o), d=values.get("dx", stated.d))


def require_offsets(data: Source, values: Mapping[str, Any]) -> None:
    is_stated = data.format != "rsf" or "d2" in data.header.values or {"dx", "offset"} & values.keys()
    require(is_stated, "the data have no d2=; give the offsets with ox= and dx=, or with offset=")


def shot_axis(data: Source, ds: float | None) -> Axis:
    """Axis 3 of RSF, in the unit of axis 2, with `ds` in place of its interval."""
    line = data.gather_axes[0]
    require(ds != 0, "ds=0 is no shot interval")
    require("d3" in data.header.values or ds or line.n == 1, "the data have no d3=; give the shot interval with ds=")
    if not ds:
        require_positions(line, "work on the SEG-Y itself, or give the shot interval with ds= or position=")
    line = to_shared_unit(line, data.axes[1])
    return replace(line, d=ds or line.d)


def _cube(data: Source, read: Reader, values: Mapping[str, Any]) -> Cube:
    is_one_channel, shots = values.get("section") or data.axes[1].n == 1, None
    if not is_one_channel:
        require_offsets(data, values)
    offsets = positions(values.get("offset"), offset_axis(data, values), data.gathers)
    if "position" in values:
        as_samples(shots := np.asarray(values["position"], float), "position")
    elif values.get("fixed") or not (values.get("flat") or is_one_channel):
        shots = shot_axis(data, values.get("ds")).values()
    if values.get("fixed") and shots is not None:
        offsets = offsets - np.resize(shots, len(offsets))[:, None]
    return Cube(
        read=read,
        time=data.axes[0],
        offsets=offsets,
        positions=None if is_one_channel else shots,
        line_length=data.gather_axes[0].n,
        unit=LengthUnit.named(data.axes[1].unit),
    )


def input_traces(data: Source, read: Reader, values: Mapping[str, Any]) -> tuple[InputTraces, GeometryOverrides]:
    """`read` gives the samples. The setting `neighbours` holds open inputs, and `offset` and `position` arrays."""
    known = {each.name: values[each.name] for each in fields(GeometryOverrides) if each.name in values}
    data.require_time()
    data.keep()
    if not isinstance(data, TraceSource):
        require("neighbours" not in values, "neighbours= needs SEG-Y or SU, whose coordinates place the traces")
        return _cube(data, read, values), replace(GeometryOverrides(**known), ds=None, dx=None, offset=None)
    require("position" not in values, "position= is for RSF; SEG-Y and SU give positions in sx and sy, or take ds=")
    require(values.get("ds") != 0, "ds=0 is no shot interval")
    offset = np.ravel(values["offset"]) if "offset" in values else None
    given, files = replace(GeometryOverrides(**known), offset=offset, key_is_given="key" in values), []
    for other in values.get("neighbours", ()):
        require(isinstance(other, TraceSource), f"{other.name} must be SEG-Y or SU, whose coordinates place the traces")
        if other.streams[0].identity != data.streams[0].identity:  # a pattern of names may take in the data's file
            files.append(trace_file(other))
    return joined([trace_file(data, read), *files]) if "neighbours" in values else trace_file(data, read), given
