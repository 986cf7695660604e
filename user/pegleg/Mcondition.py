"""Apply a gain, seeded random noise and a band-pass filter, in that order."""

from pegleg._program.job import Job
from pegleg._program.parameters import STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import stream
from pegleg._commands.conditioning import condition


def run(job: Job) -> None:
    stream(job, result="", extra=lambda span, _: {"first": span.first})


program = Program(
    "sfcondition",
    __doc__,
    condition,
    run,
    usage="< in.rsf > out.rsf",
    example="sfcondition < shots.rsf tpow=1 fhi=40 > gained.rsf",
    parameters=[
        Parameter("float", "tpow", "multiply by the time, or the depth, to this power"),
        Parameter("float", "rand", "r.m.s. of added Gaussian noise, as a fraction of each gather's"),
        Parameter("int", "seed", "seed of the noise"),
        Parameter("float", "flo", "corner of a zero-phase, six-pole Butterworth low cut, in cycles per unit of axis 1"),
        Parameter("float", "fhi", "corner of the high cut"),
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
