"""Files for sfsrme and sfdemultiple, which work on whole lines in the order of their shots."""

import sys
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pegleg._program.job import STDOUT, Job
from pegleg._program.pairing import Companion
from pegleg._program.reporting import new_report, summary_text, write_report
from pegleg._program.scratch import FileStore, workspace
from pegleg._program.streaming import stream_macro_gathers
from pegleg._core.checks import Array, require_at_least
from pegleg._io.segy.reader import TraceSource
from pegleg._line_recordings import recordings
from pegleg._report.report import Report
from pegleg._survey.multiples import Part, predicted, subtracted
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Recording

#: Samples that are written at a time.
_PIECE = 1 << 21


def _open(job: Job) -> tuple[Overrides, list[Recording]]:
    """Refuses all that it can before the work begins."""
    require_at_least(1, niter=job["niter"])
    overrides, lines = Overrides.among(job.values), list(recordings(job))
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    job.require_traces_out()
    return overrides, lines


def _write(job: Job, parts: Iterable[Part], outputs: Mapping[str, Callable[[Array, Array], Array]]) -> None:
    """Each output is a function of the traces and their multiples, in the order of the input."""
    data, samples = job.data, job.data.axes[0].n
    multiples = FileStore((data.traces, samples))
    for part in parts:
        order = np.argsort(part.numbers)
        for run in np.split(order, np.flatnonzero(np.diff(part.numbers[order]) > 1) + 1):
            multiples[slice(int(part.numbers[run[0]]), None)] = part.multiples[run]
    sinks, step = {name: job.sink(name) for name in outputs}, max(1, _PIECE // samples)
    for first in range(0, data.traces, step):
        traces, own = data.read_traces(range(first, min(first + step, data.traces))), multiples[first : first + step]
        for name, output in outputs.items():
            sinks[name].write(output(traces, own))


def predict_lines(job: Job) -> None:
    overrides, lines = _open(job)
    with workspace(job) as space:
        parts = (part for line in lines for part in predicted(line, job["niter"], overrides, space))
        _write(job, parts, {STDOUT: lambda _, multiples: multiples})


def _companion(job: Job, name: str) -> Companion | None:
    if name not in job.values:
        return None
    companion = Companion(job.data, job.open(job[name], name), repeats=name == "mask", pair=job["pair"])
    companion.keep()
    return companion


def _shot_report(job: Job, lines: list[Recording]) -> Report:
    """Gathers come to it in the order of the shots."""
    data = job.data
    firsts = np.array(
        [line.trace_numbers(slice(shot, shot + 1))[0] for line in lines for shot in range(len(line))], int
    )
    if not isinstance(data, TraceSource):
        return new_report(job, firsts // data.axes[1].n)
    gathers = np.searchsorted(data.bounds, firsts, "right") - 1
    if len(np.unique(gathers)) == len(gathers) == data.gathers:
        return new_report(job, gathers)
    return Report(data.axes[0], data.axes[1], "shot along the line", list(range(1, len(firsts) + 1)))


def _observe(report: Report, line: Recording, part: Part, truth: Companion | None) -> None:
    folds = (line.chart.traces[part.shots] >= 0).sum(axis=1)
    for own in np.split(np.arange(len(part.numbers)), np.cumsum(folds)[:-1]):
        own = own[np.argsort(part.numbers[own])] if np.ptp(part.numbers[own]) < 2 * len(own) else own
        true = truth.read_at(part.numbers[own]) if truth else None
        report.add(part.traces[own] - part.multiples[own], part.traces[own], true)


def _demultiple_lines(job: Job, reporting: bool) -> Report | None:
    require_at_least(0, strength=job["strength"], overlap=job["overlap"])
    require_at_least(1, block=job["block"])
    mask, truth = _companion(job, "mask"), _companion(job, "truth")
    overrides, lines = _open(job)
    report = _shot_report(job, lines) if reporting else None
    how = {name: job[name] for name in ("strength", "block", "overlap")}

    def parts() -> Iterable[Part]:
        for line in lines:
            for part in subtracted(line, job["niter"], overrides, space, mask=mask.read_at if mask else None, **how):
                if report:
                    _observe(report, line, part, truth)
                yield part

    outputs: dict[str, Callable[[Array, Array], Array]] = {STDOUT: np.subtract}
    if "removed" in job.values:
        outputs["removed"] = lambda _, multiples: multiples
    with workspace(job) as space:
        _write(job, parts(), outputs)
    return report


def run_demultiple(job: Job) -> None:
    reporting = bool({"report", "json", "truth"} & job.values.keys())
    if "noise" in job.values:
        report = new_report(job) if reporting else None
        stream_macro_gathers(job, observe=report.add if report else None)
    else:
        report = _demultiple_lines(job, reporting)
    if report:
        write_report(job, report)
        if "truth" in job.values:
            print(summary_text(report), end="", file=sys.stderr)
