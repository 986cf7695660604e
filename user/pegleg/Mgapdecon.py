"""Remove the water layer's reverberation by gapped predictive deconvolution, in tau-p or in time.

The gap follows the water bottom along the line unless it is given. The operators are designed on a clean copy, and
only what they predict is subtracted. Nothing protects a primary that happens to be periodic, so sfdemultiple is the
safer choice wherever it works.
"""

from pegleg._program.parameters import FILES_AND_MACHINE, GATHERS, MEMORY, REMOVED, STREAMING
from pegleg._program.program import Program
from pegleg._commands.lines import run_gapdecon
from pegleg._job.functions import gapdecon

program = Program(
    "sfgapdecon",
    __doc__,
    gapdecon,
    run_gapdecon,
    usage="< shots.sgy > primaries.sgy",
    example="sfgapdecon < line.sgy removed=multiples.sgy > primaries.sgy",
    parameters=["domain gap operator white", REMOVED, *GATHERS, "tpow", FILES_AND_MACHINE, MEMORY, *STREAMING],
)

if __name__ == "__main__":
    program.main()
