"""Sort a line to CMPs, apply normal moveout, and stack it.

What is stacked is a clean copy, without spikes, swell, bad traces and the direct wave, and with its shots balanced.
On a line of shots a CMP is one shot interval wide. To compare two stacks, pick on the primaries with picks=, and
give that file to the other as velocity=.
"""

from pegleg._program.parameters import MEMORY, OFFSETS, PICKS, SHOT_INTERVAL, STREAMING, VELOCITIES, Parameter
from pegleg._program.program import Program
from pegleg._commands.stacking import run_brutestack
from pegleg._job.functions import brutestack

program = Program(
    "sfbrutestack",
    __doc__,
    brutestack,
    run_brutestack,
    usage="< shots.sgy > stack.sgy",
    example="sfbrutestack < primaries.sgy picks=velocities.csv > stack.sgy",
    parameters=[
        Parameter("string", "velocity", VELOCITIES, "auto"),
        PICKS,
        "stretch",
        Parameter("bool", "flat", "y for CMP gathers, n for shots; by default from key= or label3"),
        "v0 floor",
        Parameter("input", "offset"),
        *OFFSETS,
        SHOT_INTERVAL,
        MEMORY,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
