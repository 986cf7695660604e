"""The first stage: place the traces, make a clean copy of each cable, and calibrate the recording."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pegleg._core.checks import Array, require
from pegleg._core.digests import digest
from pegleg._core.units import LengthUnit
from pegleg._core.workspace import Workspace
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.inputs import TraceFile
from pegleg._geometry.recording import Recording
from pegleg._job import messages, saved_findings
from pegleg._job.applying import applied, settings_in_force
from pegleg._job.cables import Cable, with_neighbours, with_neighbours_in_3d
from pegleg._job.costs import Plan, input_digest, require_room_for_the_result, schedules
from pegleg._job.given import overrides_of, wanted_traces, with_tables_read
from pegleg._job.line import Line
from pegleg._job.messages import announce
from pegleg._job.settings import Settings
from pegleg._prediction.srme.calibration import calibrate, holds_no_multiple
from pegleg._prediction.three_d.calibration import calibrate_survey, pilot_number
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.stages import EDITING, preprocess, suited_to

_ON_THE_SEA_FLOOR = (
    "the headers put the receivers on the sea floor (gelev, gwdep), and Pegleg predicts only for towed streamers, "
    "not ocean-bottom data; if they were towed, give their depths with zs= and zr="
)


@dataclass(frozen=True)
class Group:
    """Cables whose multiples are predicted together: those of a 3-D survey, or one alone.

    What belongs to the boat is found on the one with the number `pilot`. `name` is that of its kept stages.
    """

    cables: Sequence[Cable]
    pilot: int
    name: str

    @property
    def is_survey(self) -> bool:
        return self.name == "survey"


@dataclass(frozen=True)
class Work:
    """What the stages have made of a `line` so far. `wanted` has the numbers of its traces if not all are."""

    line: Line
    settings: Settings
    groups: Sequence[Group]
    wanted: Array | None

    @property
    def cables(self) -> list[Cable]:
        return [cable for group in self.groups for cable in group.cables]

    def with_gain(self, tpow: float) -> "Work":
        """Return the work with clean copies that are gained by this power of time, in place of a calibration."""
        groups = [
            replace(group, cables=[replace(each, clean=replace(each.clean, tpow=tpow)) for each in group.cables])
            for group in self.groups
        ]
        return replace(self, groups=groups)


def _cleaned(
    ready: Sequence[tuple[Recording, Overrides, Mapping[str, Any], Mapping[str, str]]],
    name: str,
    plan: Plan,
    workspace: Workspace,
) -> Group:
    """Make each recording's clean copy. Each comes with its overrides, and the saved entries imposed on it."""
    recordings, overrides = [each[0] for each in ready], [suited_to(*each[:2]) for each in ready]
    pilot = pilot_number([each.geometry for each in recordings])
    planned, stated = schedules(recordings, pilot, overrides[pilot], plan, workspace), recordings[pilot].unit

    def cable(number: int, unit: LengthUnit) -> Cable:
        recording, own, schedule = recordings[number].read_in(unit), overrides[number].in_metres(unit), planned[number]
        key, cleaning = input_digest(recording, own, schedule), functools.partial(preprocess, recording, own, schedule)
        stage = "line{}_{}_{}".format(*vars(recording.streamer).values()) if recording.streamer else name
        stage += "-clean-copy" if unit.metres == stated.metres else "-converted-copy"
        clean, found = workspace.kept(stage, key, cleaning, schedule.work(EDITING))
        return Cable(recording, own, schedule, clean, found, key, *ready[number][2:])

    # The speed of sound tells a unit that the headers lack, or misname. The input is then read again in the true one.
    first = cable(pilot, stated)
    require(not (first.preprocessing.is_nmo_corrected and first.overrides.guard), messages.NMO_CORRECTED)
    unit = stated if first.preprocessing.is_nmo_corrected else stated.by_the_water(first.clean.water_slowness)
    if unit.metres == stated.metres:
        first = replace(first, recording=first.recording.read_in(unit))
    else:
        announce(messages.misnamed_unit(stated, unit))
        workspace.expect(planned[pilot].work(EDITING))
        first = cable(pilot, unit)
    cables = [first if number == pilot else cable(number, unit) for number in range(len(ready))]
    announce(messages.survey(recordings) if name == "survey" else messages.geometry(first.recording))
    announce(messages.preprocessing(first.preprocessing, first.recording))
    return Group(cables, pilot, name)


def _calibrated(group: Group, offset_is_given: bool) -> Group:
    """Return the group with the calibration under which the pilot's multiples are predicted best."""
    pilot, cables = group.cables[group.pilot], group.cables
    if group.is_survey:
        fit = functools.partial(calibrate_survey, pilot.clean, pilot.overrides)
        cables = [replace(cable, clean=cable.clean.in_the_water_of(pilot.clean)) for cable in cables]
    elif pilot.clean.live.any() and not holds_no_multiple(pilot.clean, pilot.overrides):
        fit = functools.partial(calibrate, pilot.clean, pilot.overrides, offset_is_given)
    else:
        return group
    found = pilot.schedule.workspace.kept(f"{group.name}-calibration", digest(pilot.key, offset_is_given), fit)
    cables = [replace(cable, clean=found.applied_to(cable.clean), calibration=found) for cable in cables]
    announce(messages.calibration(found, pilot.recording.unit))
    return replace(group, cables=cables)


def _grouped(recordings: list[Recording], wanted: Array | None, plan: Plan) -> Iterator[tuple[str, list[Recording]]]:
    """The parts of the recordings that the wanted traces need, in groups with their names."""
    if plan.predicts and any(recording.streamer for recording in recordings):
        yield "survey", with_neighbours_in_3d(recordings, wanted)
    else:
        yield from ((f"line{k}", [with_neighbours(each, wanted)]) for k, each in enumerate(recordings, 1))


def prepared(line: Line, *, predicts: bool = True, subtracts: bool = True) -> Work:
    """Preprocess a line under its settings. The flags name the stages to follow, whose needs are checked first."""
    saved = saved_findings.loaded(line._settings.given.get("use"))
    settings = with_tables_read(replace(line._settings, saved=saved["settings"]), line._source)
    traces, geometry = line._traces(settings.values)
    if "shots" not in settings.values and line._some is None:
        require_room_for_the_result(line._source.traces, traces.time.n, line._workspace)
    recordings = assign_geometry(traces, geometry)
    settings = settings_in_force(settings, saved, recordings)
    overrides, wanted = overrides_of(line._source, settings.values), wanted_traces(line._source, settings.values)
    if wanted is None and (line._some is not None or traces.count > line._source.traces):
        wanted = line._numbers
    on_the_sea_floor = isinstance(traces, TraceFile) and traces.is_on_the_sea_floor
    require(not (predicts and on_the_sea_floor) or overrides.depths(), _ON_THE_SEA_FLOOR)
    plan, groups = Plan.of(settings.values, predicts, subtracts), []
    for name, members in _grouped(recordings, wanted, plan):
        if ready := [applied(each, overrides, settings, saved) for each in members if len(each)]:
            group = _cleaned(ready, name, plan, line._workspace)
            groups.append(_calibrated(group, geometry.ox is not None) if predicts else group)
    return Work(line, settings, groups, wanted)
