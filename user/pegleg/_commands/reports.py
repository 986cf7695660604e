"""Quality reports from a running job."""

import json
import logging
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pegleg._program.job import Job
from pegleg._program.progress import Progress
from pegleg._program.scratch import workspace
from pegleg._program.streaming import Blocks, independent_block
from pegleg._commands.lines import holds_shots, settings_of
from pegleg._core.blocks import spans
from pegleg._core.checks import FINDING, InputError, log, require
from pegleg._figures import page
from pegleg._io.paths import path_of
from pegleg._io.rsf.header import readable
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.text_header import line_name
from pegleg._job.line import Line
from pegleg._qc.functions import judge
from pegleg._qc.report import Heading, Report
from pegleg._qc.verdict import GOOD

Made = TypeVar("Made")


def _heading(job: Job) -> Heading:
    data, given = job.data, {name: job.values[name] for name in ("data", "primaries") if name in job.values}
    files = {"primaries" if "data" in given else "data": path_of(0), **given}
    return Heading(
        command=readable(shlex.join([job.program, *sys.argv[1:]])),
        files=[(role, readable(Path(name).name)) for role, name in sorted(files.items()) if name],
        line_name=line_name(data.surroundings()[0]) if isinstance(data, TraceSource) else "",
        said=[readable(text) for text in job.said],
    )


def guarded(make: Callable[[], Made]) -> Made | Exception:
    """Call `make`, and return any exception instead of raising it, so that a failed report cannot cost the result."""
    try:
        return make()
    except Exception as error:
        return error


def _texts(job: Job, report: Report) -> dict[str, str]:
    """Return the text of each report file that was asked for."""
    report.heading = _heading(job)
    return {name: form() for name, form in {"report": report.html, "json": report.json}.items() if name in job.values}


def finish(job: Job, report: Report | Exception) -> None:
    """Write the reports, and print the verdict on stderr, since standard output holds the primaries."""
    texts = report if isinstance(report, Exception) else guarded(lambda: _texts(job, report))
    if isinstance(texts, Exception):
        failure = readable(f"the report could not be made ({type(texts).__name__}: {texts})")
        log.warning("%s; the result is whole", failure)
        texts = {
            "report": page.document("Multiple removal", [page.element("p", failure)]),
            "json": json.dumps({"verdict": None, "reasons": [failure]}) + "\n",
        }
    elif isinstance(report, Report) and "truth" in job.values:
        print(report.summary(), end="", file=sys.stderr)
    for name in texts.keys() & job.values.keys():
        try:
            job.outlet(name).write(texts[name].encode())
            job.outlet(name).finish()
        except InputError as error:
            job.withdraw(name)
            log.warning("%s; the result is whole", error)
    if isinstance(report, Report) and report.grading:
        log.log(FINDING if report.verdict == GOOD else logging.WARNING, "%s", report.grading.line)


def run_sepqc(job: Job) -> None:
    job.end_dry_run(None)
    require(
        job.given("input"), "need data= (with the primaries on stdin), primaries= (with the data on stdin) or truth="
    )
    require(not {"data", "primaries"} <= job.values.keys(), "give data= or primaries=; the other comes on stdin")
    data, blocks = job.data, Blocks(job, "data" if "primaries" in job.values else "primaries")
    readers = [blocks.kept(name) for name in ("data", "primaries") if {"data", "primaries"} & job.values.keys()]
    settings, report = settings_of(job, truth=None), Report(data)
    outlet = [job.outlet(name) for name in ("", *job.given("output"))][0]
    with Progress(job.program, data.gathers) as progress:
        for span in spans(data.gathers, data.gathers, independent_block(job)):
            placement, arrays = blocks.read(span.first, span.last)
            for gathers in zip(*map(placement.unpack, arrays.values()), strict=True):
                report.add(**dict(zip(arrays, gathers, strict=True)))
                progress.advance(1)
    if readers:
        with workspace(job) as space:
            may_be_shots = holds_shots(job) or data.format != "rsf" and data.gathers == 1
            judge(report, Line(data, readers[0], settings, space), readers[1], may_be_shots)
    if report.grading and report.verdict != GOOD:
        log.warning("%s", report.grading.line)
    for name, text in _texts(job, report).items():
        job.outlet(name).write(text.encode())
    forms = {".html": report.html, ".json": report.json}
    outlet.write(forms.get(outlet.path.suffix if outlet.path else "", report.summary)().encode())
