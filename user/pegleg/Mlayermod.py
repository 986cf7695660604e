"""Model a gather over flat layers, with surface multiples or ground roll, and its primaries alone.

kind=wave is acoustic reflectivity with every surface multiple: for a line source, or with point=y
for a point source over layers that may absorb (q=) and dip across the line (dip=). kind=ray gives
ray-traced events of equal amplitude, the multiples with the opposite sign. kind=land gives ray-traced
primaries under dispersive, spatially aliased ground roll. Units are metres and seconds.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import FORMAT, Parameter
from pegleg._program.program import Program
from pegleg._core.axis import Axis
from pegleg._modelling.layers import layermod


def run(job: Job) -> None:
    made = layermod(**job.options)
    job.write(made.data, [*made.axes, Axis(1)], traces=True)
    if "primaries" in job.values:
        job.write(made.primaries, [*made.axes, Axis(1)], "primaries", traces=True)


program = Program(
    "sflayermod",
    __doc__,
    layermod,
    run,
    usage="> gather.rsf",
    example="sflayermod v=1500,2000,2600 z=400,1100 primaries=primaries.rsf > gather.rsf",
    parameters=[
        Parameter("output", "primaries", "the same gather without surface multiples or ground roll"),
        "kind v z rho nt dt nx ox dx source freq direct flaws seed zs zr point q dip internal nmult vroll",
        FORMAT,
    ],
)

if __name__ == "__main__":
    program.main()
