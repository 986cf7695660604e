"""Draw lettered panels at one clip, as PNG or PDF, to compare data before and after multiple removal.

Each file, stdin first, is one panel; a file with a third axis left after windowing gives one panel for
each of its gathers. at1= makes time slices of a cube, at2= common-offset sections, at3= picks a gather,
and min and max make close-ups. Positive amplitudes are black.
"""

import os
from typing import Any

import numpy as np

from pegleg._program.job import Job
from pegleg._program.parameters import TRACE_INPUT, Parameter
from pegleg._program.program import Program
from pegleg._program.windows import WINDOW, Window
from pegleg._core.axis import Axis
from pegleg._core.checks import require, require_finite, require_size
from pegleg._figures.drawing import Panel
from pegleg._figures.panels import draw_panels


def run(job: Job) -> None:
    sources = [*([job.data] if job.has_stdin() else []), *map(job.open, job.files)]
    titles, panels = iter(job.values.get("titles", "").split(";")), []
    for source in sources:
        window = Window(job, source)
        down, across, *rest = [*(axis for axis in window.axes if axis.n > 1), Axis(1), Axis(1)]
        count = int(np.prod([axis.n for axis in rest]))
        require(
            count <= 26 or job["kind"] == "spectra", f"{source.name} would make {count} panels; choose one with at3="
        )
        require_size(4.0 * count * down.n * across.n, source.name, "window it")
        values = np.array([gather.copy() for gather in window.gathers()])
        require_finite(values, source.name)
        for part in values.reshape(1 if job["kind"] == "spectra" else count, -1, down.n):
            panels.append(Panel(part, down, across, next(titles, "").strip()))
    job.end_dry_run(None)
    require(not os.isatty(1), "stdout is a terminal; send the picture to a file with >")
    outlet = job.outlet()
    named: dict[str, Any] = {"format": "pdf"} if outlet.path and outlet.path.suffix == ".pdf" else {}
    outlet.write(draw_panels(panels, **named | job.options))


program = Program(
    "sfpanels",
    __doc__,
    draw_panels,
    run,
    with_files=True,
    usage="[< first.rsf] [more.rsf ...] > figure.png",
    example='sfpanels data.rsf primaries.rsf at3=2000 titles="Data;Primaries" > figure.png',
    parameters=[
        Parameter("string", "kind", "grey, wiggle, velocity, spectra, or flow for a diagram"),
        Parameter("text", "titles", "the panels' titles, with semicolons between"),
        Parameter("float", "clip", "amplitude that is drawn black; by default from pclip="),
        Parameter("float", "pclip", "the clip, as a percentile of the first panel's live samples"),
        Parameter("float", "tpow", "gain the panels by this power of time"),
        Parameter(
            "float", "agc", "length in seconds of an AGC, which is measured on the first panel and applied to all"
        ),
        Parameter("ints", "own", "panels, counted from 1, that get a clip of their own"),
        Parameter("int", "columns", "panels in a row; by default up to 4"),
        Parameter("float", "width", "in inches"),
        Parameter("float", "height", "in inches"),
        Parameter("float", "dpi", "dots to an inch"),
        Parameter("string", "format", "png or pdf; pdf also if stdout is named so"),
        Parameter("text", "boxes", "kind=flow: column,row,text for each box, with semicolons between"),
        Parameter("text", "arrows", "kind=flow: pairs of boxes, counted from 1, as 1-2,2-3"),
        Parameter("text", "marks", "panel,across,down,text for each arrow, with semicolons between; panel 0 is all"),
        *WINDOW,
        *TRACE_INPUT,
    ],
)

if __name__ == "__main__":
    program.main()
