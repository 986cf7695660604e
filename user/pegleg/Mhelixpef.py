"""Estimate a prediction-error filter on a helix, or a non-stationary bank, for multiple removal.

Without w= the output is one filter, and lag= its lags, as Madagascar's sfhpef writes them. With w= it
is a bank of one filter for each patch, for sfhelixconv and for nfilt= and sfilt= of sfpefsep.
Equations that touch an edge, a mute or a dead trace are left out.
"""

from pegleg._program.parameters import CLUSTER, PAIR, TRACE_INPUT, Parameter
from pegleg._program.program import Program
from pegleg._helix_streams import estimate_filters
from pegleg._separation.pef.estimation import helixpef

program = Program(
    "sfhelixpef",
    __doc__,
    helixpef,
    estimate_filters,
    usage="< data.rsf a=n1,n2 > filter.rsf",
    example="sfhelixpef < predicted.rsf a=15,3,3 w=16,8,5 > bank.rsf",
    parameters=[
        Parameter("ints", "a", "filter size on each axis (required)"),
        Parameter(
            "ints", "center", "place of the leading 1; by default a/2 on each axis that has a wider one after it"
        ),
        Parameter("ints", "gap", "leave out coefficients whose place in the box is below this, on any axis"),
        Parameter("ints", "w", "patch size on each axis; without it, one stationary filter"),
        Parameter("float", "eps", "how strongly neighbouring filters of a bank are tied together"),
        Parameter("float", "damping", "white noise, as a fraction of the power; by default 0.01 for a bank, else 0"),
        Parameter("int", "niter", "most steps of conjugate gradients for the ties"),
        Parameter("float", "agc", "window of the weight W in units of axis 1, 0 for none; by default 16 periods"),
        Parameter("input", "weight", "the weight W of each equation, in place of agc="),
        Parameter("input", "mask", "0 on samples that must stay out of the fit"),
        Parameter("output", "lag", "the lags of a stationary filter (required without w=)"),
        PAIR,
        *TRACE_INPUT,
        *CLUSTER,
    ],
)

if __name__ == "__main__":
    program.main()
