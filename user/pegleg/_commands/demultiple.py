"""Files for sfdemultiple."""

from typing import Any

import numpy as np

from pegleg._program.job import Job
from pegleg._program.streaming import stream
from pegleg._commands.lines import opened_line, write_outcome
from pegleg._commands.reports import finish, guarded
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least, require_positive
from pegleg._core.workspace import MEMORY, Workspace
from pegleg._job.functions import separated_with_models
from pegleg._job.stages import predict, preprocess, subtract
from pegleg._qc.functions import qc
from pegleg._qc.given_models import MeasuredModels, assessment_of_gathers
from pegleg._qc.report import Report

#: The bytes that a sample takes while a given model is subtracted.
_BYTES = 80


def _predict_and_subtract(job: Job) -> None:
    with opened_line(job) as line:
        clean = preprocess(line)
        model = predict(clean)
        result = subtract(clean, model)
        write_outcome(job, result)
        report = guarded(lambda: qc(result))
    finish(job, report)


def _measured(data: Array, noise: Any, axes: tuple[Axis, ...], **values: Any) -> dict[str, Array]:
    return separated_with_models(data, noise, axes[0], values, MeasuredModels)


def _subtract_given_model(job: Job) -> None:
    """The gathers stream through, and need no geometry."""
    for name in ("shots", "findings", "use", "keep", "bottom", "picks", "neighbours", "cables", "sources", "lines"):
        require(name not in job.values, f"{name}= applies only to the built-in prediction; drop either it or noise=")
    require_at_least(1, block=job["block"])
    require_positive(memory=job["memory"])
    size, most = _BYTES * job.data.gather_samples, min(job["block"], job.data.gather_axes[0].n)
    block = Workspace(job["memory"] or MEMORY).fixed(size, most, most, "a lower block=")
    report, sums = Report(job.data), list[Array]()
    shown = report.add if {"report", "json", "truth"} & job.values.keys() else None
    stream(
        job,
        job["block"] if block == most else block,
        job["overlap"],
        function=_measured,
        observe=shown,
        collect={"sums": sums},
    )
    report.assessments.append(assessment_of_gathers(np.array(sums), report))
    finish(job, report)


def run_demultiple(job: Job) -> None:
    (_subtract_given_model if "noise" in job.values else _predict_and_subtract)(job)
