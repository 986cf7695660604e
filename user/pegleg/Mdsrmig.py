"""Migrate shots by split-step double-square-root extrapolation, to see multiples in image space.

The image has the velocity's depths, and its lateral extent at the receiver interval. Angle gathers have
axes depth, angle, midpoint; reciprocity gives them both signs of angle. adj=n demigrates an image into
shots, whose geometry must then be given.
"""

import math

from pegleg._program.geometry import ShotLine
from pegleg._program.job import Job
from pegleg._program.parameters import EXTRAPOLATION, FORMAT, MEMORY, TRACE_INPUT, Parameter
from pegleg._program.program import Program
from pegleg._program.scratch import workspace
from pegleg._core.axis import Axis
from pegleg._core.checks import require, require_at_least, require_size
from pegleg._core.docstrings import SHARED
from pegleg._core.workspace import Workspace
from pegleg._imaging.migration import Survey, dsrmig
from pegleg._io.source import Source
from pegleg._modelling.sampling import gather_axes


def _migrate(job: Job, model: Source, space: Workspace) -> None:
    axes = ShotLine(job).regular_axes()
    for name in ("", *job.given("output")):
        job.outlet(name)
    survey = Survey(axes, model.read_all(), model.axes, job["nref"], job["fmax"], space)
    job.end_dry_run(survey.axes)
    made = survey.migration(job.data.read_gathers, "angles" in job.values, job["amax"], job["na"])
    job.write(made.image, made.axes)
    if made.angles is not None and made.angle_axes:
        job.write(made.angles, made.angle_axes, "angles")


def _demigrate(job: Job, model: Source, space: Workspace) -> None:
    job.need("nt", "dt", "nx", "ox", "dx", "ns", "os", "ds")
    require("angles" not in job.values, "angles= is an output of migration; drop it or adj=n")
    require_at_least(1, ns=job["ns"])
    unit = model.axes[1].unit
    gather = gather_axes(job["nt"], job["dt"], job["nx"], job["ox"], job["dx"], unit=unit)
    shots = (*gather, Axis(job["ns"], job["os"], job["ds"], "Shot", unit))
    require_size(2.0 * math.prod(axis.n for axis in shots[1:]) * 256, "the table of traces", "model fewer at a time")
    job.end_dry_run(shots)
    survey, sink = Survey(shots, model.read_all(), model.axes, job["nref"], job["fmax"], space), None
    for block in survey.demigrate(job.data.read_all()):
        sink = sink or job.sink(axes=shots, traces=True)
        sink.write(block)


def run(job: Job) -> None:
    job.need("velocity")
    _, model = job.data, job.open(job["velocity"], "velocity")
    with workspace(job) as space:
        (_migrate if job["adj"] else _demigrate)(job, model, space)


program = Program(
    "sfdsrmig",
    __doc__,
    dsrmig,
    run,
    usage="< shots.rsf velocity=velocity.rsf > image.rsf",
    example="sfdsrmig < shots.rsf velocity=velocity.rsf angles=adcigs.rsf > image.rsf",
    parameters=[
        *EXTRAPOLATION,
        Parameter("output", "angles", "the angle gathers"),
        "amax na",
        Parameter("bool", "adj", "y migrates, n demigrates", True),
        Parameter("int", "nt", f"with adj=n: {SHARED['nt']}"),
        Parameter("float", "dt", f"with adj=n: {SHARED['dt']}"),
        Parameter("int", "nx", f"with adj=n: {SHARED['nx']}"),
        Parameter("float", "ox", f"with adj=n: {SHARED['ox']}"),
        Parameter("float", "dx", f"with adj=n: {SHARED['dx']}"),
        Parameter("int", "ns", "with adj=n, shots"),
        Parameter("float", "os", "with adj=n, position of the first shot"),
        Parameter("float", "ds", "shot interval"),
        FORMAT,
        MEMORY,
        *(parameter for parameter in TRACE_INPUT if parameter.name != "dt"),
    ],
)

if __name__ == "__main__":
    program.main()
