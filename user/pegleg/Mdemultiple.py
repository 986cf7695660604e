"""Remove surface multiples from raw shots, or with a given model, with nothing to tune.

Without noise= it assigns the geometry, cleans a copy, and predicts the multiples from that by iterated SRME,
as sfsrme does. The model is matched to the copy only as far as the data show that the match is not chance.
Only the multiples are subtracted from the input: noise, the
direct wave and traces that are not seismic pass unchanged. It also takes a single-channel section.
The last line on stderr says how far the multiples fell, and how much of the primaries was kept.
"""

from pegleg._program.parameters import (
    FILES_AND_MACHINE,
    JSON,
    MASK,
    MEMORY,
    PAIR,
    PICKS,
    PREDICTION,
    REMOVED,
    REPEATING,
    REPORT,
    STREAMING,
    TRUTH,
    VELOCITIES,
    Group,
    Parameter,
)
from pegleg._program.program import Program
from pegleg._commands.demultiple import run_demultiple
from pegleg._commands.lines import DEFAULTS
from pegleg._job.functions import demultiple

program = Program(
    "sfdemultiple",
    __doc__,
    demultiple,
    run_demultiple,
    usage="< shots.sgy > primaries.sgy",
    example="sfdemultiple < line.sgy > primaries.sgy report=qc.html",
    parameters=[
        Group("What most jobs need"),
        REPORT,
        REMOVED,
        "strength",
        MASK,
        *REPEATING,
        Group("The method"),
        Parameter(
            "inputs", "noise", "predicted multiples in place of the built-in prediction; several with commas between"
        ),
        "internal tstrength window length niter",
        Parameter("string", "velocity", f"{VELOCITIES}; the Radon transform then follows, at far offsets"),
        PICKS,
        "block overlap",
        Group("Scores"),
        TRUTH,
        JSON,
        *PREDICTION,
        FILES_AND_MACHINE,
        MEMORY,
        PAIR,
        *STREAMING,
    ],
    defaults=DEFAULTS,
)

if __name__ == "__main__":
    program.main()
