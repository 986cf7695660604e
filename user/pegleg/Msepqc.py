"""Judge multiple removal: a verdict, a score, and a page of sections, stacks and velocity spectra.

Give the primaries on stdin with data=, or the data on stdin with primaries=. The verdict is good, doubtful
or bad, and needs no true answer; one that is not good also goes to stderr. The score is
10 log10(|truth|^2 / |error|^2). Stdout gets a summary; if it is a file named .html or .json, it gets the
page or the numbers instead.
"""

from pegleg._program.parameters import OFFSETS, PAIR, QUALITY, SHOT_INTERVAL, TRACE_INPUT, VELOCITIES, Parameter
from pegleg._program.program import Program
from pegleg._commands.reports import run_sepqc
from pegleg._core.docstrings import SHARED
from pegleg._qc.functions import sepqc

program = Program(
    "sfsepqc",
    __doc__,
    sepqc,
    run_sepqc,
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
