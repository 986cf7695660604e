"""Model a small 3-D streamer survey with surface multiples, and its primaries alone.

The beds are planes that differ only in density, so image sources give the data exactly. The output is SEG-Y
unless format= says otherwise. As in the field, only its coordinates tell the sail lines, cables and sources apart.
"""

import numpy as np

from pegleg._program.job import STDOUT, Job
from pegleg._program.parameters import FORMAT, Parameter
from pegleg._program.program import Program
from pegleg._core.axis import Axis
from pegleg._io.segy.writer import Excerpt
from pegleg._modelling.surveys import surveymod

#: Coordinates are written in centimetres.
_SCALE = 100
#: Their origin is so far away that none is zero, which would pass for a lost one.
_ORIGIN = 500_000 + 4_000_000j


def run(job: Job) -> None:
    job.values.setdefault("format", "segy")
    job.end_dry_run(None)
    made = surveymod(**job.options)
    shots, channels = made.receivers.shape
    sources, receivers = np.repeat(made.sources, channels), made.receivers.ravel()
    fields = {"offset": np.abs(receivers - sources), "scalco": np.full(len(sources), -_SCALE)}
    for end, places in (("s", sources), ("g", receivers)):
        fields |= {f"{end}x": _SCALE * (_ORIGIN + places).real, f"{end}y": _SCALE * (_ORIGIN + places).imag}
    excerpt = Excerpt(np.arange(len(sources)), {name: np.rint(values) for name, values in fields.items()})
    axes = [made.time, Axis(channels, 1, 1, "Channel", "m" * (job["format"] != "rsf")), Axis(shots, 1, 1, "fldr")]
    for name, array in ((STDOUT, made.data), *[("primaries", made.primaries)] * ("primaries" in job.values)):
        job.sink(name, axes, traces=True, excerpt=excerpt).write(array)


program = Program(
    "sfsurveymod",
    __doc__,
    surveymod,
    run,
    usage="> survey.sgy",
    example="sfsurveymod lines=3 cables=4 dip=7 primaries=primaries.sgy > survey.sgy",
    parameters=[
        Parameter("output", "primaries", "the same survey without surface multiples"),
        "lines ns ds cables separation sources nx ox dx feather depth dip azimuth",
        "nt dt source freq zs zr direct flaws seed",
        FORMAT,
    ],
)

if __name__ == "__main__":
    program.main()
