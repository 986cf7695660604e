"""Judge multiple removal: a verdict, a score, and a page of sections, stacks and velocity spectra.

Give the primaries on stdin with data=, or the data on stdin with primaries=. The verdict is good, doubtful
or bad, and needs no true answer; one that is not good also goes to stderr. The score is
10 log10(|truth|^2 / |error|^2). Stdout gets a summary; if it is a file named .html or .json, it gets the
page or the numbers instead.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import OFFSETS, PAIR, QUALITY, SHOT_INTERVAL, TRACE_INPUT, VELOCITIES, Parameter
from pegleg._program.program import Program
from pegleg._program.progress import Progress
from pegleg._program.streaming import Blocks, independent_block
from pegleg._commands.geometry import holds_shots
from pegleg._commands.reports import Reporting
from pegleg._commands.velocities import radon_of
from pegleg._core.blocks import spans
from pegleg._core.checks import require
from pegleg._core.docstrings import SHARED
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._qc.functions import sepqc


def run(job: Job) -> None:
    job.end_dry_run(None)
    require(
        job.given("input"), "need data= (with the primaries on stdin), primaries= (with the data on stdin) or truth="
    )
    require(not {"data", "primaries"} <= job.values.keys(), "give data= or primaries=; the other comes on stdin")
    blocks, readers = Blocks(job, "data" if "primaries" in job.values else "primaries"), None
    if {"data", "primaries"} & job.values.keys():
        job.data.keep()
        readers = blocks.kept("data"), blocks.kept("primaries")
    radon, reporting = radon_of(job, NmoRadonSettings(), not holds_shots(job)), Reporting(job)
    outlet = [job.outlet(name) for name in ("", *job.given("output"))][0]
    total = job.data.gathers
    with Progress(job.program, total) as progress:
        for span in spans(total, total, independent_block(job)):
            placement, arrays = blocks.read(span.first, span.last)
            for gathers in zip(*map(placement.unpack, arrays.values()), strict=True):
                reporting.report.add(**dict(zip(arrays, gathers, strict=True)))
                progress.advance(1)
    if readers:
        reporting.judge_result(*readers, radon)
    reporting.write(reporting.texts())
    forms = {".html": reporting.page, ".json": reporting.report.json}
    outlet.write(forms.get(outlet.path.suffix if outlet.path else "", reporting.report.summary)().encode())


program = Program(
    "sfsepqc",
    __doc__,
    sepqc,
    run,
    usage="< primaries.rsf data=data.rsf",
    example="sfsepqc < primaries.sgy data=line.sgy report=qc.html json=qc.json",
    parameters=[
        Parameter("input", "data", "the data before multiple removal, if stdin is the primaries"),
        Parameter("input", "primaries", "the primaries, if stdin is the data"),
        *QUALITY,
        Parameter("string", "velocity", f"{VELOCITIES}; for the report's stack", "auto"),
        Parameter("bool", "flat", "y for CMP gathers, n for shots; by default from key= or label3"),
        Parameter("bool", "section", SHARED["section"]),
        Parameter("float", "floor", SHARED["floor"]),
        *OFFSETS,
        SHOT_INTERVAL,
        PAIR,
        *TRACE_INPUT,
    ],
    summarises=True,
)

if __name__ == "__main__":
    program.main()
