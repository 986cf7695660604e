"""Make a seeded, Sigsbee-like velocity model that gives strong surface multiples.

Deep water over a hard, dipping bottom; faulted layers on a gradient; a salt body with a rugose top and
steep edges; point diffractors; and a flat reflector below the salt. Metres, and metres a second.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import Parameter
from pegleg._program.program import Program
from pegleg._modelling.salt import saltmod


def run(job: Job) -> None:
    model = saltmod(**job.options)
    job.write(model.velocity, model.axes)
    for name in job.given("output"):
        job.write(getattr(model, name), model.axes, name)


program = Program(
    "sfsaltmod",
    __doc__,
    saltmod,
    run,
    usage="> velocity.rsf",
    example="sfsaltmod seed=3 migration=background.rsf > velocity.rsf",
    parameters=[
        Parameter("output", "migration", "the same model without its layers and diffractors"),
        Parameter("output", "density", "its density, in g/cm^3"),
        "kind nz dz nx dx seed",
    ],
)

if __name__ == "__main__":
    program.main()
