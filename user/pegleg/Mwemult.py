"""Predict surface multiples by one more round trip of wavefield extrapolation through an image.

As in Guo and others: each recorded shot is reflected at the surface, carried down through the velocity,
reflected by the migrated image and carried back. Times are right; wavelet and amplitudes are not, which
suits sfdipaav.
"""

from dataclasses import replace

from pegleg._program.geometry import ShotLine
from pegleg._program.job import Job
from pegleg._program.parameters import EXTRAPOLATION, OFFSETS, SHOT_INTERVAL, STREAMING, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import Arguments, stream
from pegleg._core.blocks import Span
from pegleg._io.source import Placement
from pegleg._prediction.wave_equation.round_trip import SHOTS_TOGETHER, wemult


def run(job: Job) -> None:
    job.need("image", "velocity")
    time, across, shots = ShotLine(job).regular_axes()
    earth: Arguments = {}
    for name in ("image", "velocity"):
        source = job.open(job[name], name)
        earth |= {name: source.read_all(), f"{name}_axes": source.axes}

    def extra(span: Span, _: Placement) -> Arguments:
        return earth | {
            "axes": (time, across, replace(shots, n=span.last - span.first, o=shots.o + span.first * shots.d))
        }

    stream(job, SHOTS_TOGETHER, result="", extra=extra)


program = Program(
    "sfwemult",
    __doc__,
    wemult,
    run,
    usage="< shots.rsf image=image.rsf velocity=velocity.rsf > predicted.rsf",
    example="sfwemult < shots.rsf image=image.rsf velocity=velocity.rsf zmax=1600 > predicted.rsf",
    parameters=[
        Parameter("input", "image"),
        *EXTRAPOLATION,
        "zmax",
        *OFFSETS,
        SHOT_INTERVAL,
        *STREAMING,
    ],
)

if __name__ == "__main__":
    program.main()
