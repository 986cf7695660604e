"""Cut a window or a slice from a file, by coordinates.

An axis that at1= to at4= cuts to one sample is dropped, so at2=300 makes a common-offset section of a
cube of shots. With format=segy or su, traces that came with headers keep them.
"""

from pegleg._program.job import Job
from pegleg._program.parameters import FORMAT, TRACE_INPUT
from pegleg._program.program import Program
from pegleg._program.windows import WINDOW, Window
from pegleg._core.axis import Axis
from pegleg._core.checks import require
from pegleg._io.segy.reader import TraceSource
from pegleg._io.segy.writer import Excerpt


def run(job: Job) -> None:
    window = Window(job, job.data)
    are_traces = job["at1"] is None
    require(are_traces or job["format"] in (None, "rsf"), "a slice at one time is not traces; use format=rsf")
    excerpt = Excerpt(window.trace_numbers()) if isinstance(job.data, TraceSource) else None
    sink = job.sink(axes=[*window.axes, *[Axis(1)] * 3], traces=True, excerpt=excerpt)
    for gather in window.gathers():
        sink.write(gather)


program = Program(
    "sfcrop",
    __doc__,
    Window.gathers,
    run,
    usage="< in.rsf > window.rsf",
    example="sfcrop < shots.rsf min1=1.5 at2=300 > section.rsf",
    parameters=[*WINDOW, FORMAT, *TRACE_INPUT],
)

if __name__ == "__main__":
    program.main()
