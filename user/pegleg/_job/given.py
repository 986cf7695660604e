"""The settings that refer to the data's own traces: shots=, bottom=, velocity=, and masks and models."""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pegleg._core.axis import to_shared_unit
from pegleg._core.checks import Array, as_samples, notify, require
from pegleg._core.medians import group_medians
from pegleg._geometry.positions import positions
from pegleg._geometry.recording import Reader
from pegleg._io.opening import is_rsf, open_source
from pegleg._io.pairing import Companion
from pegleg._io.picks import listed_velocities, tabled_velocities, tabled_water_bottom
from pegleg._io.segy import gathers
from pegleg._io.segy.layout import scaled
from pegleg._io.segy.reader import TraceSource
from pegleg._io.source import Source
from pegleg._io.tables import text_of
from pegleg._job.line import Line
from pegleg._job.radon import Radon
from pegleg._job.settings import Settings, plain
from pegleg._job.traces import offset_axis
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom
from pegleg._preprocessing.overrides import Overrides
from pegleg._velocity.velocities import Velocities


def _record_numbers(data: TraceSource) -> Array:
    """Return the record number of each trace, as the messages and the report give them."""
    table = data.header_table(["fldr", "ep", "trid"])
    numbers = next((table[name] for name in ("fldr", "ep") if np.ptp(table[name][gathers.live(table)])), table["fldr"])
    return gathers.marks_of_gathers(numbers, gathers.live(table))


def wanted_traces(data: Source, values: Mapping[str, Any]) -> Array | None:
    """The numbers of the traces that shots= asks for."""
    if "shots" not in values:
        return None
    ends = np.ravel(plain(values["shots"], tuple, "shots"))
    require(len(ends) in (1, 2), "shots= must be the first and the last, as in shots=1200,1210")
    if isinstance(data, TraceSource):
        require(not data.pings, "shots= cannot cut a profiler's file with three traces to a ping; drop it")
        by_key = data.key and (values.get("flat") or "key" in values and data.key != "cdp")
        labels, slack = np.repeat(data.labels, np.diff(data.bounds)) if by_key else _record_numbers(data), 0.0
    else:
        require(len(data.gather_axes) == 1, "shots= takes one line, but the data have several on axis 4")
        labels, slack = np.repeat(data.axes[2].values(), data.axes[1].n), 1e-3 * abs(data.axes[2].d)
    traces = np.flatnonzero((labels >= min(ends) - slack) & (labels <= max(ends) + slack))
    require(
        len(traces),
        f"shots={','.join(f'{end:.10g}' for end in ends)} names none: "
        f"the data have {labels.min():.10g} to {labels.max():.10g}",
    )
    return traces


def _water_depths(data: Source) -> GivenWaterBottom:
    require(isinstance(data, TraceSource), "bottom=headers needs SEG-Y or SU; give a table of shots and times")
    assert isinstance(data, TraceSource)
    table = data.header_table(["swdep", "gwdep", "scalel"])
    source, receiver = (np.abs(scaled(table[name], table["scalel"])) for name in ("swdep", "gwdep"))
    depths = source if source.any() else receiver
    require(depths.any(), f"the headers of {data.name} give no water depths (swdep, gwdep); give bottom= a table")
    numbers = _record_numbers(data)
    numbers = numbers if np.ptp(numbers) or data.key else np.arange(1, len(numbers) + 1)
    shots, index = np.unique(numbers[depths > 0], return_inverse=True)
    medians = group_medians(depths[depths > 0].astype(float), index)
    return GivenWaterBottom(shots.astype(float), medians, are_depths=True)


def _tabled_picks(data: Source, path: str | os.PathLike[str]) -> Array:
    """Rows of record number and time, although the table may have shot points."""
    picks, at_shot_points = tabled_water_bottom(text_of(path, f"bottom={path}"), f"bottom={path}")
    notify(
        f"bottom= gives two-way times of {picks.values.min():g} to {picks.values.max():g} s, "
        f"for shots {picks.shots[0]:.10g} to {picks.shots[-1]:.10g}"
    )
    if not (at_shot_points and isinstance(data, TraceSource) and data.field("ep").any()):
        return np.column_stack([picks.shots, picks.values])
    live = gathers.live(data.header_table(["trid"]))
    points, records = data.field("ep")[live], _record_numbers(data)[live]
    inside = (points >= picks.shots[0]) & (points <= picks.shots[-1])
    require(inside.any(), f"the data have the shot points (ep) {points.min()} to {points.max()}; number bottom= alike")
    records, first = np.unique(records[inside], return_index=True)
    return np.column_stack([records, np.interp(points[inside][first], picks.shots, picks.values)])


