"""Runs the stages of a line in blocks of shots that fit in memory, and keeps count of the work that is left."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pegleg._core.blocks import Blender, Span, spans
from pegleg._core.checks import Array
from pegleg._core.workspace import Outcome, Stage, Workspace

#: Shots that are read, written or sent to a worker together, unless a stage needs another number.
BLOCK = 16
#: Results for successive blocks of shots that do not overlap.
ShotBlocks = Iterator[tuple[slice, Array]]


@dataclass(frozen=True)
class StageCost:
    """What a stage takes of one core and of memory: for a decimated sample, and for one at the recorded rate."""

    doing: str
    nanoseconds: float = 0.0
    bytes: float = 0.0
    recorded_nanoseconds: float = 0.0
    recorded_bytes: float = 0.0
    #: What a user can give if a block does not fit in memory.
    smaller: str = "smaller gathers"


@dataclass(frozen=True)
class Schedule:
    """Cuts a line into blocks. Its `shots` have `recorded` samples each, of which one in `decimation` is used.

    The signal ends at `band_edge` cycles to such a sample.
    """

    workspace: Workspace
    shots: int
    recorded: int
    decimation: int
    band_edge: float

    @property
    def samples(self) -> float:
        """The number of samples in the whole line, once it is decimated."""
        return self.shots * self.recorded / self.decimation

    def work(self, cost: StageCost) -> float:
        """Nanoseconds for the whole line."""
        return self.samples * (cost.nanoseconds + self.decimation * cost.recorded_nanoseconds)

    def shot_bytes(self, cost: StageCost) -> float:
        return self.recorded * (cost.bytes / self.decimation + cost.recorded_bytes)

    def block(self, cost: StageCost, most: int, fewest: int = 1) -> int:
        """The number of shots that one task should take. Neither memory= nor the threads change it."""
        return self.workspace.fixed(self.shot_bytes(cost), min(most, self.shots), fewest, cost.smaller)

    def stage(self, cost: StageCost, block: int) -> Stage:
        return Stage(cost.doing, self.work(cost), self.shot_bytes(cost) * block)

    def spans(
        self,
        cost: StageCost,
        task: Callable[[slice], Callable[[], Outcome]],
        most: int = BLOCK,
        fewest: int = 1,
        overlap: int = 0,
    ) -> Iterator[tuple[Span, Outcome]]:
        """Run a stage, and give each block's outcome in order.

        `task` reads what some shots need, and returns the work on them as a call that can be sent to a worker.
        """
        block = self.block(cost, most, fewest)
        overlap *= block < self.shots
        blocks = list(spans(self.shots, self.shots, block, overlap))
        tasks = (task(span.gathers) for span in blocks)
        return zip(blocks, self.workspace.run(tasks, len(blocks), self.stage(cost, block)), strict=True)

    def run(
        self, cost: StageCost, task: Callable[[slice], Callable[[], Outcome]], most: int = BLOCK, fewest: int = 1
    ) -> Iterator[tuple[slice, Outcome]]:
        """`spans` that do not overlap, as slices of shots."""
        return ((span.gathers, outcome) for span, outcome in self.spans(cost, task, most, fewest))


def blended(outcomes: Iterator[tuple[Span, Array]]) -> ShotBlocks:
    """Join the results of overlapping spans without a seam."""
    blender = Blender()
    for span, gathers in outcomes:
        yield slice(span.first, span.last - span.shared), np.stack(blender.add(span, gathers))
