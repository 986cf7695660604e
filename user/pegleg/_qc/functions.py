"""`sepqc`, on arrays."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of
from pegleg._core.checks import Array, InputError, as_gathers, as_samples, optional_samples, quiet, require
from pegleg._core.workspace import Workspace
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.inputs import GeometryOverrides, names_shots
from pegleg._geometry.recording import Recording
from pegleg._job.functions import cube_of, radon_of
from pegleg._job.radon import given_velocities
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._preprocessing.overrides import Overrides
from pegleg._qc import layout
from pegleg._qc.assessment import are_traces_in_time, reference_lines
from pegleg._qc.measures import Quality
from pegleg._qc.report import Report
from pegleg._qc.shown_line import ShownLine

_NO_AXES = "without axes= the multiples cannot be predicted, so what is left cannot be measured"


def _lines(
    data: Array,
    axes: Sequence[Axis],
    offset: ArrayLike | None,
    position: ArrayLike | None,
    flat: bool,
    section: bool | None,
) -> list[Recording]:
    """As shots if they can be, else as gathers; none if they are no traces in time at offsets."""
    for alone in [False] * (not flat) + [True] if are_traces_in_time(axes_of(data, axes, 3)) else []:
        with contextlib.suppress(InputError), quiet():
            return assign_geometry(
                cube_of(data, axes, offset, position), GeometryOverrides(flat=alone, section=section)
            )
    return []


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
    count, traces, samples = as_gathers(result).shape
    time, across, along = axes_of(result, axes, 3)[:3] if axes else (Axis(samples), Axis(traces), Axis(count))
    labels = along.values().tolist() if along.n == count else list(range(count))
    made = Report(time, across, along.label or "gather", labels)
    for index, gather in enumerate(as_gathers(result)):
        made.add(gather, *(None if array is None else array[index] for array in gathers))

    if before is not None and not axes:
        made.assessments.append(_NO_AXES)
    elif before is not None and axes:
        flat = not (along.n > 1 and (position is not None or names_shots(along))) if flat is None else flat
        lines, removed = _lines(before, axes, offset, position, flat, section), (before - result).reshape(-1, samples)
        radon = radon_of(velocity, before, axes, flat, offset, position, NmoRadonSettings()) if lines else None
        for recording, predicted in zip(
            lines, reference_lines(lines, Overrides(floor=floor), Workspace()), strict=True
        ):
            velocities = given_velocities(radon, recording) if radon else None
            made.judge(ShownLine(recording, removed.__getitem__, predicted, velocities), len(lines))

    if report is not None:
        require(before is not None or true is not None, "report= needs data= or truth=")
        Path(report).write_text(layout.html(made, layout.Heading("pegleg.sepqc")), encoding="utf-8")
    return made.quality()
