"""Remove specular and diffracted multiples with the sparse apex-shifted Radon transform.

The method of Alvarez, Biondi and Guitton. Each gather is modelled as curves z = z' + q tan^2(angle - h)
under a Cauchy penalty; those with q above qcut are multiples, and are subtracted. kind=parabolic and
kind=linear serve NMO-corrected gathers. With adj= the program is the bare linear operator, between
gathers and cubes with axes z', q, h.
"""

from pegleg._program.parameters import MASK, OFFSETS, PAIR, PROTECTION, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._radon_streams import run_radon
from pegleg._separation.radon.demultiple import apexradon

program = Program(
    "sfapexradon",
    __doc__,
    apexradon,
    run_radon,
    usage="< gathers.rsf > primaries.rsf",
    example="sfapexradon < adcig.rsf qmin=-200 qmax=1600 qcut=150 hmax=24 > primaries.rsf",
    parameters=[
        Parameter("string", "kind", "tan2 for angle gathers in degrees; parabolic or linear for offsets"),
        Parameter("float", "qmin", "least curvature, in units of axis 1; by default -qmax/8"),
        Parameter("float", "qmax", "greatest curvature; by default a moveout of 0.3 of axis 1 at the farthest trace"),
        Parameter("int", "nq", "number of curvatures; by default what the bandwidth needs"),
        Parameter(
            "float", "qcut", "middle of the taper from primaries to multiples; by default a moveout of 1.5 periods"
        ),
        Parameter(
            "float",
            "hmax",
            "greatest apex shift, in units of axis 2; by default 0.6 of a two-sided angle range, else 0",
        ),
        Parameter("int", "nh", "number of apex shifts; by default what the bandwidth needs, up to 41"),
        Parameter("float", "hcut", "greatest apex shift of a specular multiple; by default 0.15 hmax, or one step"),
        Parameter("float", "start", "nothing above this time or depth is touched"),
        Parameter("float", "xmax", "the offset at which q is the moveout; by default the farthest in the file"),
        Parameter(
            "float",
            "pmax",
            "slope, in samples a trace, past which curves fade out; by default one period (8 with adj=)",
        ),
        Parameter("float", "period", "dominant period in units of axis 1; by default that of the first live gather"),
        Parameter("float", "eps", "weight of the Cauchy penalty"),
        Parameter("float", "b", "scale of the Cauchy penalty, relative to the model's r.m.s.; smaller is sparser"),
        Parameter("string", "solver", "irls (reweighted least squares), or lbfgs as in the paper"),
        Parameter(
            "int", "niter", "steps for each reweighting (lbfgs takes as many in all); by default 16, or 35 if hmax=0"
        ),
        Parameter("int", "nouter", "reweightings; 0 gives the least-squares transform"),
        Parameter("input", "offset", "the angle or offset of each trace, for one gather or for all"),
        MASK,
        REMOVED,
        Parameter("output", "radon", "the Radon cube of each gather"),
        Parameter("output", "specular", "the multiples with an apex shift up to hcut"),
        Parameter("output", "diffracted", "the other multiples"),
        Parameter("bool", "adj", "y: stack gathers into cubes; n: model gathers from cubes; absent: remove multiples"),
        Parameter("int", "nx", "with adj=n, the number of traces"),
        *OFFSETS,
        *PROTECTION,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
