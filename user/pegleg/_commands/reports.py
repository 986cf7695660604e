"""Quality reports from a running job."""

import contextlib
import functools
import json
import shlex
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pegleg._program.job import Job
from pegleg._program.scratch import workspace
from pegleg._commands.geometry import holds_shots, open_traces
from pegleg._core.checks import Array, InputError, log
from pegleg._figures import page
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.recording import Reader, Recording
from pegleg._io.paths import path_of
from pegleg._io.rsf.header import readable
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.text_header import line_name
from pegleg._job.driver import FlowResult
from pegleg._job.flow import Radon
from pegleg._job.predicted_line import PredictedLine
from pegleg._job.radon import given_velocities
from pegleg._preprocessing.overrides import Overrides
from pegleg._qc import layout
from pegleg._qc.assessment import are_traces_in_time, reference_lines
from pegleg._qc.report import Report
from pegleg._qc.shown_line import ShownLine


def _labels(job: Job) -> tuple[str, list[float]]:
    """What tells the gathers apart, and its values in the order of the file."""
    data = job.data
    if isinstance(data, TraceSource):
        return data.key or "gather", data.labels.tolist()
    if len(data.gather_axes) == 1:
        return data.gather_axes[0].label or "gather", data.gather_axes[0].values().tolist()
    return "gather", list(range(data.gathers))


def _shot_labels(job: Job, lines: list[Recording]) -> tuple[str, list[float]]:
    """The same in the order of the shots."""
    data, (key, labels) = job.data, _labels(job)
    firsts = np.array([line.trace_numbers(slice(k, k + 1))[0] for line in lines for k in range(len(line))], int)
    if not isinstance(data, TraceSource):
        return key, [labels[k] for k in firsts // data.axes[1].n]
    gathers = np.searchsorted(data.bounds, firsts, "right") - 1
    if len(np.unique(gathers)) == len(gathers) and ("shots" in job.values or len(gathers) == data.gathers):
        return key, [labels[k] for k in gathers]
    return "shot along the line", list(range(1, len(firsts) + 1))


def _lines(job: Job) -> list[Recording]:
    """As shots if they can be, else as gathers; none if they are no traces in time at offsets."""
    if are_traces_in_time(job.data.axes):
        for flat in [False] * (holds_shots(job) or job.data.format != "rsf" and job.data.gathers == 1) + [True]:
            with contextlib.suppress(InputError):
                return assign_geometry(*open_traces(job, flat, True, job["section"]))
    return []


def _cdps(job: Job) -> Callable[[Array], Array] | None:
    data = job.data
    return (lambda numbers: data.header_table(["cdp"])["cdp"][numbers]) if isinstance(data, TraceSource) else None


def _heading(job: Job) -> layout.Heading:
    data, given = job.data, {name: job.values[name] for name in ("data", "primaries") if name in job.values}
    files = {"primaries" if "data" in given else "data": path_of(0), **given}
    return layout.Heading(
        command=readable(shlex.join([job.program, *sys.argv[1:]])),
        files=[(role, readable(Path(name).name)) for role, name in sorted(files.items()) if name],
        line_name=line_name(data.surroundings()[0]) if isinstance(data, TraceSource) else "",
        said=[readable(text) for text in job.said],
    )


class Reporting:
    """The report of a job. In a job that also makes a result, each step is `guarded`, so that it cannot cost that."""

    def __init__(self, job: Job) -> None:
        self._job, self._failure = job, ""
        self.report = Report(job.data.axes[0], job.data.axes[1], *_labels(job))

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failure = self._failure or f"the report could not be made ({type(error).__name__}: {error})"

    def judge_run(self, line: PredictedLine, result: FlowResult) -> None:
        """Take a line of a run of Pegleg's own, which is judged by the prediction that it has."""
        velocities = found.value if (found := line.findings.velocities) else None
        with self.guarded():
            shown = ShownLine(line.recording, result.multiples.__getitem__, line, velocities, _cdps(self._job))
            self.report.judge(shown, len(result.recordings))

    def measure_run(self, result: FlowResult, truth: Reader | None) -> None:
        self.report.key, self.report.labels = _shot_labels(self._job, result.recordings)
        for recording in result.recordings:
            for shot in range(len(recording)):
                numbers = recording.trace_numbers(slice(shot, shot + 1))
                numbers = np.sort(numbers) if np.ptp(numbers) < 2 * len(numbers) else numbers
                data = recording.read(numbers)
                self.report.add(data - result.multiples[numbers], data, truth(numbers) if truth else None)

    def judge_result(self, data: Reader | None, primaries: Reader, radon: Radon | None) -> None:
        """Judge by the lines of standard input, if it has any. With no `data`, they are standard input."""
        job, lines = self._job, [replace(line, read=data or line.read) for line in _lines(self._job)]

        def removed(before: Reader, numbers: Array) -> Array:
            return np.asarray(before(numbers) - primaries(numbers))

        with workspace(job) as space:
            references = reference_lines(lines, Overrides.among(job.values), space)
            for recording, predicted in zip(lines, references, strict=True):
                velocities = given_velocities(radon, recording) if radon else None
                shown = ShownLine(
                    recording, functools.partial(removed, recording.read), predicted, velocities, _cdps(job)
                )
                self.report.judge(shown, len(lines))

    def page(self) -> str:
        return layout.html(self.report, _heading(self._job))

    def texts(self) -> dict[str, str]:
        """Of the files that were asked for, with a warning if the verdict is not good."""
        if (verdict := self.report.verdict) and verdict.grade != "good":
            log.warning("the result is %s: %s", verdict.grade, "; ".join(verdict.reasons))
        forms = {"report": self.page, "json": self.report.json}
        return {name: form() for name, form in forms.items() if name in self._job.values}

    def write(self, texts: dict[str, str]) -> None:
        for name in texts.keys() & self._job.values.keys():
            self._job.outlet(name).write(texts[name].encode())

    def finish(self) -> None:
        """For a program whose standard output is the primaries, so that a score goes to stderr."""
        texts = {}
        if not self._failure:
            with self.guarded():
                texts = self.texts()
        if self._failure:
            failure = readable(self._failure)
            log.warning("%s; the result is whole, but has not been judged", failure)
            texts["report"] = page.document("Multiple removal", [page.element("p", failure)])
            texts["json"] = json.dumps({"verdict": None, "reasons": [failure]}) + "\n"
        elif "truth" in self._job.values:
            print(self.report.summary(), end="", file=sys.stderr)
        self.write(texts)