def _velocities(given: Any, open_rsf: Callable[[Path, str], Source]) -> Velocities:
    name = f"velocity={given}"
    if not isinstance(given, str | os.PathLike):
        return given if isinstance(given, Velocities) else Velocities.of_rows(_rows(given, "velocity"))
    if not os.path.exists(given):
        pairs = listed_velocities(os.fspath(given))
        require(pairs, f"{name} is not auto, pairs of time and velocity, or a file that exists")
        assert pairs
        return pairs
    if not is_rsf(Path(given)):
        return tabled_velocities(text_of(given, name), name)
    with contextlib.closing(open_rsf(Path(given), name)) as field:
        line = next((axis for axis in field.axes[1:] if axis.n > 1), field.axes[1])
        return Velocities.of_field(field.read_all(), field.axes[0], line, name)


def _rows(values: Any, name: str) -> Array:
    as_samples(values, name)
    return np.asarray(values, float)


def with_tables_read(
    settings: Settings, data: Source, open_rsf: Callable[[Path, str], Source] = open_source
) -> Settings:
    """Return the settings with the picks of bottom= and velocity= in place of the names of their files."""
    bottom, velocity, read = settings.given.get("bottom"), settings.given.get("velocity"), dict[str, Any]()
    if isinstance(bottom, str | os.PathLike):
        read["bottom"] = bottom if bottom == "headers" else _tabled_picks(data, bottom).tolist()
    elif bottom is not None:
        read["bottom"] = _rows(bottom, "bottom").tolist()
    if velocity is not None and not isinstance(velocity, Velocities) and str(velocity) != "auto":
        read["velocity"] = _velocities(velocity, open_rsf)
        notify(f"velocity= gives {read['velocity'].range}")
    return settings.with_given(read)


def overrides_of(data: Source, values: Mapping[str, Any]) -> Overrides:
    if (bottom := values.get("bottom")) is None:
        return Overrides.among(values)
    picks = _water_depths(data) if bottom == "headers" else GivenWaterBottom.of_rows(_rows(bottom, "bottom"), "bottom")
    return Overrides.among({**values, "water_bottom": picks})


def _places(data: Source, values: Mapping[str, Any], place: str) -> Callable[[Array], Array]:
    """Midpoints by `cdp`, else by the x of the coordinates, or in RSF along axis 3; or the numbers of the shots."""
    if place in ("ep", "fldr"):
        if not isinstance(data, TraceSource):
            return lambda numbers: numbers // data.axes[1].n % data.gather_axes[0].n + 1.0
        shots = data.header_table(["ep", "fldr"])
        numbers = next((shots[name] for name in (place, "fldr") if np.ptp(shots[name])), shots["ep"])
        return np.asarray(numbers, float).__getitem__
    if isinstance(data, TraceSource):
        fields = data.header_table(["cdp", "sx", "gx", "scalco"])
        places = scaled(fields["sx"] / 2 + fields["gx"] / 2, fields["scalco"])
        return np.asarray(fields["cdp"] if fields["cdp"].any() and place != "x" else places, float).__getitem__
    line, offsets = data.gather_axes[0], positions(values.get("offset"), offset_axis(data, values), data.gathers)
    step = values.get("ds") or to_shared_unit(line, data.axes[1]).d or 1
    gathers_at, scale = (
        (values["position"], 0.5) if "position" in values else (line.values(), 0.5 * (line.d or 1) / step)
    )
    return np.ravel(
        np.resize(gathers_at, data.gathers)[:, None] + scale * (not values.get("flat")) * offsets
    ).__getitem__


def radon_of(data: Source, values: Mapping[str, Any], settings: NmoRadonSettings) -> Radon | None:
    """Return the Radon stage that these settings ask for, if any. Their tables must have been read."""
    if (given := values.get("velocity")) is None:
        return None
    if isinstance(given, Mapping):
        saved = Velocities.of_rows(_rows(given.get("picks", ()), "the saved velocity"), "the saved velocity")
        given = replace(saved, place=str(given.get("place", "midpoint")), unit=str(given.get("unit", "")))
        require(given.unit in ("", "m", "ft"), f"the saved velocity has the unit {given.unit}; it must be m or ft")
    require(isinstance(given, Velocities) or given == "auto", "the saved velocity must be auto, or hold picks")
    velocities = None if given == "auto" else given
    return Radon(velocities, _places(data, values, velocities.place if velocities else "midpoint"), settings)


def companion(data: Source, given: Any, name: str) -> Reader | None:
    """The traces of a `Line` or an array that goes with the data trace for trace. One gather's mask may serve all."""
    if given is None or callable(given):
        return given  # type: ignore[no-any-return]
    if isinstance(given, Line):
        require(given._some is None, f"{name} has only some of the shots")
        Companion(data, given._source, repeats=name == "mask").keep()
        return lambda numbers: given._read(numbers % given._source.traces)
    array = as_samples(given, name)
    traces, counts = array.reshape(-1, array.shape[-1]), (data.traces, *[data.axes[1].n] * (name == "mask"))
    require(
        traces.shape[1] == data.axes[0].n and len(traces) in counts,
        f"{name} has {len(traces)} traces of n1={traces.shape[1]}, but the data have {data.traces} of {data.axes[0].n}",
    )
    return lambda numbers: traces[numbers % len(traces)]
