"""Subtract multiples by matching estimates of both multiples and primaries to the data, in micro-patches.

In each patch, filters f and g for the multiples M and the primaries P minimise |M f + mu P g - d|^2, plus eps^2
times the energy of their Laplacian across the patches.
Each outer iteration replaces both estimates by their matched versions, which removes their cross-talk.
Without signal=, Pegleg's cautious match supplies it. mu=0 nouter=1 is conventional adaptive subtraction.
method=chapter is the thesis chapter's method without Pegleg's refinements.
The histories have the iteration on axis 3 and the gathers after it.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MASK, PAIR, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream_macro_gathers
from pegleg._core.axis import Axis
from pegleg._methods.matching.subtraction import default_nouter, micromatch


def run(job: Job) -> None:
    job.need("noise")
    iterations = Axis(
        job["nouter"] or default_nouter("signal" in job.values, job["mu"], job["method"]), 1, 1, "Iteration"
    )
    histories = {name: [*job.data.axes[:2], iterations] for name in job.given("output") if name.endswith("history")}
    stream_macro_gathers(job, extra=lambda *_: {"history": bool(histories)}, shaped=histories)


program = Program(
    "sfmicromatch",
    __doc__,
    micromatch,
    run,
    usage="< data.rsf noise=predicted.rsf > primaries.rsf",
    example="sfmicromatch < data.rsf noise=multiples.rsf signal=estimate.rsf nouter=3 > primaries.rsf",
    parameters=[
        Parameter("inputs", "noise", "the predicted multiples (required); several models with commas between"),
        Parameter("input", "signal"),
        MASK,
        REMOVED,
        Parameter("output", "primaries_history", "the primaries after each outer iteration"),
        Parameter("output", "removed_history", "the multiples after each outer iteration"),
        "method mu a w eps signal_a signal_eps damping nouter niter norm bands despike deswell block overlap",
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
