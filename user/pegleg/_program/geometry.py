"""Where the traces and shots of the data are, from parameters, headers or axes."""

import itertools
from dataclasses import replace

import numpy as np

from pegleg._program.job import Job
from pegleg._core.axis import Axis
from pegleg._core.blocks import spans
from pegleg._core.checks import Array, require
from pegleg._geometry.positions import positions, widest
from pegleg._io.segy.gathers import coordinates, live
from pegleg._io.segy.reader import TraceSource
from pegleg._io.source import Placement
from pegleg._job.traces import require_offsets, shot_axis


def overridden(job: Job, stated: Axis) -> Axis:
    """Axis 2 with nx=, ox= and dx= in place of its own."""
    return replace(stated, n=job["nx"] or stated.n, o=job.values.get("ox", stated.o), d=job.values.get("dx", stated.d))


class Offsets:
    """The offsets from offset=, else ox= and dx=, else the input itself."""

    def __init__(self, job: Job) -> None:
        self._job, data = job, job.data
        require(job["nx"] in (None, data.axes[1].n), f"nx={job['nx']} but the data have n2={data.axes[1].n}")
        self.table = job.open(job["offset"], "offset").read_all().ravel() if "offset" in job.values else None
        if self.table is not None:
            sizes = (data.traces, data.axes[1].n) if data.regular else (data.traces,)
            require(
                self.table.size in sizes,
                f"offset={job['offset']} has {self.table.size} values; give one for each trace",
            )
        require_offsets(data, job.values)

    def __call__(self, placement: Placement) -> Array:
        """(gathers, traces)"""
        _, across, gathers = placement.axes
        if self.table is not None and self.table.size == self._job.data.traces:
            return placement.spread(self.table[placement.traces.start : placement.traces.stop])
        given = placement.offsets if self.table is None else self.table
        return positions(given, overridden(self._job, across), gathers.n)

    def widest(self) -> Array:
        """Return the offsets of the gather that reaches farthest."""
        data = self._job.data
        total = 1 if data.format == "rsf" and self.table is None else data.gathers
        best = np.zeros(1)
        for span in spans(total, total, 8):
            offsets = widest(self(data.placement(span.first, span.last)))
            best = offsets if not best.any() or np.abs(offsets).max() > np.abs(best).max() else best
        return best


class ShotLine(Offsets):
    """Shots along a straight line, and offsets signed so that a receiver is at its shot plus its offset."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        data, self._direction = job.data, 0j
        data.require_time()
        line = data.gather_axes[0]
        if not isinstance(data, TraceSource):
            self.shots = shot_axis(data, job["ds"]).values()
            return
        require(job["ds"] != 0, "ds=0 is no shot interval")
        require(data.key != "cdp", "these are CMP gathers (key=cdp), not shots; sort them by shot")
        gathers = (data.headers(range(*ends)) for ends in itertools.pairwise(data.bounds))
        sources, receivers = coordinates(np.array([headers[live(headers).argmax()] for headers in gathers]))
        along = sources[-1] - sources[0]
        if "ds" in job.values or line.n == 1:
            self.shots = sources[0].real + (job["ds"] or 1) * np.arange(line.n)
            return
        require(along, "the headers give no source positions (sx, sy); give the shot interval with ds=")
        # Lines run toward increasing x, or y, so that positions agree with those of a velocity model.
        along *= np.sign(along.real if abs(along.real) >= abs(along.imag) else along.imag) / abs(along)
        self.shots = (sources * along.conjugate()).real
        if receivers.any() and not {"offset", "dx"} & job.values.keys():
            self._direction = along

    def __call__(self, placement: Placement) -> Array:
        offsets, data = super().__call__(placement), self._job.data
        if not isinstance(data, TraceSource) or "ds" in self._job.values:
            return offsets
        if not self._direction:  # SEG-Y counts an offset positive in the direction of shooting
            return offsets * (1 if self.shots[-1] >= self.shots[0] else -1)
        headers = data.headers(placement.traces)
        source, receiver = coordinates(headers)
        ahead, counted = ((receiver - source) * self._direction.conjugate()).real, live(headers)
        # Traces that are not live follow the way in which the others' signs agree with their coordinates.
        way = np.sign(np.sum(placement.spread(ahead * counted) * offsets)) or 1
        return np.where(
            placement.spread(1.0 * counted) == 1, np.copysign(offsets, placement.spread(ahead)), way * offsets
        )

    def regular_axes(self) -> tuple[Axis, Axis, Axis]:
        """Return the three axes, for methods that need the same even offsets in every shot, and even shots."""
        data = self._job.data
        require(data.regular and len(data.gather_axes) == 1, "this needs one line of shots of equal fold and delay")
        rows = [self(data.placement(index, index + 1))[0] for index in (0, data.gathers // 2, data.gathers - 1)]
        require(rows[0].any(), "the offsets are all zero; give them with ox= and dx=")
        axes = []
        for values, stated in ((rows[0], data.axes[1]), (self.shots, data.axes[2])):
            step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1.0
            axes.append(Axis(len(values), float(values[0]), float(step), stated.label, data.axes[1].unit))
        require(
            np.abs(rows - axes[0].values()).max() < 0.2 * abs(axes[0].d),
            "the offsets are uneven; give even ones with ox= and dx=",
        )
        require(
            np.abs(self.shots - axes[1].values()).max() < 0.2 * abs(axes[1].d),
            "the shots are uneven; give their interval with ds=",
        )
        return data.axes[0], axes[0], axes[1]
