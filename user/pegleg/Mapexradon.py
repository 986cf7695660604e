"""Remove specular and diffracted multiples with the sparse apex-shifted Radon transform.

The method of Alvarez, Biondi and Guitton. Each gather is modelled as curves z = z' + q tan^2(angle - h)
by the model m that minimises |L m - d|^2 + eps^2 b^2 sum ln(1 + m^2 / b^2), where L spreads it along the curves.
Those with q above qcut are multiples, and are subtracted. kind=parabolic and
kind=linear are for NMO-corrected gathers. With velocity= the gathers, or a line of shots, are taken as
recorded: the multiples are modelled after NMO, and subtracted from the untouched data. With
adj= the program is the bare linear operator, between gathers and cubes with axes z', q, h.
"""

from pegleg._program.parameters import (
    MASK,
    MEMORY,
    OFFSETS,
    PAIR,
    PICKS,
    REMOVED,
    SHOT_INTERVAL,
    STREAMING,
    VELOCITIES,
    Parameter,
)
from pegleg._program.program import Program
from pegleg._commands.radon import run_radon
from pegleg._methods.radon.demultiple import apexradon

program = Program(
    "sfapexradon",
    __doc__,
    apexradon,
    run_radon,
    usage="< gathers.rsf > primaries.rsf",
    example="sfapexradon < adcig.rsf qmin=-200 qmax=1600 qcut=150 hmax=24 > primaries.rsf",
    parameters=[
        "kind qmin qmax nq qcut hmax nh hcut start xmax pmax period eps b solver niter nouter",
        Parameter("string", "velocity", f"{VELOCITIES}; for gathers as recorded"),
        Parameter("bool", "flat", "with velocity=: y for CMP gathers, n for shots; by default from key= or label3"),
        PICKS,
        SHOT_INTERVAL,
        MEMORY,
        Parameter("input", "offset"),
        MASK,
        REMOVED,
        Parameter("output", "radon", "the Radon cube of each gather; with velocity=, a panel for each CMP"),
        Parameter("output", "specular", "the multiples with an apex shift up to hcut"),
        Parameter("output", "diffracted", "the other multiples"),
        Parameter("bool", "adj", "y: stack gathers into cubes; n: model gathers from cubes; absent: remove multiples"),
        Parameter("int", "nx", "with adj=n, the number of traces"),
        *OFFSETS,
        "despike deswell",
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
