"""Remove surface multiples from raw shots, or with a given model, with nothing to tune.

Without noise= it surveys the line, cleans a copy, and predicts the multiples from that by iterated SRME,
as sfsrme does. The model is matched to the copy only as far as that helps; what is left is separated by
prediction-error filters and by local spectra. Only the multiples are subtracted from the input: noise, the
direct wave and traces that are not seismic pass unchanged.
"""

from pegleg._program.parameters import MACRO_GATHERS, MASK, PAIR, PREDICTION, QUALITY, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._line_streams import run_demultiple
from pegleg._survey.functions import demultiple

program = Program(
    "sfdemultiple",
    __doc__,
    demultiple,
    run_demultiple,
    usage="< shots.sgy > primaries.sgy",
    example="sfdemultiple < line.sgy > primaries.sgy report=qc.html",
    parameters=[
        Parameter("float", "strength", "the dial: 0 only subtracts the matched model, 0.5 is gentle, 2 is aggressive"),
        Parameter("input", "noise", "predicted multiples to start from, in place of the built-in prediction"),
        MASK,
        REMOVED,
        *QUALITY,
        Parameter("int", "niter", "passes of the prediction; by default until it converges, at most 12"),
        *PREDICTION,
        *MACRO_GATHERS,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
