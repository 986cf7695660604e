"""`qc` for a result of Pegleg's own, and `sepqc` for any other."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, InputError, as_gathers, as_samples, optional_samples, quiet, require
from pegleg._core.units import METRES
from pegleg._geometry.inputs import names_shots
from pegleg._geometry.recording import Reader
from pegleg._io.segy.reader import TraceSource
from pegleg._job import messages
from pegleg._job.cables import Cable, wanted_shots
from pegleg._job.functions import array_line
from pegleg._job.given import companion, radon_of
from pegleg._job.line import Line
from pegleg._job.outcomes import Result
from pegleg._job.prediction import predicted
from pegleg._job.preparation import prepared
from pegleg._job.radon import given_velocities
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._qc.assessment import UNPREDICTABLE, adapted, assess
from pegleg._qc.measures import Quality
from pegleg._qc.report import Heading, Report, shot_labels
from pegleg._qc.shown_line import ShownLine

_NO_AXES = "without axes= the multiples cannot be predicted, so what is left cannot be measured"


def _name(cable: Cable, number: int, count: int) -> str:
    return cable.recording.streamer.name if cable.recording.streamer else f"on line {number}" * (count > 1)


def _cdps(line: Line) -> Reader | None:
    data = line._source
    return (lambda numbers: data.field("cdp")[numbers]) if isinstance(data, TraceSource) else None


def qc(result: Result, truth: Line | ArrayLike | None = None) -> Report:
    """Measure how far the multiples fell, and how much of the primaries under them was kept.

    Args:
        result: what `subtract` gave
        truth: the true primaries, as a `Line` or an array, for a score

    Returns:
        A `Report`, with the verdict.
    """
    require(isinstance(result, Result), "qc takes what subtract gave; sepqc judges any other result")
    work, removed = result._work, result._multiples.__getitem__
    data, true = (
        work.line._source,
        companion(work.line._source, work.settings.given.get("truth") if truth is None else truth, "truth"),
    )
    parts = [done.window(wanted_shots(done.cable.recording, work.wanted)) for done in result._done]
    recordings = [done.cable.recording for done in parts]

    def add_gathers(report: Report) -> None:
        for recording in recordings:
            for shot in range(len(recording)):
                numbers = recording.trace_numbers(slice(shot, shot + 1))
                numbers = np.sort(numbers) if np.ptp(numbers) < 2 * len(numbers) else numbers
                before = recording.read(numbers)
                report.add(before - removed(numbers), before, true(numbers) if true else None)

    report = Report(data, shot_labels(data, recordings, work.wanted is not None), add_gathers)
    said = [text for cable in work.cables[:1] for _, text in messages.findings(cable)]
    report.heading = Heading("pegleg.qc", [("data", Path(data.name).name)], said=said)
    for number, done in enumerate(parts, 1):
        found = assess(done.cable, removed, _name(done.cable, number, len(parts)), done, result._radon)
        velocities = done.cable.velocities.value if done.cable.velocities else None
        report.add_line(ShownLine(done.cable, removed, velocities, _cdps(work.line)), found)
    report.assessments += [UNPREDICTABLE] * (not parts)
    return report


def judge(report: Report, line: Line, primaries: Reader, may_be_shots: bool) -> None:
    """Add to a report the assessment of a result from elsewhere, by Pegleg's own prediction from the data's `line`.

    The gathers are taken for the shots of a line if they can be, and else each alone.
    """
    time, across = line.axes[:2]
    are_traces_in_time = time.unit.lower() not in METRES and not across.unit.lower().startswith("deg")
    work = None
    for flat in [False] * may_be_shots + [True] if are_traces_in_time else []:
        settings = line._settings.with_given({"flat": flat, "guard": False})
        with contextlib.suppress(InputError), quiet():
            work = work or predicted(prepared(replace(line, _settings=settings), subtracts=False))
    cables = work.cables if work else []
    radon = work and radon_of(line._source, work.settings.values, NmoRadonSettings())

    def removed(numbers: Array) -> Array:
        return np.asarray(line._read(numbers) - primaries(numbers))

    for number, cable in enumerate(cables, 1):
        velocities = given_velocities(radon, cable.recording) if radon else None
        found = assess(adapted(cable), removed, _name(cable, number, len(cables)))
        report.add_line(ShownLine(cable, removed, velocities, _cdps(line)), found)
    report.assessments += [UNPREDICTABLE] * (not cables)


def sepqc(
    primaries: ArrayLike,
    *,
    data: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    axes: Sequence[Axis] | None = None,
    flat: bool | None = None,
    section: bool | None = None,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
    floor: float | None = None,
    velocity: ArrayLike = "auto",
    report: str | os.PathLike[str] | None = None,
) -> Quality:
    """Judge a separation against the `data` that it came from, the `truth`, or both.

    The verdict needs the data and their axes, and takes about as long as a prediction of their multiples.

    Args:
        primaries: the result of multiple removal
        data: the data before it
        truth: the true primaries, for a score
        axes: time, offset and the shots' positions, for the verdict
        flat: whether each gather is taken alone; by default, unless axis 3 is labelled as shots or `position` is given
        section: whether the traces make a single-channel section; by default from the axes
        offset: of each trace, if axis 2 does not give them
        position: of each shot, if axis 3 does not give them
        floor: two-way time in seconds of the water bottom on the nearest trace; by default picked
        velocity: for the report's stack: auto, or rows of picks as `demultiple` takes them
        report: the name of an HTML page to write

    Returns:
        A `Quality`: the verdict with its reasons, levels in dB, and the leakage.
    """
    result = as_samples(primaries, "primaries")
    before, true = optional_samples(result, data=data, truth=truth)
    gathers = [None if array is None else as_gathers(array) for array in (before, true)]
    given = {"section": section, "offset": offset, "position": position, "floor": floor, "velocity": velocity}
    line = array_line(result if before is None else before, axes or (), **given)
    made = Report(line._source)
    for index, gather in enumerate(as_gathers(result)):
        made.add(gather, *(None if array is None else array[index] for array in gathers))
    if before is not None and not axes:
        made.assessments.append(_NO_AXES)
    elif before is not None:
        are_shots = position is not None or names_shots(line.axes[2]) if flat is None else not flat
        judge(made, line, result.reshape(-1, result.shape[-1]).__getitem__, are_shots)
    if report is not None:
        require(before is not None or true is not None, "report= needs data= or truth=")
        Path(report).write_text(made.html(), encoding="utf-8")
    return made.quality()
