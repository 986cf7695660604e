"""Geometry assignment: decides whether traces are a line, lone gathers or a section, and where each one is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._core.medians import group_medians
from pegleg._core.units import METRES, SEA_SLOWNESS, LengthUnit
from pegleg._geometry.coordinates import on_the_map
from pegleg._geometry.headers import Headers, find_shots
from pegleg._geometry.inputs import Cube, GeometryOverrides, InputTraces, TraceFile
from pegleg._geometry.offsets import channels
from pegleg._geometry.recording import Recording
from pegleg._geometry.streamers import survey_lines
from pegleg._geometry.trace_index import index_cube, index_gathers, index_line, index_section, shot_labels

#: The share by which the offset of a single channel may wander.
_STEADY = 0.5


def assign_geometry(traces: InputTraces, given: GeometryOverrides) -> list[Recording]:
    """One recording for each line of a cube; one for a file of a 2-D line, or none if all its traces are dead.

    A survey gives one for each cable with each source on each sail line. All lengths are converted to metres.
    """
    may_be_survey = isinstance(traces, TraceFile) and given.allows_survey
    require(
        may_be_survey or not (given.cables or given.sources or given.lines),
        "cables=, sources= and lines= need the coordinates of SEG-Y or SU; drop them, or flat=, ds=, ox= and dx=",
    )
    if isinstance(traces, Cube):
        return [recording.read_in(traces.unit) for recording in _cube_recordings(traces, given)]
    if not len(traces.numbers):
        return []
    survey = list(_survey_recordings(traces, given)) if may_be_survey else []
    require(survey or not traces.is_joined, "neighbours= is for the sail lines of a 3-D survey, placed by coordinates")
    return survey or [_file_recording(traces, given)]


def _survey_recordings(file: TraceFile, given: GeometryOverrides) -> Iterator[Recording]:
    headers = on_the_map(file.headers, file.counit, file.unit)[0]
    for line in survey_lines(headers, file.unit, given):
        recording = Recording(line.index, file.time, file.read, file.numbers, line.channels, file.delays, line.labels)
        yield _in_metres(replace(recording, streamer=line.streamer), file)


def _in_metres(recording: Recording, file: TraceFile, receiver_depths: Array | None = None) -> Recording:
    """Positions were scaled to the offsets, so where those two disagree, the unit is that of the offsets."""
    unit = file.unit
    if (mismatch := recording.trace_index.findings.offset_mismatch) and mismatch.kind == "ratio":
        unit = LengthUnit.named({1 / METRES["ft"]: "ft", METRES["ft"]: "m"}.get(mismatch.size, ""))
    recording, metres = recording.read_in(unit), (file.unit if file.unit.name else unit).metres
    towing_depths = file.towing_depths and (metres * file.towing_depths[0], metres * file.towing_depths[1])
    receiver_depths = None if receiver_depths is None else metres * receiver_depths
    geometry = replace(recording.geometry, towing_depths=towing_depths, receiver_depths=receiver_depths)
    return recording.with_geometry(geometry)


def _cube_recordings(cube: Cube, given: GeometryOverrides) -> Iterator[Recording]:
    offsets, fold, length = cube.offsets, cube.offsets.shape[1], cube.line_length
    if given.section or given.section is None and fold == 1 and length > 1:
        # Axis 2 of a stack is no offset.
        offsets = offsets if fold == 1 else np.full(offsets.shape, given.ox or 0.0)
        for number, section in enumerate(offsets.reshape(-1, fold if fold > 1 else length)):
            numbers = number * len(section) + np.arange(len(section))
            yield Recording(index_section(section), cube.time, cube.read, numbers, np.ones(len(section), int))
        return
    positions = None if given.flat or length == 1 else cube.positions
    if positions is not None:
        require(
            positions.size in (length, len(offsets)),
            f"position has {positions.size} values, but a line has n3={length}",
        )
        positions = np.broadcast_to(positions.reshape(-1, length), (len(offsets) // length, length))
    for number, line in enumerate(offsets.reshape(-1, len(offsets) if positions is None else length, fold)):
        gathers, channel = np.divmod(np.arange(line.size), fold)
        if positions is None:
            index = index_gathers(line.ravel(), gathers, asked=given.flat)
        else:
            index = index_cube(positions[number], line, given.repair)
        numbers = number * line.size + np.arange(line.size)
        yield Recording(index, cube.time, cube.read, numbers, channel + 1, None, numbers // fold + 1)


def _out_of_reach(offsets: Array, file: TraceFile) -> bool:
    """Whether sound in water could not cross these offsets within the record. Some stacks keep positions there."""
    return bool(np.abs(offsets).max() * file.unit.metres * SEA_SLOWNESS > file.time.o + file.time.n * file.time.d)


def _is_section(file: TraceFile, headers: Headers, given: GeometryOverrides) -> bool:
    """Whether the traces are no gathers, not even gathers whose offsets were lost."""
    if given.dx is not None or given.offset is not None or len(headers.offset) < 2:
        return False
    distance = np.nan_to_num(np.abs(headers.receiver - headers.source))
    measures = [lengths for lengths in (headers.offset, distance[distance > 0]) if len(lengths)]
    steady = all(np.ptp(lengths) <= _STEADY * np.abs(lengths).mean() for lengths in measures)
    shots = max(len(np.unique(marks)) for marks in (headers.fldr, headers.ep, np.nan_to_num(headers.source)))
    if shots == 1:
        return not given.flat and (steady or _out_of_reach(headers.offset, file))
    return steady and shots > len(headers.offset) / 2


def _given_offsets(file: TraceFile, channel: Array, given: GeometryOverrides) -> Array | None:
    """Return the user's offsets: from ox= and dx=, or from offset= for each trace, place in a gather or channel."""
    if (table := given.offset) is None:
        return np.asarray((given.ox or 0.0) + given.dx * channel) if given.dx else None
    if table.size in (file.count, file.fold):
        return np.asarray(table[file.numbers % table.size], float)
    require(table.size == channel.max() + 1, f"offset= has {table.size} values; give one for each trace")
    return np.asarray(table[channel], float)


