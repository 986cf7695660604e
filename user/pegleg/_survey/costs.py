"""What the stages of a line cost, so that tasks fit in memory, scratch space is checked, and the time left is known."""

import math
from dataclasses import dataclass

from pegleg._core.blocks import spans
from pegleg._core.workspace import Stage, Workspace
from pegleg._survey.recording import Recording

#: For each stage, the nanoseconds and the bytes for a sample of the clean copy, and then for one of the recording.
_COSTS = {
    "cleaning": ((80, 36), (30, 14)),
    "placing the traces": ((25, 20), (0, 0)),
    "predicting each gather": ((2000, 16), (0, 0)),
    "subtracting": ((600, 116), (0, 0)),
    "the Radon transform": ((4000, 30), (0, 0)),
    "restoring": ((0, 8), (25, 28)),
}
#: Scratch bytes for a sample of the clean copy: of a copy, and of the three sets of spectra of a full band.
_COPY, _SPECTRA = 4, 36
#: A task's bytes for a sample on a node between the receivers.
_BETWEEN = 16


@dataclass(frozen=True)
class Costs:
    """Of a line of so many `shots`, each with `recorded` samples, of which the clean copy keeps one in `every`."""

    workspace: Workspace
    shots: int
    recorded: int
    every: int
    #: The share of the record that a task holds.
    share: float = 1.0
    #: The nodes to a receiver interval, on which the prediction is kept.
    split: int = 1

    @classmethod
    def of(cls, recording: Recording, every: int, workspace: Workspace) -> "Costs":
        return cls(workspace, len(recording), math.prod(recording.geometry.offsets.shape[1:]) * recording.time.n, every)

    def _of_a_shot(self, doing: str) -> tuple[float, float]:
        (work, size), (more_work, more_size) = _COSTS[doing]
        held = self.share * size + _BETWEEN * (self.split - 1)
        return self.recorded * (work / self.every + more_work), self.recorded * (held / self.every + more_size)

    def expect(self, *stages: str) -> None:
        self.workspace.expect(sum(self.stage(doing, 1).work for doing in stages))

    def require_storage(self, edge: float, cleaned: bool = False, denser: float = 1.0) -> None:
        """For a signal that ends at `edge` cycles a sample of the clean copy, which is stored already if `cleaned`.

        The prediction has so many times `denser` shots.
        """
        size = _COPY * (not cleaned) + denser * self.split * (_COPY + _SPECTRA * min(2.3 * edge, 1))
        self.workspace.require_storage(self.shots * self.recorded * (size / self.every + _COPY))

    def block(self, doing: str, most: int, fewest: int = 1) -> int:
        """The shots that one task should take."""
        return self.workspace.fitting(self._of_a_shot(doing)[1], most, fewest)

    def stage(self, doing: str, block: int) -> Stage:
        work, size = self._of_a_shot(doing)
        return Stage(doing, work * self.shots, size * block)

    def plan(self, doing: str, most: int, fewest: int = 1) -> tuple[list[slice], Stage]:
        """Blocks of shots that do not overlap, and their stage."""
        block = self.block(doing, most, fewest)
        return [span.gathers for span in spans(self.shots, self.shots, block)], self.stage(doing, block)
