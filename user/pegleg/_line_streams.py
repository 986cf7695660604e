"""Files for the programs that work on whole lines in the order of their shots."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields

import numpy as np

from pegleg._program.job import STDOUT, Job
from pegleg._program.pairing import Companion
from pegleg._program.scratch import FileStore, budget, workspace
from pegleg._program.streaming import stream
from pegleg._program.velocities import radon_of
from pegleg._core.checks import Array, require, require_at_least
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._io.source import read_in_runs
from pegleg._line_recordings import Reading, holds_shots, recordings
from pegleg._report_streams import Reporting
from pegleg._separation.radon.under_moveout import Settings
from pegleg._survey.functions import AFTER_A_MODEL
from pegleg._survey.models import Model
from pegleg._survey.multiples import Part, predicted, subtracted
from pegleg._survey.overrides import Overrides
from pegleg._survey.radon import followed_by_radon, radon_multiples
from pegleg._survey.recording import Recording

#: Samples that are written at a time.
_PIECE = 1 << 21
#: The memory that a sample takes while a given model is subtracted.
_BYTES = 80


def _open(job: Job, reading: Reading) -> tuple[Overrides, list[Recording]]:
    """Refuses all that it can before the work begins."""
    require_at_least(1, niter=job["niter"])
    overrides, lines = Overrides.among(job.values), list(recordings(job, reading))
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    job.require_traces_out()
    return overrides, lines


def _write(
    job: Job, space: Workspace, parts: Iterable[Part], outputs: Mapping[str, Callable[[Array, Array], Array]]
) -> TraceStore:
    """Each output is a function of the traces and their multiples, in the order of the input. Returns the multiples."""
    data, samples = job.data, job.data.axes[0].n
    multiples = TraceStore(space, data.traces, samples)
    for part in parts:
        multiples[part.numbers] = part.multiples
    sinks, step = {name: job.sink(name) for name in outputs}, max(1, _PIECE // samples)
    for first in range(0, data.traces, step):
        numbers = range(first, min(first + step, data.traces))
        traces, own = data.read_traces(numbers), multiples[np.array(numbers)]
        for name, output in outputs.items():
            sinks[name].write(output(traces, own))
    return multiples


def _write_separated(job: Job, space: Workspace, parts: Iterable[Part]) -> TraceStore:
    outputs: dict[str, Callable[[Array, Array], Array]] = {STDOUT: np.subtract}
    if "removed" in job.values:
        outputs["removed"] = lambda _, multiples: multiples
    return _write(job, space, parts, outputs)


def predict_lines(job: Job) -> None:
    overrides, lines = _open(job, Reading.of(job))
    with workspace(job) as space:
        parts = (part for line in lines for part in predicted(line, job["niter"], overrides, space))
        _write(job, space, parts, {STDOUT: lambda _, multiples: multiples})


def _companion(job: Job, name: str) -> Companion | None:
    if name not in job.values:
        return None
    companion = Companion(job.data, job.open(job[name], name), repeats=name == "mask", pair=job["pair"])
    companion.keep()
    return companion


def radon_lines(job: Job) -> None:
    for name in ("adj", "radon", "specular", "diffracted", "hmax", "nh", "hcut", "pmax", "period"):
        require(name not in job.values, f"{name}= has no meaning with velocity=; drop one of them")
    require(job.values.get("kind", "parabolic") == "parabolic", "velocity= works with parabolas; drop kind=")
    settings = Settings(
        **{field.name: job.values[field.name] for field in fields(Settings) if field.name in job.values}
    )
    job.data.keep()
    flat = not holds_shots(job)
    radon, mask = radon_of(job, settings, flat), _companion(job, "mask")
    assert radon
    overrides, lines = _open(job, Reading(flat, True, False))
    with workspace(job) as space:
        read = mask.read_at if mask else None
        _write_separated(
            job, space, (p for line in lines for p in radon_multiples(line, radon, overrides, space, read))
        )


def _demultiple_lines(job: Job, reporting: bool) -> None:
    require_at_least(0, strength=job["strength"], overlap=job["overlap"])
    require_at_least(1, block=job["block"])
    job.data.keep()
    mask, truth = (own.read_at if (own := _companion(job, name)) else None for name in ("mask", "truth"))
    radon, models = radon_of(job, Settings(far_only=True), job["flat"]), list[Model]()
    overrides, lines = _open(job, Reading.of(job))
    how = {name: job[name] for name in ("strength", "block", "overlap")}
    report = Reporting(job, lines) if reporting else None

    def parts() -> Iterable[Part]:
        for line in lines:
            keep = models.append if report and line is lines[0] else lambda _: None
            found = subtracted(line, job["niter"], overrides, space, mask=mask, observe=keep, **how)
            for part in followed_by_radon(found, line, radon, overrides, space, mask) if radon else found:
                if report:
                    report.observe(line, part, truth)
                yield part

    with workspace(job) as space:
        multiples = _write_separated(job, space, parts())
    if report:
        report.finish(lambda numbers: job.data.read_at(numbers) - multiples[numbers], radon, *models)


def run_demultiple(job: Job) -> None:
    reporting = bool({"report", "json", "truth"} & job.values.keys())
    if "noise" not in job.values:
        return _demultiple_lines(job, reporting)
    require("velocity" not in job.values, AFTER_A_MODEL)
    require_at_least(1, block=job["block"])
    block = Workspace(budget(job)).fitting(_BYTES * job.data.gather_samples, job["block"], job["block"])
    if not reporting:
        return stream(job, block, job["overlap"])
    job.data.keep()
    report, written = Reporting(job), 0
    kept = FileStore((job.data.traces, job.data.axes[0].n))

    def observe(primaries: Array, data: Array, truth: Array | None = None) -> None:
        nonlocal written
        report.report.add(primaries, data, truth)
        kept[written:], written = primaries, written + len(primaries)

    stream(job, block, job["overlap"], observe=observe)
    report.finish(lambda numbers: read_in_runs(lambda run: kept[run.start : run.stop], numbers), None)
