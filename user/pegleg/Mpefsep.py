"""Remove multiples by their pattern, with non-stationary prediction-error filters.

After Guitton (SEP-115), the primaries s of the data d minimise |N (s - d)|^2 + eps^2 |S s|^2, where the filters N
and S annihilate the multiples and the primaries. The default method first matches the model to the data, and
weights each filter by its local error. method=spitz, or giving nfilt= or sfilt=, follows the paper.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MASK, NOISE, PAIR, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream_macro_gathers
from pegleg._methods.pef.separation import pefsep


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
        Parameter("input", "signal"),
        Parameter("input", "nfilt"),
        Parameter("input", "sfilt"),
        MASK,
        REMOVED,
        "method a w eps niter nouter despike deswell block overlap",
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
