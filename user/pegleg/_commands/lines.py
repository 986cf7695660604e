"""Files for the programs that work on whole lines: sfsrme, sfdemultiple, and sfapexradon with velocity=."""

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import MISSING, fields, replace
from typing import Any

from pegleg._program.job import STDOUT, Job
from pegleg._program.scratch import workspace
from pegleg._core.checks import require
from pegleg._geometry.inputs import GeometryOverrides, names_shots
from pegleg._io.pairing import Companion, finite_traces
from pegleg._io.scratch import require_scratch_space
from pegleg._io.segy.reader import TraceSource
from pegleg._job import saved_findings
from pegleg._job.cables import Cable
from pegleg._job.given import radon_of, with_tables_read
from pegleg._job.line import Line
from pegleg._job.other_jobs import deconvolved, internal_multiples, predicted_multiples
from pegleg._job.outcomes import Model, Result
from pegleg._job.preparation import prepared
from pegleg._job.radon import Radon
from pegleg._job.settings import Settings
from pegleg._job.stacking import velocity_rows
from pegleg._job.stages import subtracted
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._prediction.deconvolution.predictor import GappedDeconvolution
from pegleg._preprocessing.overrides import Overrides
from pegleg._subtraction.controls import Subtraction
from pegleg._velocity.velocities import CmpVelocities

#: Those of the settings that have one value whatever the data.
DEFAULTS = {
    each.name: each.default
    for kind in (GeometryOverrides, Overrides, Subtraction)
    for each in fields(kind)
    if each.default not in (None, MISSING)
}


def holds_shots(job: Job) -> bool:
    """Tell whether the gathers are the shots of a line, for a program that takes any gathers."""
    data = job.data
    if "flat" in job.values:
        return not job["flat"]
    if isinstance(data, TraceSource):
        return data.key != "cdp" and data.gathers > 1
    return data.gather_axes[0].n > 1 and ("ds" in job.values or names_shots(data.gather_axes[0]))


def _may_be_a_lone_shot(job: Job) -> bool:
    """Whether the input is one gather whose headers do not show it to be a CMP gather, and flat= does not say so."""
    if "flat" in job.values or not isinstance(job.data, TraceSource) or job.data.gathers > 1:
        return False
    table = job.data.header_table(["sx", "sy", "fldr", "cdp"])
    many_sources = any((table[name] != table[name][0]).any() for name in ("sx", "sy", "fldr"))
    return not (many_sources or table["cdp"].any() and (table["cdp"] == table["cdp"][0]).all())


def settings_of(job: Job, **more: Any) -> Settings:
    """The job's parameters and `more`, with the contents of the inputs that they name."""
    values, data = {name: value for name, value in (job.values | more).items() if value is not None}, job.data
    for name in {"offset", "position"} & values.keys():
        values[name] = job.open(job[name], name).read_all().ravel()
    if "neighbours" in values:
        values["neighbours"] = [job.open(path, "neighbours") for path in job["neighbours"]]
    for name in {"mask", "truth"} & values.keys():
        paired = Companion(data, job.open(job[name], name), repeats=name == "mask", pair=job["pair"])
        paired.keep()
        values[name] = paired.read_at
    return with_tables_read(Settings().with_given(values), data, lambda path, _: job.open(path, "velocity"))


@contextlib.contextmanager
def opened_line(job: Job, same_traces: bool = True, **more: Any) -> Iterator[Line]:
    """Standard input, with the job's parameters and `more` as its settings. A bad output is refused first."""
    if "shots" not in job.values:
        require_scratch_space(os.fstat(0).st_size)  # before a scan of its headers, which may take minutes
    settings = settings_of(job, **more)
    require(
        "velocity" in settings.given or "picks" not in job.values,
        "picks= works only with velocity=; give that too, or drop it",
    )
    require(
        len(job.data.gather_axes) == 1 or not {"picks", "radon"} & job.values.keys(),
        "picks= and radon= take one line, but the data have several on axis 4",
    )
    for name in (STDOUT, *job.given("output")):
        job.outlet(name)
    if same_traces:
        job.require_traces_out()
    with workspace(job) as space:
        yield Line(job.data, functools.partial(finite_traces, job.data), settings, space)


def write_picks(job: Job, cable: Cable, velocities: CmpVelocities, radon: Radon) -> None:
    """Write the stacking velocities, if picks= asks for them."""
    if "picks" in job.values:
        unit = cable.recording.unit.name
        place = radon.velocities.place if radon.velocities else "midpoint"
        heading = f"{place},time (s),velocity{f' ({unit}/s)' * bool(unit)}\n"
        rows = (f"{at:.10g},{time:.6g},{speed:.6g}\n" for at, time, speed in velocity_rows(cable, velocities, radon))
        job.outlet("picks").write((heading + "".join(rows)).encode())


def write_outcome(job: Job, outcome: Model | Result) -> None:
    """Write the result to standard output, and to the other outputs that were asked for."""
    lines = {STDOUT: outcome.multiples} if isinstance(outcome, Model) else {STDOUT: outcome.primaries}
    if isinstance(outcome, Result):
        lines |= {"removed": outcome.removed} if "removed" in job.values else {}
        for done in outcome._done:
            if outcome._radon and done.cable.velocities:
                write_picks(job, done.cable, done.cable.velocities.value, outcome._radon)
    if "findings" in job.values:
        job.outlet("findings").write(saved_findings.as_text(outcome.findings).encode())
    for name, line in lines.items():
        line._write_to(job.sink(name, numbers=line._some if "shots" in job.values else None))


def run_srme(job: Job) -> None:
    with opened_line(job) as line:
        write_outcome(job, predicted_multiples(line))


def run_intermult(job: Job) -> None:
    with opened_line(job) as line:
        write_outcome(job, internal_multiples(line))


def run_gapdecon(job: Job) -> None:
    predictor = GappedDeconvolution(*(job[each.name] for each in fields(GappedDeconvolution)))
    with opened_line(job) as line:
        write_outcome(job, deconvolved(line, predictor))


def run_nmo_radon(job: Job) -> None:
    for name in ("adj", "specular", "diffracted", "hmax", "nh", "hcut", "pmax", "period"):
        require(name not in job.values, f"{name}= has no meaning with velocity=; drop one of them")
    require(job.values.get("kind", "parabolic") == "parabolic", "velocity= works with parabolas; drop kind=")
    own = NmoRadonSettings(**{e.name: job.values[e.name] for e in fields(NmoRadonSettings) if e.name in job.values})
    require(
        not _may_be_a_lone_shot(job),
        "this gather may be a shot, in which a primary that dips would be taken for a multiple; "
        "give flat=y if it is a CMP gather or the layers are flat",
    )
    with opened_line(job, flat=not holds_shots(job), section=False) as line:
        work = prepared(line, predicts=False)
        radon = radon_of(job.data, work.settings.values, own)
        if radon and "radon" in job.values:
            radon = replace(radon, open_panels=lambda axes: job.sink("radon", axes).write)
        write_outcome(job, subtracted(work, [], radon))