def _gather_offsets(file: TraceFile, headers: Headers, gathers: Array) -> Array:
    """Return the offsets of each gather from its headers, or from coordinates that are given as angles."""
    offsets, order = np.zeros(len(gathers)), np.argsort(gathers, kind="stable")
    distance = np.nan_to_num(np.abs(headers.receiver - headers.source))
    for traces in np.split(order, np.flatnonzero(np.diff(gathers[order])) + 1):
        stated = file.gather_offsets(traces)
        offsets[traces] = stated if stated.any() else distance[traces]
    return offsets


def _shots(file: TraceFile, headers: Headers, given: GeometryOverrides) -> tuple[Array, list[str]]:
    """The shot or gather of each trace, and the headers that told them apart."""
    if given.key_is_given and (given.flat or file.key not in ("cdp", None)) or given.flat and file.gather_count > 1:
        shots, keys = np.unique(file.gathers, return_inverse=True)[1], [file.key or "none"]
    else:
        shots, keys = find_shots(headers)
    require(
        given.flat or file.key != "cdp" or file.gather_count == 1 or {"fldr", "ep", "position"} & set(keys),
        "these are CMP gathers (key=cdp) whose headers name no shots (fldr, ep, sx); give flat=y",
    )
    return shots, keys


def _file_recording(file: TraceFile, given: GeometryOverrides) -> Recording:
    headers, mislabelled = on_the_map(file.headers, file.counit, file.unit)
    if given.section or given.section is None and _is_section(file, headers, given):
        offsets = headers.offset if given.ox is None else np.full(len(file.numbers), given.ox)
        index = index_section(offsets * (not _out_of_reach(offsets, file))).located(headers.source, headers.receiver)
        labels, shot_numbers = np.ones(len(file.numbers), int), file.numbers + 1
    else:
        require(given.ox is None or given.dx, "ox= needs a dx= that is not zero")
        shots, keys = _shots(file, headers, given)
        # In one CMP gather, each trace has a shot of its own.
        alone = not shots.any() or not given.flat and file.gather_count == 1 and shots.max() >= len(shots) / 2
        shots = shots * (not alone)
        channel = channels(headers, shots, file.places if keys == [file.key] else None)
        table = _given_offsets(file, channel, given)
        if given.flat or alone:
            offsets = _gather_offsets(file, headers, shots) if table is None else table
            index = index_gathers(offsets, shots, asked=given.flat).located(headers.source, headers.receiver)
        else:
            index = index_line(
                headers if table is None else replace(headers, offset=table),
                shots,
                channel,
                by_number="position" not in keys[:1],
                offsets_given=table is not None,
                ds=given.ds,
                repair=given.repair,
            )
            if keys != [file.key] or np.count_nonzero(np.diff(shots)) > shots.max():
                index = replace(index, findings=replace(index.findings, shot_keys=tuple(keys)))
        numbered_in_order = np.ptp(headers.channel - channel) == 0 and headers.channel.min() > 0
        labels = headers.channel if numbered_in_order else channel + 1
        shot_numbers = shot_labels(headers, shots)[shots]
    if mislabelled:
        index = replace(index, findings=replace(index.findings, coordinates_are="lengths"))
    filled = index.traces >= 0
    depths = group_medians(file.receiver_depths[index.traces[filled]].astype(float), np.nonzero(filled)[1])
    recording = Recording(index, file.time, file.read, file.numbers, labels, file.delays, shot_numbers)
    return _in_metres(recording, file, depths if (depths > 0).all() else None)
