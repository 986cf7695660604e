"""Subtract multiples by the dip and average absolute value (AAV) of their prediction.

The method of Guo and others. A sample is a primary where its dip differs from the model's, or where the
model is much the weaker along that dip. Primaries are rebuilt by averaging along their dips and taken
out; multiples are rebuilt from the rest along the model's dips. The model's waveform is never matched.
Dips are in samples a trace.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MASK, NOISE, PAIR, PROTECTION, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream
from pegleg._separation.dipaav.section import ATTRIBUTES
from pegleg._separation.dipaav.subtraction import dipaav


def run(job: Job) -> None:
    job.need("noise")
    wanted = any(name in job.values for name in ATTRIBUTES)
    blocks = (job["block"], job["overlap"]) if job["axis"] == 3 else (None, 0)
    stream(job, *blocks, extra=lambda *_: {"attributes": wanted})


program = Program(
    "sfdipaav",
    __doc__,
    dipaav,
    run,
    usage="< data.rsf noise=predicted.rsf > primaries.rsf",
    example="sfdipaav < shots.rsf noise=predicted.rsf axis=3 > primaries.rsf",
    parameters=[
        NOISE,
        MASK,
        REMOVED,
        Parameter("output", "data_dip", "the dip of the data"),
        Parameter("output", "model_dip", "the dip of the model"),
        Parameter("output", "data_aav", "the AAV of the data along its dip"),
        Parameter("output", "model_aav", "the AAV of the model along its dip, balanced to the data"),
        Parameter("output", "classification", "1 where the primaries came out the stronger, else 0"),
        Parameter("int", "axis", "2 follows events within each gather; 3 across gathers, on common-offset sections"),
        Parameter("float", "pmax", "steepest dip scanned; by default 0.6 periods a trace, which is past aliasing"),
        Parameter("int", "nshort", "traces in the short scan, which follows curves"),
        Parameter("int", "nlong", "traces in the long scan, which tells a straight event from an apex"),
        Parameter("float", "ptol", "dips closer than this are the same; by default 0.02 periods a trace"),
        Parameter("float", "ratio", "a model weaker than this fraction of the data marks a primary"),
        Parameter("int", "nouter", "times to repeat the two steps"),
        Parameter("int", "block", "with axis=3, gathers in one block"),
        Parameter("int", "overlap", "with axis=3, gathers that successive blocks share, and blend"),
        *PROTECTION,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
