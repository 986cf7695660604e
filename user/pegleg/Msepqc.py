"""Measure the quality of multiple removal: a score, spectra, energy removed, and leakage.

Give the primaries on stdin with data=, or the data on stdin with primaries=. Leakage is the local
similarity of the primaries and what was removed, and needs no true answer. The score is
10 log10(|truth|^2 / |error|^2). Stdout gets a summary; if it is a file named .html or .json, it gets the
page or the numbers instead.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import PAIR, QUALITY, TRACE_INPUT, Parameter
from pegleg._program.program import Program
from pegleg._program.progress import Progress
from pegleg._program.reporting import new_report, summary_text, write_report
from pegleg._program.streaming import Blocks, independent_block
from pegleg._core.blocks import spans
from pegleg._core.checks import require
from pegleg._report.measures import sepqc


def run(job: Job) -> None:
    require(
        job.given("input"), "need data= (with the primaries on stdin), primaries= (with the data on stdin) or truth="
    )
    require(not {"data", "primaries"} <= job.values.keys(), "give data= or primaries=; the other comes on stdin")
    blocks, report = Blocks(job, "data" if "primaries" in job.values else "primaries"), new_report(job)
    outlet = [job.outlet(name) for name in ("", *job.given("output"))][0]
    total = job.data.gathers
    with Progress(job.program, total) as progress:
        for span in spans(total, total, independent_block(job)):
            placement, arrays = blocks.read(span.first, span.last)
            for gathers in zip(*map(placement.unpack, arrays.values()), strict=True):
                report.add(**dict(zip(arrays, gathers, strict=True)))
                progress.advance(1)
    write_report(job, report)
    forms = {".html": report.html, ".json": report.json}
    outlet.write(forms.get(outlet.path.suffix if outlet.path else "", lambda: summary_text(report))().encode())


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
        PAIR,
        *TRACE_INPUT,
    ],
)

if __name__ == "__main__":
    program.main()
