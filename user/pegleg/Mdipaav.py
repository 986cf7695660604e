"""Subtract multiples by the dip and average absolute value (AAV) of their prediction.

After Guo and others, whose own steps are method=paper. A sample is a primary where its dip differs from
the model's, or where the model is much the weaker along that dip. Primaries are rebuilt by averaging along
their dips and taken out; multiples are rebuilt from the rest along the model's dips. No waveform is matched.
Dips are in samples a trace.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import MASK, NOISE, PAIR, REMOVED, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream
from pegleg._methods.dipaav.equations import ATTRIBUTES
from pegleg._methods.dipaav.subtraction import dipaav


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
        Parameter("output", "classification", "1 on primaries, else 0"),
        "method axis pmax nshort nlong ptol ratio nouter block overlap despike deswell",
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
