"""Subtract multiples by matching estimates of both multiples and primaries to the data, in micro-patches.

Each outer iteration replaces both estimates by their matched versions, which removes their cross-talk.
Without signal=, a first pass with mu=0 supplies it. mu=0 nouter=1 is conventional adaptive subtraction.
The histories have the iteration on axis 3 and the gathers after it.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MACRO_GATHERS, MASK, PAIR, PROTECTION, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream_macro_gathers
from pegleg._core.axis import Axis
from pegleg._separation.matching.subtraction import default_nouter, micromatch


def run(job: Job) -> None:
    job.need("noise")
    iterations = Axis(job["nouter"] or default_nouter("signal" in job.values, job["mu"]), 1, 1, "Iteration")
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
        Parameter("input", "signal", "an estimate of the primaries"),
        MASK,
        REMOVED,
        Parameter("output", "primaries_history", "the primaries after each outer iteration"),
        Parameter("output", "removed_history", "the multiples after each outer iteration"),
        Parameter("float", "mu", "weight of the primaries' estimate; 0 matches the multiples alone"),
        Parameter("ints", "a", "filter size; by default 3,3, or 1.6 periods on axis 1 when mu=0"),
        Parameter("ints", "w", "size of the patches, which overlap by half; by default from the dominant period"),
        Parameter("float", "eps", "weight of the Laplacian that ties neighbouring filters"),
        Parameter("ints", "signal_a", "filter size for the primaries; by default a="),
        Parameter("float", "signal_eps", "eps for the primaries; by default eps="),
        Parameter("float", "damping", "pull toward the least-norm filters; by default from the quality of the model"),
        Parameter("int", "nouter", "outer iterations; by default 4 with signal=, else 1"),
        Parameter("int", "niter", "most steps of conjugate gradients for the ties"),
        Parameter("string", "norm", "l2, or l1 where primaries are much stronger than multiples"),
        Parameter("int", "bands", "match separately in this many frequency bands of equal power"),
        *PROTECTION,
        *MACRO_GATHERS,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
