"""Quality reports from a running job."""

import contextlib
import shlex
import sys
from dataclasses import replace

import numpy as np

from pegleg._program.job import Job
from pegleg._commands.geometry import holds_shots, open_traces
from pegleg._core.checks import Array, InputError, log
from pegleg._io.segy.reader import TraceSource
from pegleg._pipeline.driver import FlowResult
from pegleg._pipeline.flow import ProcessingFlow, Radon
from pegleg._pipeline.radon import given_velocities
from pegleg._preprocessing.overrides import Overrides
from pegleg._report.report import Line, Report
from pegleg._survey.assignment import assign_geometry
from pegleg._survey.recording import Reader, Recording


def _new_report(job: Job, order: Array | None = None) -> Report:
    """`order` gives the numbers of the gathers as they will be added, if that is not as the file has them."""
    data = job.data
    line = data.gather_axes[0]
    if isinstance(data, TraceSource):
        key, labels = data.key or "gather", data.labels.tolist()
    elif len(data.gather_axes) == 1:
        key, labels = line.label or "gather", line.values().tolist()
    else:
        key, labels = "gather", list(range(data.gathers))
    return Report(data.axes[0], data.axes[1], key, labels if order is None else [labels[k] for k in order])


def _shot_report(job: Job, lines: list[Recording]) -> Report:
    """Gathers come to it in the order of the shots."""
    data = job.data
    firsts = np.array([line.trace_numbers(slice(k, k + 1))[0] for line in lines for k in range(len(line))], int)
    if not isinstance(data, TraceSource):
        return _new_report(job, firsts // data.axes[1].n)
    gathers = np.searchsorted(data.bounds, firsts, "right") - 1
    if len(np.unique(gathers)) == len(gathers) == data.gathers:
        return _new_report(job, gathers)
    return Report(data.axes[0], data.axes[1], "shot along the line", list(range(1, len(firsts) + 1)))


def _first_line(job: Job) -> Recording | None:
    """As shots if they can be, else as gathers; None if they are no traces in time at offsets."""
    first, second = job.data.axes[:2]
    if first.unit.lower() in ("m", "km", "ft", "kft") or second.unit.lower().startswith("deg"):
        return None
    for flat in [False] * (holds_shots(job) or job.data.format != "rsf" and job.data.gathers == 1) + [True]:
        with contextlib.suppress(InputError):
            return next(iter(assign_geometry(*open_traces(job, flat, True, job["section"]))), None)
    return None


class Reporting:
    """`report` takes the gathers in the order of the file, or with `lines` in that of their shots."""

    def __init__(self, job: Job, lines: list[Recording] | None = None) -> None:
        self._job = job
        self.report = _new_report(job) if lines is None else _shot_report(job, lines)

    @classmethod
    def of_a_run(cls, job: Job, result: FlowResult, flow: ProcessingFlow, truth: Reader | None) -> "Reporting":
        """With every shot measured, and the first line ready to be judged by what the run found."""
        reporting = cls(job, [line.recording for line in result.lines])
        for recording in (line.recording for line in result.lines):
            for shot in range(len(recording)):
                numbers = recording.trace_numbers(slice(shot, shot + 1))
                numbers = np.sort(numbers) if np.ptp(numbers) < 2 * len(numbers) else numbers
                data = recording.read(numbers)
                reporting.report.add(data - result.multiples[numbers], data, truth(numbers) if truth else None)

        def primaries(numbers: Array) -> Array:
            return np.asarray(job.data.read_at(numbers) - result.multiples[numbers])

        for line in result.lines[:1]:
            reporting.report.line = Line(line.recording, primaries, flow.overrides, None, line)
        return reporting

    def take_line(self, data: Reader | None, primaries: Reader, radon: Radon | None) -> None:
        """Judge by the first line of standard input, if it has one. With no `data`, they are standard input."""
        if recording := _first_line(self._job):
            recording = replace(recording, read=data or recording.read)
            velocities = given_velocities(radon, recording) if radon else None
            self.report.line = Line(recording, primaries, Overrides.among(self._job.values), velocities, None)

    def page(self) -> str:
        return self.report.html(shlex.join([self._job.program, *sys.argv[1:]]), self._job.said)

    def summary(self) -> str:
        return "".join(f"{name}: {value}\n" for name, value in self.report.summary())

    def write(self) -> None:
        """The files that were asked for, and a warning if the verdict is not good."""
        if (verdict := self.report.verdict) and verdict.grade != "good":
            log.warning("the result is %s: %s", verdict.grade, "; ".join(verdict.reasons))
        for name, text in (("report", self.page), ("json", self.report.json)):
            if name in self._job.values:
                self._job.outlet(name).write(text().encode())

    def finish(self) -> None:
        """For a program whose standard output is the primaries, so that a score goes to stderr."""
        self.write()
        if "truth" in self._job.values:
            print(self.summary(), end="", file=sys.stderr)
