"""Predict internal multiples from data whose surface multiples have been removed.

It needs no velocities and no picked horizon. Each shot is taken alone, as over flat layers. The model has the wavelet
and the amplitudes of the multiples; give it to sfdemultiple as noise=. For a line that still has its surface
multiples, use sfdemultiple internal=y.
"""

from pegleg._program.parameters import FILES_AND_MACHINE, GATHERS, MEMORY, STREAMING
from pegleg._program.program import Program
from pegleg._commands.lines import run_intermult
from pegleg._job.functions import intermult

program = Program(
    "sfintermult",
    __doc__,
    intermult,
    run_intermult,
    usage="< shots.sgy > predicted.sgy",
    example="sfintermult < after-srme.sgy > internal.sgy",
    parameters=["tpow guard", *GATHERS, FILES_AND_MACHINE, MEMORY, *STREAMING],
)

if __name__ == "__main__":
    program.main()
