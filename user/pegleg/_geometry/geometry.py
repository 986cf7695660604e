"""Where the shots and the traces of a line are."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array

#: Traces of a section that are worked on together, as one gather.
SECTION_BLOCK = 512
#: Those that such a block shares with the next.
SECTION_OVERLAP = 32


def shot_interval(positions: Array) -> float:
    """The usual distance between shots. Stations that were shot twice do not count."""
    steps = np.diff(np.sort(positions))
    return float(np.median(steps[steps >= 0.2 * np.quantile(steps, 0.75)]) or steps.max())


@dataclass(frozen=True)
class Geometry:
    """Along the line, a receiver is at its shot's position plus its offset. Tables are (shots, rows).

    `positions` never decrease, and are None for gathers that are each taken alone. Unless `side_is_known`, the signs
    of the `offsets` are only a first guess. Lengths are in metres once `Recording.read_in` has converted them.
    """

    positions: Array | None
    offsets: Array
    #: Each trace's source and receiver on the map, as x + iy; NaN where the input gives none.
    sources: Array
    receivers: Array
    side_is_known: bool = False
    #: Whether the traces, one to a shot, make a single-channel section.
    is_section: bool = False
    #: Of the source and of the receivers, if the headers give both.
    towing_depths: tuple[float, float] | None = None
    #: The usual depth of each row, if the headers give one for all.
    receiver_depths: Array | None = None

    @property
    def is_line(self) -> bool:
        return self.positions is not None

    @property
    def side(self) -> str:
        """Where most of the spread lies, seen from a boat that sails toward later shots."""
        return "ahead" if self.offsets.sum() > 0 else "behind"

    @property
    def noun(self) -> str:
        """What messages call one of its shots."""
        return "trace" if self.is_section else "shot" if self.is_line else "gather"

    @property
    def has_neighbours(self) -> bool:
        """Whether successive shots lie side by side, so that each vouches for the next."""
        return self.is_line or self.is_section

    def block(self, shots: int, section_traces: int = SECTION_BLOCK) -> int:
        """Return the length of a run of shots: so many, unless they are the single traces of a section."""
        return section_traces if self.is_section else shots

    def as_gathers(self, table: Array) -> Array:
        """Turn a table (shots, rows, ...) so that its rows are neighbouring traces: a section becomes one gather.

        The same call turns it back.
        """
        return np.ascontiguousarray(table.swapaxes(0, 1) if self.is_section else table)

    def mirrored(self) -> "Geometry":
        """Return this geometry with the streamer on the other side of the boat."""
        return replace(self, offsets=-self.offsets)

    def scaled(self, factor: float) -> "Geometry":
        """Return this geometry with all its lengths multiplied by a factor."""
        tables = "positions", "offsets", "sources", "receivers", "receiver_depths"
        lengths = {name: factor * table for name in tables if (table := getattr(self, name)) is not None}
        depths = self.towing_depths and (factor * self.towing_depths[0], factor * self.towing_depths[1])
        return self if factor == 1 else replace(self, **lengths, towing_depths=depths)

    def part(self, shots: slice) -> "Geometry":
        return replace(
            self,
            positions=None if self.positions is None else self.positions[shots],
            offsets=self.offsets[shots],
            sources=self.sources[shots],
            receivers=self.receivers[shots],
        )

    def cmp_numbers(self) -> Array:
        """The CMP bin of each trace. On a line a bin is one shot interval wide, so that it has every offset once."""
        if self.positions is None or not np.ptp(self.positions):
            return np.broadcast_to(np.arange(float(len(self.offsets)))[:, None], self.offsets.shape)
        return np.asarray(np.floor((self.positions[:, None] + self.offsets / 2) / shot_interval(self.positions) + 0.49))

    def cmp_gathers(self, live: Array) -> list[Array]:
        """List each CMP's `live` cells in the flattened table (shots, rows), nearest offset first."""
        bins, cells = self.cmp_numbers().ravel(), np.flatnonzero(live)
        cells = cells[np.lexsort((np.abs(self.offsets).ravel()[cells], bins[cells]))]
        return np.split(cells, np.flatnonzero(np.diff(bins[cells])) + 1)
