"""Predict surface-related multiples by convolving the data with themselves (SRME).

Takes a 2-D line of ungained shots with the direct wave removed. A receiver is at its shot plus its
offset; the shot interval may be any whole multiple of the receiver interval. Reciprocity supplies the
other side of the spread, and near offsets are rebuilt along their moveout. The default is one
autoconvolution. With niter above 1 the primaries are re-estimated with one wavelet filter for the whole
line, and the output is multiples that are matched to the data.
"""

from pegleg._program.geometry import Offsets
from pegleg._program.job import Job
from pegleg._program.parameters import PREDICTION, STREAMING, Parameter
from pegleg._program.prediction import LinePrediction
from pegleg._program.program import Program
from pegleg._program.streaming import stream
from pegleg._core.blocks import spans
from pegleg._prediction.srme import srme


def run(job: Job) -> None:
    data = job.data
    if job["flat"]:
        offsets = Offsets(job)
        return stream(job, result="", extra=lambda _, placement: {"offset": offsets(placement)})
    prediction, sink = LinePrediction(job), None
    job.outlet()
    for span in spans(data.gathers, data.gather_axes[0].n, 16):
        placement = data.placement(span.first, span.last)
        for gather in placement.unpack(prediction(span, placement)):
            sink = sink or job.sink()
            sink.write(gather)


program = Program(
    "sfsrme",
    __doc__,
    srme,
    run,
    usage="< shots.rsf > predicted.rsf",
    example="sfsrme < shots.rsf niter=4 > predicted.rsf",
    parameters=[
        Parameter("int", "niter", "convolutions; 1 is the papers' single autoconvolution"),
        *PREDICTION,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
