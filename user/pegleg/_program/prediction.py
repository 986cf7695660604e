"""Predict the multiples of a line in a file, holding only one aperture of it in memory."""

import math
import os
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pegleg._program.execution import progress, runner
from pegleg._program.geometry import ShotLine
from pegleg._program.job import Job
from pegleg._core.blocks import Span, spans
from pegleg._core.checks import Array, InputError, require, require_at_least
from pegleg._io.source import Placement
from pegleg._io.streams import scratch_file
from pegleg._prediction.srme import describe_line, off_nodes, onto_nodes, predict, regular_spread, shot_nodes


class _FileStore:
    """An array of shots in a scratch file."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._file, self._shape, self._bytes = scratch_file(), shape, 4 * math.prod(shape[1:])

    def __setitem__(self, shots: slice, values: Array) -> None:
        try:
            self._file.seek(shots.start * self._bytes)
            self._file.write(np.ascontiguousarray(values, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep the prediction in a scratch file: {error.strerror}; set TMPDATAPATH"
            ) from None

    def __getitem__(self, shots: slice) -> Array:
        out = np.empty((shots.stop - shots.start, *self._shape[1:]), np.float32)
        for index, shot in enumerate(out, shots.start):
            os.preadv(self._file.fileno(), [shot.data], index * self._bytes)
        return out

    def __del__(self) -> None:
        self._file.close()


class LinePrediction:
    """Gives the multiples of blocks of the data. Each line (axis 3) is predicted when it is first needed."""

    def __init__(self, job: Job) -> None:
        self._job, data = job, job.data
        require_at_least(1, niter=job["niter"])
        require(
            data.one_delay,
            "the traces have different delays (delrt); shift them to one, or give flat=y",
        )
        data.keep()
        self._geometry, self._count = ShotLine(job), data.gather_axes[0].n
        middle = self._count // 2
        typical = [
            self._geometry(data.placement(index, index + 1))[0]
            for index in range(max(0, middle - 4), min(middle + 5, self._count))
        ]
        self._spread = regular_spread(max(typical, key=len), data.axes[0], job["v0"])
        self._nodes = shot_nodes(self._geometry.shots, self._spread.dx)
        self._origin = -1
        self._read: Callable[[slice], Array]

    def _shots(self, shots: slice) -> Array:
        data, count = self._job.data, shots.stop - shots.start
        out = np.empty((count, len(self._spread.offsets), data.axes[0].n), np.float32)
        for span in spans(count, count, 16):
            first = self._origin + shots.start + span.first
            placement = data.placement(first, first + span.last - span.first)
            out[span.gathers] = onto_nodes(data.read_placed(placement, first), self._geometry(placement), self._spread)
        return out

    def _predict(self) -> None:
        line, niter = describe_line(self._shots, self._nodes, self._spread), self._job["niter"]
        with runner(self._job) as run, progress(self._job, niter * self._count, "shot") as advance:

            def results(tasks: Iterable[Callable[[], tuple[Array, Array]]]) -> Iterator[tuple[Array, Array]]:
                for _, result in run((None, task) for task in tasks):
                    advance(len(result[0]))
                    yield result

            self._read = predict(line, niter, _FileStore, results)

    def __call__(self, span: Span, placement: Placement) -> Array:
        origin = span.first - span.first % self._count
        if origin != self._origin:
            self._origin = origin
            self._predict()
        multiples = self._read(slice(span.first - origin, span.last - origin))
        return off_nodes(
            multiples, self._job.data.read_placed(placement, span.first), self._geometry(placement), self._spread
        )
