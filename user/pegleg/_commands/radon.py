"""Files for sfapexradon: offsets from any source, one cube geometry for all gathers, and the bare operator."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import fields, replace

from pegleg._program.geometry import Offsets, overridden
from pegleg._program.job import Job
from pegleg._program.streaming import Arguments, independent_block, stream, write_results
from pegleg._backend.threads import thread_count
from pegleg._commands.lines import run_nmo_radon
from pegleg._core.axis import Axis
from pegleg._core.blocks import Span, spans
from pegleg._core.checks import Array, require, require_size
from pegleg._geometry.positions import positions, widest
from pegleg._io.source import Placement
from pegleg._methods.radon.demultiple import NOMINAL_PERIOD, first_sample, period_below, transform
from pegleg._methods.radon.moveout import Moveout, Ranges, choose_moveout

CUBE_VERSION = 1


def _asked(job: Job) -> Ranges:
    return Ranges(**{field.name: job.values[field.name] for field in fields(Ranges) if field.name in job.values})


def _cube_keys(moveout: Moveout) -> dict[str, object]:
    """What a cube's axes do not say about its transform."""
    return {
        "radon_version": CUBE_VERSION,
        "radon_kind": moveout.kind,
        "radon_xmax": moveout.xmax,
        "radon_pmax": moveout.pmax,
    }


def _period(job: Job) -> float:
    """Return the dominant period in samples, from the first live gather. A pipe is spooled if that is not its first."""
    data, depth = job.data, job.data.axes[0]
    if job["period"]:
        return float(job["period"] / depth.d)
    for gather in range(data.gathers):
        if period_samples := period_below(data.read_gathers(gather, gather + 1), first_sample(job["start"], depth)):
            return period_samples
        data.keep()
    return NOMINAL_PERIOD


def _demultiple(job: Job) -> None:
    where, (depth, across) = Offsets(job), job.data.axes[:2]
    require(job.data.gather_samples > depth.n, "gathers of one trace have no moveout; key=none takes them as one")
    period_samples = _period(job)
    moveout = choose_moveout(_asked(job), depth, across, where.widest(), period_samples)
    q, h = moveout.q, moveout.h
    settled = {"qmin": q.o, "qmax": q.values()[-1], "nq": q.n, "hmax": abs(h.o), "nh": h.n, "xmax": moveout.xmax}
    settled |= {
        "period": period_samples * depth.d,
        "cube": "radon" in job.values,
        "parts": bool({"specular", "diffracted"} & job.values.keys()),
    }

    def extra(span: Span, placement: Placement) -> Arguments:
        return settled | {"offset": where(placement)}

    stream(
        job,
        min(independent_block(job), 2 * thread_count()),
        extra=extra,
        shaped={"radon": [depth, q, h]},
        keys=_cube_keys(moveout),
    )


def _adjoint(job: Job) -> None:
    data, where = job.data, Offsets(job)
    moveout = choose_moveout(_asked(job), data.axes[0], data.axes[1], where.widest(), NOMINAL_PERIOD)

    def tasks() -> Iterator[Callable[[], Array]]:
        for span in spans(data.gathers, data.gathers, 8):
            placement = data.placement(span.first, span.last)
            require(placement.axes[0] == data.axes[0], "adj=y needs traces with one delay (delrt)")
            yield functools.partial(transform, data.read_placed(placement, span.first), moveout, where(placement), True)

    write_results(
        job, tasks(), [data.axes[0], moveout.q, moveout.h, *data.gather_axes], data.gathers, keys=_cube_keys(moveout)
    )


def _forward(job: Job) -> None:
    """Parameters that are given win over the cube's header, since sfdottest's model may have sizes alone."""
    cube, header = job.data, job.data.header
    require(cube.format == "rsf", "adj=n takes a Radon cube, as RSF")
    version = header.number("radon_version", CUBE_VERSION)
    require(version == CUBE_VERSION, f"stdin is a Radon cube of format version {version:g}; upgrade Pegleg to read it")
    depth, q, h = cube.axes[:3]
    for name, axis, key in (("nq", q, "n2"), ("nh", h, "n3")):
        require(job[name] in (None, axis.n), f"{name}={job[name]} but the cube has {key}={axis.n}")
    stored = Ranges(
        header.values.get("radon_kind", job["kind"]),
        q.o,
        q.values()[-1],
        q.n,
        abs(h.o) * (h.n > 1),
        h.n,
        header.number("radon_xmax", 0) or None,
        header.number("radon_pmax", 0) or None,
    )
    asked = replace(stored, **{name: job.values[name] for name in vars(stored) if name in job.values})
    unit = "deg" if asked.kind == "tan2" else h.unit
    total = cube.gathers // h.n
    table = job.open(job["offset"], "offset").read_all() if "offset" in job.values else None
    if table is None:
        job.need("nx", "ox", "dx")
    require(job["nx"] is None or job["nx"] > 0, f"nx={job['nx']} must be at least 1")
    across = overridden(
        job, Axis(1 if table is None else table.shape[-1], label="Angle" if unit == "deg" else "Offset", unit=unit)
    )
    require_size(8 * depth.n * across.n, "one gather", "lower nx=")
    x = positions(table, across, total)
    moveout = choose_moveout(asked, depth, across, widest(x), NOMINAL_PERIOD)
    if "hmax" not in job.values:  # the cube may have been windowed to one side
        moveout = replace(moveout, h=h)

    def tasks() -> Iterator[Callable[[], Array]]:
        for span in spans(total, total, max(1, (1 << 22) // (cube.gather_samples * h.n))):
            yield functools.partial(
                transform, cube.read_gathers(span.first * h.n, span.last * h.n), moveout, x[span.gathers], False
            )

    write_results(job, tasks(), [depth, across, *cube.axes[3:], Axis(1)], total, traces=True)


def run_radon(job: Job) -> None:
    if "velocity" in job.values:
        return run_nmo_radon(job)
    for name in ("flat", "ds", "picks"):
        require(name not in job.values, f"{name}= works only with velocity=; give that too, or drop it")
    if "adj" not in job.values:
        return _demultiple(job)
    unused = job.given("output") + [name for name in ("mask", "start", "qcut") if name in job.values]
    require(not unused, f"{unused[:1] and unused[0]}= has no meaning for the bare operator; drop it or adj=")
    return _adjoint(job) if job["adj"] else _forward(job)
