"""Estimate a prediction-error filter on a helix, or a non-stationary bank, for multiple removal.

The filter a, which leads with 1, minimises the weighted energy of its convolution with the data; in a bank, plus
eps^2 times its differences from those of the neighbouring patches.
Without w= the output is one filter, and lag= its lags, as Madagascar's sfhpef writes them. With w= it
is a bank of one filter for each patch, for sfhelixconv and for nfilt= and sfilt= of sfpefsep.
Equations that touch an edge, a mute or a dead trace are left out, and a bank has further filters for those places.
"""

from pegleg._program.parameters import CLUSTER, PAIR, TRACE_INPUT, Parameter
from pegleg._program.program import Program
from pegleg._commands.helix import estimate_filters
from pegleg._methods.pef.estimation import helixpef

program = Program(
    "sfhelixpef",
    __doc__,
    helixpef,
    estimate_filters,
    usage="< data.rsf a=n1,n2 > filter.rsf",
    example="sfhelixpef < predicted.rsf a=15,3,3 w=16,8,5 > bank.rsf",
    parameters=[
        "a center gap w eps damping niter agc edges",
        Parameter("input", "weight"),
        Parameter("input", "mask"),
        Parameter("output", "lag", "the lags of a stationary filter (required without w=)"),
        PAIR,
        *TRACE_INPUT,
        *CLUSTER,
    ],
)

if __name__ == "__main__":
    program.main()
