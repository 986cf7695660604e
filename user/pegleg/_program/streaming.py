"""Stream gathers through a method, block by block, so that memory does not grow with their number."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pegleg._program.execution import runner
from pegleg._program.job import STDOUT, Job
from pegleg._program.progress import Progress
from pegleg._backend.threads import thread_count
from pegleg._core.axis import Axis
from pegleg._core.blocks import Blender, Span, spans
from pegleg._core.checks import Array, require
from pegleg._io.pairing import Companion
from pegleg._io.sinks import Sink
from pegleg._io.source import Placement

#: Inputs that are cut into blocks beside the data, and whether one gather may stand for all.
_PAIRED = {
    "noise": False,
    "signal": False,
    "truth": False,
    "data": False,
    "primaries": False,
    "mask": True,
    "weight": True,
}

#: The memory that a method takes for each sample of a macro-gather, as measured for sfpefsep.
_SAMPLE_BYTES = 120

Arguments = dict[str, Any]


def _compute(function: Callable[..., Any], arguments: Arguments, fields: Mapping[str, str]) -> dict[str, Array]:
    result = function(**arguments)
    values = result if isinstance(result, dict) else getattr(result, "__dict__", {})
    return {name: values[field] if field else result for name, field in fields.items()}


def independent_block(job: Job, samples: int = 1 << 20) -> int:
    """Gathers to a block, for a method that treats each alone: about `samples`, and some for every thread."""
    threads = thread_count()
    return max(
        1, min(max(samples // job.data.gather_samples // threads, 1) * threads, (1 << 26) // job.data.gather_samples)
    )


def _require_memory(gathers: int, gather_samples: int) -> None:
    """Refuse a macro-gather before it is read, since the system would kill the program minutes later."""
    needed, there = _SAMPLE_BYTES * gathers * gather_samples, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    require(
        needed <= there,
        f"a block of {gathers} gathers needs about {needed / 1e9:.0f} GB of memory, and this machine has "
        f"{there / 1e9:.0f}; lower block=, or give smaller gathers",
    )


class Blocks:
    """Standard input, which goes by the name `own`, and the inputs paired with it."""

    def __init__(self, job: Job, stdin_name: str = "data") -> None:
        self._job, self._own, pair = job, stdin_name, job.values.get("pair", True)
        self._companions: dict[str, list[Companion]] = {}
        for name in job.given("input", "inputs"):
            if name in _PAIRED:
                paths = job[name] if job.kinds[name] == "inputs" else [job[name]]
                self._companions[name] = [Companion(job.data, job.open(p, name), _PAIRED[name], pair) for p in paths]

    def kept(self, name: str) -> Callable[[Array], Array]:
        """Return a function that will read an input's traces by their numbers. Call this before any block is read."""
        if name == self._own:
            self._job.data.keep()
            return self._job.data.read_at
        self._companions[name][0].keep()
        return self._companions[name][0].read_at

    def read(self, first: int, last: int) -> tuple[Placement, Arguments]:
        data = self._job.data
        placement = data.placement(first, last)
        arrays: Arguments = {self._own: data.read_placed(placement, first)}
        for name, companions in self._companions.items():
            cubes = [companion.read(placement, first) for companion in companions]
            arrays[name] = cubes[0] if len(cubes) == 1 else cubes
        return placement, arrays


def stream(
    job: Job,
    block: int | None = None,
    overlap: int = 0,
    *,
    result: str = "primaries",
    extra: Callable[[Span, Placement], Arguments] = lambda span, placement: {},
    shaped: Mapping[str, Sequence[Axis]] | None = None,
    keys: Mapping[str, object] | None = None,
    observe: Callable[..., object] | None = None,
    function: Callable[..., Any] | None = None,
    collect: Mapping[str, list[Array]] | None = None,
) -> None:
    """Call the job's function on blocks of gathers, and write its results.

    The function gets the job's options, the data and paired inputs, `axes` if it takes them, and what
    `extra` adds. Field `result` of what it returns goes to stdout ("" for a bare array), and every
    declared output gets the field of its own name. Outputs have the data's shape, unless `shaped`
    gives the axes of one gather; those get the header `keys`. `observe` gets each finished gather's
    result, then its `data` and any `truth`. With no `block`, gathers are independent.

    A `function` stands in for the job's, and may return a dict. Each list of `collect` gets that field's gathers.
    """
    data, blocks, shaped = job.data, Blocks(job), shaped or {}
    fields = {STDOUT: result} | {name: name for name in job.given("output") if name not in ("report", "json")}
    fields |= {name: name for name in collect or ()}
    line = data.gather_axes[0].n if block else data.gathers
    todo = spans(data.gathers, line, block or independent_block(job), overlap)
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    job.end_dry_run(data.axes, same_traces=True)
    if block:
        _require_memory(min(block, line), data.gather_samples)

    def tasks() -> Iterator[tuple[tuple[Span, Placement, Arguments], Callable[[], dict[str, Array]]]]:
        for span in todo:
            placement, arrays = blocks.read(span.first, span.last)
            arguments = job.options | {name: array for name, array in arrays.items() if name in job.arguments}
            arguments |= {"axes": placement.axes} if "axes" in job.arguments else {}
            task = functools.partial(_compute, function or job.function, arguments | extra(span, placement), fields)
            yield (span, placement, arrays if observe else {}), task
            del arrays, arguments, task

    sinks: dict[str, Sink] = {}
    blenders = {name: Blender() for name in fields}
    with runner(job) as run, Progress(job.program, data.gathers) as progress:
        for (span, placement, arrays), results in run(tasks()):
            finished = {}
            for name, cube in results.items():
                if collect and name in collect:
                    collect[name] += blenders[name].add(span, cube)
                    continue
                if name not in sinks:  # only now, so that a refusal sends nothing down a pipe
                    output_axes = [*shaped[name], *data.gather_axes] if name in shaped else None
                    sinks[name] = job.sink(name, output_axes, keys=keys if output_axes else None)
                if name in shaped:
                    require(
                        cube[0].size == np.prod([axis.n for axis in shaped[name]]), f"{name}= needs gathers of one size"
                    )
                finished[name] = blenders[name].add(span, cube if name in shaped else placement.unpack(cube))
                for gather in finished[name]:
                    sinks[name].write(gather)
            if observe:
                inputs = {name: placement.unpack(arrays[name]) for name in ("data", "truth") if name in arrays}
                for index, gather in enumerate(finished[STDOUT]):
                    observe(gather, **{name: gathers[index] for name, gathers in inputs.items()})
                del inputs
            progress.advance(len(finished[STDOUT]))
            del arrays, results, finished, cube, gather


def stream_macro_gathers(job: Job, **settings: Any) -> None:
    """`stream` for a program that declares `block=` and `overlap=`."""
    stream(job, job["block"], job["overlap"], **settings)


def write_results(
    job: Job, tasks: Iterable[Callable[[], Array]], axes: Sequence[Axis] | None, gathers: int, **settings: Any
) -> None:
    """Send what each task returns, a stack of gathers, to stdout. `axes` and `settings` are those of `Job.sink`."""
    job.outlet()
    job.end_dry_run(axes or job.data.axes, axes is None, settings.get("keys"))
    sink = None
    with runner(job) as run, Progress(job.program, gathers) as progress:
        for _, result in run((None, task) for task in tasks):
            sink = sink or job.sink(axes=axes, **settings)
            sink.write(result)
            progress.advance(len(result))
