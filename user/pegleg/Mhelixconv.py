"""Apply a helix filter or a non-stationary bank of them, as used in multiple removal.

One filter, from sfhelixpef or Madagascar's sfhpef, winds from each trace into the next, as in sfhelicon.
A bank gives each sample the filter of its patch, and sees zeros beyond the edges.
"""

from pegleg._program.parameters import STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._commands.helix import apply_filters
from pegleg._methods.pef.convolution import helixconv

program = Program(
    "sfhelixconv",
    __doc__,
    helixconv,
    apply_filters,
    usage="< data.rsf filt=filter.rsf > residual.rsf",
    example="sfhelixconv < data.rsf filt=bank.rsf > residual.rsf",
    parameters=[
        Parameter("input", "filt"),
        Parameter("input", "lag", "the lags of one filter; by default the file that its header names"),
        "adj trim",
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
