"""Streaming for sfhelixpef and sfhelixconv, whose filters may reach across gathers and cubes."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pegleg._program.execution import runner
from pegleg._program.job import Job
from pegleg._program.progress import Progress
from pegleg._program.streaming import Arguments, Blocks, write_results
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, as_sizes, extended, require, require_at_least
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._io.rsf.filters import bank_description, helix_lags
from pegleg._methods.pef.convolution import helixconv
from pegleg._methods.pef.estimation import (
    agc_samples,
    helixpef,
    require_room,
    solve_stationary,
    stationary_weight,
)
from pegleg._methods.pef.filters import (
    Filter,
    FilterBank,
    HelixFilter,
    Stencil,
    all_coefficients,
    helix_strides,
    with_leading_lag,
)

_BLOCK_SAMPLES = 1 << 22
#: Patches on each side of a block that take part in its ties, and are then thrown away.
_TIE_HALO = 2


class _Slices:
    """The data cut along the last axis that a filter spans (axis 3 at least), with a halo on each side."""

    def __init__(self, job: Job, rank: int) -> None:
        require(job.data.regular, "helix filters need gathers of one fold; key=none takes the traces as one section")
        self.rank = max(rank, 3)
        self.sizes = extended(job.data.shape[::-1], max(self.rank, len(job.data.shape)))
        self.gathers = math.prod(self.sizes[2 : self.rank - 1])
        self.samples = math.prod(self.sizes[: self.rank - 1])
        self.total = math.prod(self.sizes[self.rank - 1 :])
        self._blocks = Blocks(job)

    def __call__(self, halo: int, multiple: int = 1, whole: bool = False) -> Iterator[tuple[range, slice, Arguments]]:
        """The slices read, the part of them that is the block itself, and the arrays. `whole` crosses lines."""
        line = self.total if whole else self.sizes[self.rank - 1]
        step = max(_BLOCK_SAMPLES // self.samples // multiple, -(-4 * halo // multiple), 1) * multiple
        for origin in range(0, self.total, line):
            for first in range(0, line, step):
                last = min(first + step, line)
                read = range(origin + max(first - halo, 0), origin + min(last + halo, line))
                arrays = self._blocks.read(read.start * self.gathers, read.stop * self.gathers)[1]
                shape = (len(read), *self.sizes[: self.rank - 1][::-1])
                inner = slice(origin + first - read.start, origin + last - read.start)
                yield read, inner, {name: array.reshape(shape) for name, array in arrays.items()}


def _rank(lags: Array) -> int:
    return int(np.flatnonzero(np.append(True, lags.any(axis=0)))[-1])


def _block_sums(
    lags: Array, agc: int, inner: slice, data: Array, weight: Array | None = None, mask: Array | None = None
) -> Array:
    weights = stationary_weight(data, lags, agc, weight, mask)
    weights[: inner.start] = weights[inner.stop :] = 0
    return stationary_sums([data], data, lags[1:], weights)


def _bank_part(inner: slice, **arguments: Any) -> Array:
    bank = helixpef(**arguments)
    assert isinstance(bank, FilterBank)
    return all_coefficients(bank)[inner.start // bank.w[-1] : -(-inner.stop // bank.w[-1])]


def _convolved_part(inner: slice, data: Array, filt: Filter, adj: bool, trim: bool) -> Array:
    return helixconv(data, filt, adj=adj, trim=trim)[inner]


def estimate_filters(job: Job) -> None:
    job.need("a")
    require(
        "w" in job.values or "lag" in job.values, "need lag= (a file for the lags of one filter) or w= (for a bank)"
    )
    require("w" not in job.values or "lag" not in job.values, "a bank (w=) keeps its lags in its header; drop lag=")
    require("weight" not in job.values or not job["agc"], "give weight= or agc=, not both")
    require_at_least(0, damping=job["damping"])
    stencil = Stencil.of(job["a"], job["center"], job["gap"])
    sizes = job.data.shape[::-1]
    require_room(stencil, sizes)
    patch = as_sizes(job["w"] or 1, "w")
    slices = _Slices(job, min(len(sizes), max(len(stencil.a), len(patch))))
    lags = with_leading_lag(stencil.lags(), slices.rank)
    depth = min(extended(patch, slices.rank)[-1], slices.sizes[slices.rank - 1])
    reach = int(np.abs(lags[:, -1]).max())
    tied = job["w"] and max(len(stencil.a), len(patch)) >= slices.rank
    halo = depth * (_TIE_HALO + -(-reach // depth)) if tied else reach
    step = job.data.axes[0].d

    def tasks() -> Iterator[tuple[int, Callable[[], Array]]]:
        agc = 0 if "weight" in job.values else None
        for _, inner, arrays in slices(halo, depth):
            if agc is None:  # one length for the whole file
                agc = agc_samples(arrays["data"], job["agc"], step)
            if job["w"]:
                task = functools.partial(_bank_part, inner, **job.options | arrays | {"agc": agc})
            else:
                task = functools.partial(_block_sums, lags, agc, inner, **arrays)
            yield inner.stop - inner.start, task

    for name in ["", *job.given("output")]:
        job.outlet(name)
    fitted = [min(w, n) for w, n in zip(extended(patch, len(sizes)), sizes, strict=True)]
    axes, keys = bank_description(stencil, sizes, fitted, job["edges"])
    if not job["w"]:
        axes, keys = [Axis(len(stencil.lags()), label="Coefficient")], {"lag": job["lag"]}
    job.end_dry_run(axes, keys=keys)
    sums, sink = np.zeros(()), None
    with runner(job) as run, Progress(job.program, slices.total) as progress:
        for count, part in run(tasks()):
            if job["w"]:
                sink = sink or job.sink(axes=axes, keys=keys)
                sink.write(part)
            else:
                sums = sums + part
            progress.advance(count)
    if not job["w"]:
        filt = solve_stationary(sums, stencil, job["damping"])
        job.sink("lag", axes, keys={"n": sizes}, integer=True).write(helix_lags(filt, sizes))
        job.sink(axes=axes, keys=keys).write(filt.coefficients)


def apply_filters(job: Job) -> None:
    job.need("filt")
    file = job.filter_file("filt")
    filt = file.filter
    stationary = isinstance(filt, HelixFilter)
    slices = _Slices(job, 3 if stationary else _rank(filt.lags))
    if isinstance(filt, HelixFilter):  # on the helix, the whole file is one long trace
        lags = filt.lags @ helix_strides(extended(slices.sizes, filt.lags.shape[1]))
        filt = HelixFilter(coefficients=filt.coefficients, lags=lags[:, None])
        halo, depth = -(-int(np.abs(lags).max()) // slices.samples), 1
    else:
        depth = extended(filt.w, slices.rank)[-1]
        halo = depth * -(-int(np.abs(with_leading_lag(filt.lags, slices.rank)[:, -1]).max()) // depth)

    def tasks() -> Iterator[Callable[[], Array]]:
        for read, inner, arrays in slices(halo, depth, stationary):
            part = filt if stationary else file.window(read.start, read.stop, slices.rank)
            yield functools.partial(_convolved_part, inner, arrays["data"], part, job["adj"], job["trim"])

    write_results(job, tasks(), None, slices.total)
