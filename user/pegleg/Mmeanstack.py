"""Stack each gather over axis 2, as the mean of its samples that are not zero."""

import functools

from pegleg._program.job import Job
from pegleg._program.parameters import TRACE_INPUT
from pegleg._program.program import Program
from pegleg._program.streaming import independent_block, write_results
from pegleg._core.blocks import spans
from pegleg._io.fitting import aligned_delays
from pegleg._io.segy.reader import TraceSource
from pegleg._velocity.stacking import mean_stack


def run(job: Job) -> None:
    data = job.data
    time = aligned_delays(data)[0] if isinstance(data, TraceSource) and not data.one_delay else data.axes[0]
    blocks = spans(data.gathers, data.gathers, independent_block(job))
    tasks = (functools.partial(mean_stack, data.read_gathers(span.first, span.last), time.n) for span in blocks)
    write_results(job, tasks, [time, *data.gather_axes], data.gathers)


program = Program(
    "sfmeanstack",
    __doc__,
    mean_stack,
    run,
    usage="< gathers.rsf > stack.rsf",
    example="sfmeanstack < adcigs.rsf > image.rsf",
    parameters=TRACE_INPUT,
)

if __name__ == "__main__":
    program.main()
