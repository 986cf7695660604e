"""Files for the programs that work on whole lines: sfsrme, sfdemultiple, and sfapexradon with velocity=."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace

import numpy as np

from pegleg._program.job import STDOUT, Job
from pegleg._program.pairing import Companion
from pegleg._program.scratch import budget, workspace
from pegleg._program.stores import FileStore
from pegleg._program.streaming import stream
from pegleg._commands.geometry import holds_shots, may_be_a_lone_shot, open_traces
from pegleg._commands.processing import overrides_of, take_saved_settings, wanted_traces
from pegleg._commands.reports import Reporting
from pegleg._commands.velocities import radon_of, write_picks
from pegleg._core.checks import Array, require, require_at_least
from pegleg._core.workspace import Workspace
from pegleg._geometry.inputs import InputTraces
from pegleg._geometry.recording import Reader
from pegleg._io.source import read_in_runs
from pegleg._job import saved_findings
from pegleg._job.driver import FlowResult, Observer, find_multiples
from pegleg._job.flow import ProcessingFlow
from pegleg._job.functions import AFTER_A_MODEL
from pegleg._job.predicted_line import PredictedLine
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._preprocessing.overrides import Overrides
from pegleg._subtraction.controls import Subtraction

#: Samples that are written at a time.
_PIECE = 1 << 21
#: The bytes that a sample takes while a given model is subtracted.
_BYTES = 80
_ONE_LINE = "picks= and radon= take one line, but the data have several on axis 4"
#: What each output holds, given the traces and their multiples.
_Outputs = Mapping[str, Callable[[Array, Array], Array]]


def _multiples_alone(_: Array, multiples: Array) -> Array:
    return multiples


def _separated(job: Job) -> _Outputs:
    return {STDOUT: np.subtract, **({"removed": _multiples_alone} if "removed" in job.values else {})}


def _run(
    job: Job, traces: InputTraces, flow: ProcessingFlow, outputs: _Outputs, observe: Observer | None = None
) -> FlowResult:
    """Run a flow, and write its results in the order of the input. A bad name of an output is refused first."""
    data, wanted = job.data, wanted_traces(job)
    require(flow.radon or "picks" not in job.values, "picks= serves velocity=; give that too, or drop it")
    require(len(data.gather_axes) == 1 or not {"picks", "radon"} & job.values.keys(), _ONE_LINE)
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    job.require_traces_out()

    own = np.arange(data.traces) if wanted is None and traces.count > data.traces else wanted

    def observed(line: PredictedLine, result: FlowResult) -> None:
        if flow.radon and line.findings.velocities:
            write_picks(job, line, line.findings.velocities.value, flow.radon)
        if observe:
            observe(line, result)

    with workspace(job) as space:
        result = find_multiples(traces, replace(flow, wanted=own), space, observed)
    if "findings" in job.values:
        job.outlet("findings").write(
            saved_findings.as_text(saved_findings.document(job.values, result.entries)).encode()
        )
    sinks = {name: job.sink(name) if wanted is None else job.sink_of_some(name, wanted) for name in outputs}
    count, step = data.traces if wanted is None else len(wanted), max(1, _PIECE // data.axes[0].n)
    for first in range(0, count, step):
        places = range(first, min(first + step, count))
        numbers = np.array(places) if wanted is None else wanted[first : first + step]
        recorded = data.read_traces(places) if wanted is None else data.read_at(numbers)
        multiples = result.multiples[numbers]
        for name, output in outputs.items():
            sinks[name].write(output(recorded, multiples))
    return result


def _companion(job: Job, name: str) -> Reader | None:
    """The traces of an input that goes with the data, if it was given."""
    if name not in job.values:
        return None
    companion = Companion(job.data, job.open(job[name], name), repeats=name == "mask", pair=job["pair"])
    companion.keep()
    return companion.read_at


def run_srme(job: Job) -> None:
    saved = take_saved_settings(job)
    traces, geometry = open_traces(job, job["flat"], job["repair"], job["section"])
    flow = ProcessingFlow(geometry=geometry, overrides=overrides_of(job), niter=job["niter"], saved=saved)
    _run(job, traces, flow, {STDOUT: _multiples_alone})


def run_nmo_radon(job: Job) -> None:
    for name in ("adj", "specular", "diffracted", "hmax", "nh", "hcut", "pmax", "period"):
        require(name not in job.values, f"{name}= has no meaning with velocity=; drop one of them")
    require(job.values.get("kind", "parabolic") == "parabolic", "velocity= works with parabolas; drop kind=")
    settings = NmoRadonSettings(
        **{each.name: job.values[each.name] for each in fields(NmoRadonSettings) if each.name in job.values}
    )
    job.data.keep()
    require(
        not may_be_a_lone_shot(job),
        "this gather may be a shot, in which a primary that dips would be taken for a multiple; "
        "give flat=y if it is a CMP gather or the layers are flat",
    )
    flat = not holds_shots(job)
    radon, mask = radon_of(job, settings, flat), _companion(job, "mask")
    if radon and "radon" in job.values:
        radon = replace(radon, open_panels=lambda axes: job.sink("radon", axes).write)
    traces, geometry = open_traces(job, flat, True, False)
    flow = ProcessingFlow(
        geometry=geometry, overrides=Overrides.among(job.values), predicts=False, radon=radon, mask=mask
    )
    _run(job, traces, flow, _separated(job))


def _predict_and_subtract(job: Job, reporting: bool) -> None:
    saved = take_saved_settings(job)
    traces, geometry = open_traces(job, job["flat"], job["repair"], job["section"])
    flow = ProcessingFlow(
        geometry=geometry,
        overrides=overrides_of(job),
        saved=saved,
        niter=job["niter"],
        subtraction=Subtraction.among(job.values),
        radon=radon_of(job, NmoRadonSettings(far_only=True), job["flat"]),
        mask=_companion(job, "mask"),
    )
    truth = _companion(job, "truth")
    report = Reporting(job) if reporting else None
    result = _run(job, traces, flow, _separated(job), report.judge_run if report else None)
    if report:
        with report.guarded():
            report.measure_run(result, truth)
        report.finish()


def _subtract_given_model(job: Job, reporting: bool) -> None:
    require("velocity" not in job.values, AFTER_A_MODEL)
    for name in ("shots", "findings", "use", "keep", "bottom", "picks", "neighbours", "cables", "sources", "lines"):
        require(name not in job.values, f"{name}= serves the built-in prediction; drop it or noise=")
    require_at_least(1, block=job["block"])
    block = Workspace(budget(job)).fitting(_BYTES * job.data.gather_samples, job["block"], job["block"])
    if not reporting:
        return stream(job, block, job["overlap"])
    job.data.keep()
    report, written = Reporting(job), 0
    kept = FileStore((job.data.traces, job.data.axes[0].n))

    def observe(primaries: Array, data: Array, truth: Array | None = None) -> None:
        nonlocal written
        with report.guarded():
            report.report.add(primaries, data, truth)
            kept[written:], written = primaries, written + len(primaries)

    stream(job, block, job["overlap"], observe=observe)
    with report.guarded():
        report.judge_result(None, lambda numbers: read_in_runs(lambda run: kept[run.start : run.stop], numbers), None)
    report.finish()


def run_demultiple(job: Job) -> None:
    reporting = bool({"report", "json", "truth"} & job.values.keys())
    (_subtract_given_model if "noise" in job.values else _predict_and_subtract)(job, reporting)
