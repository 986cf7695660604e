"""Model towed-streamer shots by finite differences, with or without surface multiples.

2-D acoustic, eighth order in space, with absorbing sides. Ghosts and flaws are the same in both cases,
so the run with free=y less the run with free=n is the surface multiples. A receiver is at its shot
plus its offset. The model is continued beyond its sides.
"""

import functools

from pegleg._program.job import Job
from pegleg._program.parameters import CLUSTER, FORMAT, Parameter
from pegleg._program.program import Program
from pegleg._program.streaming import write_results
from pegleg._backend.threads import thread_count
from pegleg._core.axis import Axis
from pegleg._core.blocks import spans
from pegleg._core.checks import require_at_least
from pegleg._modelling.finite_differences import fsmod, require_shots
from pegleg._modelling.sampling import gather_axes


def run(job: Job) -> None:
    require_at_least(1, ns=job["ns"])
    velocity, axes = job.data.read_all(), job.data.axes
    shots = Axis(job["ns"], job.values.get("os", axes[1].o), job["ds"], "Shot", axes[1].unit)
    require_shots(shots.values(), axes[1])
    options = {name: value for name, value in job.options.items() if name not in ("ns", "os")}
    if "density" in job.values:
        options["density"] = job.open(job["density"], "density").read_all()
    tasks = (
        functools.partial(
            fsmod, velocity, axes, ns=span.last - span.first, os=shots.o + span.first * shots.d, **options
        )
        for span in spans(shots.n, shots.n, 8 * thread_count())
    )
    gather = gather_axes(job["nt"], job["dt"], job["nx"], job["ox"], job["dx"], unit=axes[1].unit)
    write_results(job, tasks, [*gather, shots], shots.n, traces=True)


program = Program(
    "sffsmod",
    __doc__,
    fsmod,
    run,
    usage="< velocity.rsf > shots.rsf",
    example="sfsaltmod | sffsmod ns=100 os=500 ds=40 free=y > shots.rsf",
    parameters=[
        Parameter("input", "density"),
        "free ns os ds nt dt nx ox dx source freq direct flaws seed zs zr step margin",
        FORMAT,
        *CLUSTER,
    ],
)

if __name__ == "__main__":
    program.main()
