"""A piece of a long line, on which the towing depths are sought, so that those passes need not run on all of it."""

from dataclasses import replace

import numpy as np

from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.acquisition import tried_shots

#: Periods across the water beyond which none is used. There the search ends within the passes that are needed anyway.
_DEEP = 8
#: The length of its spread, in dominant wavelengths. The ghosts differ only at wide angles.
_WAVELENGTHS = 30
#: Its length in apertures: one holds the shots that are tried, and one the rest of their paths.
_APERTURES = 2
#: The largest share of a line that it may be. It takes about six passes, and saves the line up to two.
_SHARE = 0.1


def pilot_of(line: RegularLine, workspace: Workspace) -> RegularLine | None:
    """Return a piece of the line for trial passes; None if the line is too short or too deep to gain by one."""
    middle, lengths = tried_shots(line), np.abs(line.spread.offsets)
    traces = np.flatnonzero((lengths - lengths.min()) * line.crossing <= _WAVELENGTHS * line.period_samples)
    spread = replace(line.spread, offsets=line.spread.offsets[traces])
    centre = line.stations[middle[len(middle) // 2]] + np.median(spread.offsets)
    shots = np.flatnonzero(np.abs(line.stations - centre) <= _APERTURES * spread.aperture / 2)
    if (
        len(shots) * len(traces) > _SHARE * line.first.size
        or np.median(line.water_bottom_samples[middle]) > _DEEP * line.period_samples
    ):
        return None
    store = workspace.store((len(shots), len(traces), spread.time.n))
    for row, shot in enumerate(shots):
        store[row : row + 1] = line.shots[shot : shot + 1][:, traces]
    stations, first, water_bottom_samples = (
        line.stations[shots],
        line.first[shots][:, traces],
        line.water_bottom_samples[shots],
    )
    return replace(
        line, shots=store, stations=stations, spread=spread, first=first, water_bottom_samples=water_bottom_samples
    )
