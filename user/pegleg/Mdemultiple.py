"""Remove surface multiples from raw shots, or with a given model, with nothing to tune.

Without noise= it predicts the multiples by iterated SRME, as sfsrme does. The model is matched to the
data only as far as that helps; what is left is separated by prediction-error filters and by local
spectra, whose results are averaged.
"""

import sys

from pegleg._program.geometry import Offsets
from pegleg._program.job import Job
from pegleg._program.parameters import MACRO_GATHERS, MASK, PAIR, PREDICTION, QUALITY, REMOVED, STREAMING, Parameter
from pegleg._program.prediction import LinePrediction
from pegleg._program.program import Program
from pegleg._program.reporting import new_report, summary_text, write_report
from pegleg._program.streaming import Arguments, stream_macro_gathers
from pegleg._core.blocks import Span
from pegleg._io.source import Placement
from pegleg._survey.demultiple import demultiple


def run(job: Job) -> None:
    predicting = "noise" not in job.values
    offsets = Offsets(job) if predicting and job["flat"] else None
    prediction = LinePrediction(job) if predicting and not job["flat"] else None

    def extra(span: Span, placement: Placement) -> Arguments:
        if prediction:
            return {"noise": prediction(span, placement)}
        return {"offset": offsets(placement)} if offsets else {}

    if not {"report", "json", "truth"} & job.values.keys():
        return stream_macro_gathers(job, extra=extra)
    report = new_report(job)
    stream_macro_gathers(job, extra=extra, observe=report.add)
    write_report(job, report)
    if "truth" in job.values:
        print(summary_text(report), end="", file=sys.stderr)


program = Program(
    "sfdemultiple",
    __doc__,
    demultiple,
    run,
    usage="< shots.sgy > primaries.sgy",
    example="sfdemultiple < line.sgy > primaries.sgy report=qc.html",
    parameters=[
        Parameter("float", "strength", "the dial: 0 only subtracts the matched model, 0.5 is gentle, 2 is aggressive"),
        Parameter("input", "noise", "predicted multiples to start from, in place of the built-in prediction"),
        MASK,
        REMOVED,
        *QUALITY,
        Parameter("int", "niter", "iterations of the prediction"),
        *PREDICTION,
        *MACRO_GATHERS,
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
