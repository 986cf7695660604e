"""Predict surface-related multiples by convolving the data with themselves (SRME).

Takes a 2-D marine line as it was recorded, in any order of traces, and predicts from a clean copy of it.
Each finding is printed on stderr, with the parameter that overrides it. The default is one
autoconvolution. With niter above 1 the primaries are re-estimated with one inverse source filter for the whole
line, and the output is multiples that are matched to the data. The multiples of a single channel are always matched.
"""

from pegleg._program.parameters import FILES_AND_MACHINE, MEMORY, PREDICTION, REPEATING, STREAMING
from pegleg._program.program import Program
from pegleg._commands.lines import run_srme
from pegleg._job.functions import srme

program = Program(
    "sfsrme",
    __doc__,
    srme,
    run_srme,
    usage="< shots.rsf > predicted.rsf",
    example="sfsrme < shots.rsf niter=4 > predicted.rsf",
    parameters=[
        "niter",
        *REPEATING,
        *PREDICTION,
        FILES_AND_MACHINE,
        MEMORY,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
