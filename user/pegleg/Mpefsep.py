"""Remove multiples by their pattern, with non-stationary prediction-error filters.

Solves equation (7) of Guitton (SEP-115). The default method first matches the model to the data, and
weights each filter by its local error. method=spitz, or giving nfilt= or sfilt=, follows the paper.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MACRO_GATHERS, MASK, NOISE, PAIR, PROTECTION, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream_macro_gathers
from pegleg._separation.pef.separation import pefsep


def run(job: Job) -> None:
    files = {name: job.filter_file(name) for name in ("nfilt", "sfilt") if name in job.values}
    stream_macro_gathers(
        job, extra=lambda span, _: {name: file.window(span.first, span.last) for name, file in files.items()}
    )


program = Program(
    "sfpefsep",
    __doc__,
    pefsep,
    run,
    usage="< data.rsf noise=predicted.rsf > primaries.rsf",
    example="sfpefsep < data.rsf noise=predicted.rsf removed=multiples.rsf > primaries.rsf",
    parameters=[
        NOISE,
        Parameter("input", "signal", "an estimate of the primaries, for their filters"),
        Parameter("input", "nfilt", "the multiples' filters, from sfhelixpef, in place of noise="),
        Parameter("input", "sfilt", "the primaries' filters, from sfhelixpef, in place of signal="),
        MASK,
        REMOVED,
        Parameter("string", "method", "adaptive, or spitz for the paper's route"),
        Parameter(
            "ints", "a", "filter size; a third value above 1 makes it 3-D; by default 2-D, from the dominant period"
        ),
        Parameter("ints", "w", "patch size; by default from the dominant period"),
        Parameter("float", "eps", "larger removes more multiples, smaller keeps more primaries"),
        Parameter(
            "int", "niter", "most steps of conjugate gradients in a solve; by default 15, or 100 on the paper's route"
        ),
        Parameter("int", "nouter", "times that the adaptive method estimates the primaries' filters"),
        *PROTECTION,
        *MACRO_GATHERS,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
