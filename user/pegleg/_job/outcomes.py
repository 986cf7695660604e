"""What the stages give. Each shows itself in a notebook, and can plot a gather."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._core.workspace import TraceStore
from pegleg._figures.gathers import gather_figure, notebook_page
from pegleg._geometry.recording import Reader
from pegleg._job import messages, saved_findings
from pegleg._job.cables import Cable, wanted_shots
from pegleg._job.line import Line
from pegleg._job.preparation import Work
from pegleg._job.radon import CmpGathers, Radon
from pegleg._job.restoration import restore
from pegleg._job.subtraction import Adaptation, MaskReader, mask_reader, predicted_blocks
from pegleg._preprocessing.clean_copy import CleanCopy


def _with_multiples(work: Work, multiples: TraceStore) -> Line:
    return replace(work.line, _read=multiples.__getitem__, _holds="removed", _some=work.wanted)


@dataclass(frozen=True, eq=False, repr=False)
class _Outcome:
    _work: Work

    @property
    def findings(self) -> dict[str, Any]:
        """The settings and all that was found, as a dict that `use=` takes and `json.dump` saves."""
        return saved_findings.document(self._work.settings, self._work.cables)

    def plot(self, gather: int | None = None) -> Any:
        raise NotImplementedError

    def _shot(self, gather: int | None) -> tuple[Cable, slice]:
        require(self._work.cables, "all traces are dead, so there is nothing to plot")
        cable = self._work.cables[0]
        shot = range(len(cable.clean))[len(cable.clean) // 2 if gather is None else gather]
        return cable, slice(None) if cable.clean.geometry.is_section else slice(shot, shot + 1)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._work.line._source.name}>"

    def _repr_html_(self) -> str:
        found = [text for cable in self._work.cables[:1] for _, text in messages.findings(cable)]
        return notebook_page([repr(self)[1:-1], *found], self.plot())


@dataclass(frozen=True, eq=False, repr=False)
class Clean(_Outcome):
    """The clean copy of a line, with all that was estimated about its recording."""

    @property
    def copies(self) -> list[CleanCopy]:
        """One `CleanCopy` for a 2-D line, and one for each cable with each source of a 3-D survey."""
        return [cable.clean for cable in self._work.cables]

    def plot(self, gather: int | None = None) -> Any:
        """A Matplotlib figure of one shot of the first copy, counted from 0 along the line; by default the middle."""
        cable, shots = self._shot(gather)
        return gather_figure({"Clean copy": cable.clean[shots].reshape(-1, cable.clean.time.n)}, cable.clean.time)


@dataclass(frozen=True, eq=False, repr=False)
class Model(_Outcome):
    """The predicted multiples of a clean copy."""

    _clean: Clean

    @functools.cached_property
    def multiples(self) -> Line:
        """The model on the recorded traces, as a `Line` with their headers."""
        line = self._work.line
        store = TraceStore(line._workspace, line._source.traces, line.axes[0].n)
        for cable in self._work.cables:
            if (shots := wanted_shots(cable.recording, self._work.wanted)).stop:
                restore(part := cable.window(shots), predicted_blocks(part), store, None, within_band=False)
        return replace(_with_multiples(self._work, store), _holds="data")

    def plot(self, gather: int | None = None) -> Any:
        """A Matplotlib figure of one shot of the first clean copy, and of its model."""
        cable, shots = self._shot(gather)
        assert cable.prediction
        cubes = {"Clean copy": cable.clean[shots], "Model of its multiples": cable.prediction[shots].multiples}
        time = cable.clean.time
        return gather_figure({title: cube.reshape(-1, time.n) for title, cube in cubes.items()}, time)


@dataclass(frozen=True)
class Subtracted:
    """A `cable` as far as it was subtracted, and `how` that was done. The Radon transform leaves its CMP `gathers`."""

    cable: Cable
    how: Adaptation
    recorded_mask: Reader | None = None
    gathers: CmpGathers | None = None

    @property
    def mask(self) -> MaskReader | None:
        return mask_reader(self.cable, self.recorded_mask)

    def window(self, shots: slice) -> "Subtracted":
        """Some successive shots. The CMP gathers stay whole."""
        how = replace(self.how, predictions=[each.window(shots) for each in self.how.predictions])
        return replace(self, cable=self.cable.window(shots), how=how)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Outcome):
    """The `primaries` and what was `removed`, which add up to the input."""

    _multiples: TraceStore
    _done: Sequence[Subtracted]
    _radon: Radon | None

    @property
    def primaries(self) -> Line:
        """The input less its multiples, as a `Line` with its headers."""
        line, multiples = self._work.line, self._multiples

        def read(numbers: Array) -> Array:
            return np.asarray(line._read(numbers) - multiples[numbers])

        return replace(line, _read=read, _some=self._work.wanted)

    @property
    def removed(self) -> Line:
        """The multiples, as a `Line` with the input's headers."""
        return _with_multiples(self._work, self._multiples)

    def plot(self, gather: int | None = None) -> Any:
        """A Matplotlib figure of one gather of the file before and after, and of what was removed."""
        gather = len(self.primaries) // 2 if gather is None else gather
        after, removed = self.primaries[gather], self.removed[gather]
        return gather_figure({"Before": after + removed, "After": after, "Removed": removed}, self._work.line.axes[0])
