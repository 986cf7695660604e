"""Donors are the traces that stand for those which the sum needs and the survey lacks.

They are the recorded ones, and for each shot of each cable a few more in the gap before its nearest offset. A static
shift takes a donor a short way, but across that gap each time needs its own moveout.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import aligned_empty
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.workspace import Store
from pegleg._prediction.srme.spectra import Band, by_frequency
from pegleg._preprocessing.clean_copy import CleanCopy

#: The offsets in the gap, as shares of the nearest one. Their moveouts are evenly spaced.
GAP = np.sqrt(np.arange(4) / 4)


def _nearest_rows(clean: CleanCopy) -> Array:
    return np.asarray(clean.live_distances.argmin(axis=1))


def _in_the_gap(clean: CleanCopy, cube: Array) -> Array:
    """(shots, GAP, samples), by the water's moveout. That of the sediments gains nothing over so short a way."""
    shots, rows, time = np.arange(len(clean)), _nearest_rows(clean), clean.time
    times, across = np.maximum(time.values(), time.d), clean.water_slowness * clean.offsets[shots, rows, None, None]
    recorded = np.sqrt(times**2 + across**2 * (1 - GAP[:, None] ** 2))
    nearest = np.repeat(cube[shots, rows], len(GAP), axis=0)
    moved = read_at(nearest, (recorded.reshape(len(nearest), -1) - time.o) / time.d).reshape(recorded.shape)
    return np.asarray(moved * recorded / times, np.float32)


def donor_spectra(clean: CleanCopy, cube: Array, band: Band) -> Array:
    """Transform a `cube` on the traces of `clean` to (shots, donors, real and imaginary, frequencies)."""
    spectra = by_frequency(band.forward(np.concatenate([_in_the_gap(clean, cube), cube], axis=1)))
    return np.stack([spectra.real, spectra.imag], axis=2)


@dataclass(frozen=True)
class Found:
    """Some donors: the number of each one's `line`, `shot` and `row`, its `midpoint`, and its receiver's `reach`."""

    line: Array
    shot: Array
    row: Array
    midpoint: Array
    reach: Array

    def only(self, chosen: Array) -> "Found":
        return Found(self.line[chosen], self.shot[chosen], self.row[chosen], self.midpoint[chosen], self.reach[chosen])

    def spectra(self, kinds: Sequence[Sequence[Store]]) -> Array:
        """Read (donors, kinds, real and imaginary, frequencies). Each kind of event has one store for each line.

        The donors must be in order of line and shot.
        """
        starts = np.flatnonzero(np.diff(self.line, prepend=-1) | np.diff(self.shot, prepend=-1))
        out = aligned_empty(len(self.row), len(kinds), *kinds[0][0][:1].shape[2:])
        for first, last in zip(starts, [*starts[1:], len(out)], strict=True):
            shot = int(self.shot[first])
            for kind, stores in enumerate(kinds):
                out[first:last, kind] = stores[self.line[first]][shot : shot + 1][0, self.row[first:last]]
        return out


class Donors:
    """Where those of some lines lie."""

    def __init__(self, lines: Sequence[CleanCopy]) -> None:
        self._lines = lines
        midpoints = [(line.geometry.sources + line.geometry.receivers) / 2 for line in lines]
        self._centres = [table.mean(axis=1) for table in midpoints]
        self._radii = [np.abs(table - table.mean(axis=1, keepdims=True)).max(axis=1) for table in midpoints]
        self._nearest = [_nearest_rows(line) for line in lines]

    def _of_shots(self, number: int, shots: Array) -> Found:
        line = self._lines[number]
        sources, receivers, live = line.geometry.sources[shots], line.geometry.receivers[shots], line.live[shots]
        tables = (sources + receivers) / 2, receivers - sources, live
        near = [np.take_along_axis(table, self._nearest[number][shots, None], 1) for table in tables]
        gaps = near[0].repeat(len(GAP), 1), near[1] * GAP, near[2].repeat(len(GAP), 1)
        midpoint, reach, live = (np.hstack(pair) for pair in zip(gaps, tables, strict=True))
        shot, row = np.nonzero(live)
        return Found(np.full(len(shot), number), shots[shot], row, midpoint[live], reach[live])

    def near(self, centre: complex, radius: float) -> Found:
        """Return the donors of all shots that have a midpoint within the circle, and of some more."""
        parts = [
            self._of_shots(number, np.flatnonzero(np.abs(centres - centre) < radius + radii))
            for number, (centres, radii) in enumerate(zip(self._centres, self._radii, strict=True))
        ]
        return Found(
            *(np.concatenate(columns) for columns in zip(*(vars(part).values() for part in parts), strict=True))
        )
