"""Add files together, each times a factor."""

from pegleg._program.job import Job
from pegleg._program.parameters import PAIR, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream
from pegleg._commands.conditioning import combine
from pegleg._io.pairing import Companion


def run(job: Job) -> None:
    others = [Companion(job.data, job.open(path, paired=True), pair=job["pair"]) for path in job.files]
    stream(
        job,
        result="",
        extra=lambda span, placement: {"others": [other.read(placement, span.first) for other in others]},
    )


program = Program(
    "sflincomb",
    __doc__,
    combine,
    run,
    with_files=True,
    usage="< first.rsf [more.rsf ...] > sum.rsf",
    example="sflincomb < data.rsf primaries.rsf scale=1,-1 > multiples.rsf",
    parameters=[
        Parameter("floats", "scale", "one factor for each file, stdin first; by default all 1"),
        PAIR,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
