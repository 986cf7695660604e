"""Quality reports from a running job."""

import contextlib
import shlex
import sys
from dataclasses import replace

import numpy as np

from pegleg._program.job import Job
from pegleg._core.checks import Array, InputError, log, quiet
from pegleg._io.segy.reader import TraceSource
from pegleg._line_recordings import Reading, holds_shots, recordings
from pegleg._report.report import Line, Report
from pegleg._survey.models import Model
from pegleg._survey.multiples import Part
from pegleg._survey.overrides import Overrides
from pegleg._survey.radon import Radon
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
        with contextlib.suppress(InputError), quiet(warnings=True):
            return next(recordings(job, Reading(flat, True, job["section"])), None)
    return None


class Reporting:
    """`report` takes the gathers in the order of the file, or with `lines` in that of their shots."""

    def __init__(self, job: Job, lines: list[Recording] | None = None) -> None:
        self._job, self._lines = job, lines
        self.report = _new_report(job) if lines is None else _shot_report(job, lines)

    def observe(self, line: Recording, part: Part, truth: Reader | None) -> None:
        folds = (line.chart.traces[part.shots] >= 0).sum(axis=1)
        for own in np.split(np.arange(len(part.numbers)), np.cumsum(folds)[:-1]):
            own = own[np.argsort(part.numbers[own])] if np.ptp(part.numbers[own]) < 2 * len(own) else own
            true = truth(part.numbers[own]) if truth else None
            self.report.add(part.traces[own] - part.multiples[own], part.traces[own], true)

    def judge(self, data: Reader | None, primaries: Reader, radon: Radon | None, model: Model | None = None) -> None:
        """Of the first line. With no `data`, they are standard input."""
        job = self._job
        recording = self._lines[0] if self._lines else _first_line(job)
        if recording:
            recording = replace(recording, read=data or recording.read)
            self.report.line = Line(recording, primaries, Overrides.among(job.values), radon, model)
        if (verdict := self.report.verdict) and verdict.grade != "good":
            log.warning("the result is %s: %s", verdict.grade, "; ".join(verdict.reasons))

    def page(self) -> str:
        return self.report.html(shlex.join([self._job.program, *sys.argv[1:]]), self._job.said)

    def summary(self) -> str:
        return "".join(f"{name}: {value}\n" for name, value in self.report.summary())

    def write(self) -> None:
        for name, text in (("report", self.page), ("json", self.report.json)):
            if name in self._job.values:
                self._job.outlet(name).write(text().encode())

    def finish(self, primaries: Reader, radon: Radon | None, model: Model | None = None) -> None:
        """For a program whose standard input is the data."""
        self.judge(None, primaries, radon, model)
        self.write()
        if "truth" in self._job.values:
            print(self.summary(), end="", file=sys.stderr)
