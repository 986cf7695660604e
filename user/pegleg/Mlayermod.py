"""Model a gather over flat layers, with surface multiples or ground roll, and its primaries alone.

kind=wave is acoustic reflectivity for a line source, with every surface multiple. kind=ray gives
ray-traced events of equal amplitude, the multiples with the opposite sign. kind=land gives ray-traced
primaries under dispersive, spatially aliased ground roll. Units are metres and seconds.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import FORMAT, MODELLED_GATHER, MODELLED_RECORDING, Parameter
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
        Parameter("string", "kind", "wave, ray or land"),
        Parameter("floats", "v", "velocity of each layer, and of the half-space below"),
        Parameter("floats", "z", "depth of each interface"),
        Parameter("floats", "rho", "density of each layer; by default 1, then Gardner's relation"),
        *MODELLED_GATHER,
        *MODELLED_RECORDING,
        Parameter("float", "zs", "kind=wave: source depth, for its ghost; 0 for none"),
        Parameter("float", "zr", "kind=wave: receiver depth, for its ghost; 0 for none"),
        Parameter("bool", "internal", "kind=wave: keep internal multiples, in both outputs"),
        Parameter("int", "nmult", "kind=ray: number of multiples, earliest first"),
        Parameter("float", "vroll", "kind=land: phase velocity of the ground roll at high frequency"),
        FORMAT,
    ],
)

if __name__ == "__main__":
    program.main()
