"""Shots between those that are so far apart that steep events alias from one to the next.

The receivers are dense, so such an event can be followed instead toward a CMP gather, along its moveout. Several
ways are tried, and at each sample those count on which the two neighbouring shots agree.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import spans
from pegleg._core.checks import Array
from pegleg._core.interpolation import cubic_taps
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import odd
from pegleg._core.workspace import Stage, Workspace
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._preprocessing.offset_interpolation import differential_nmo

#: The interval of shots, in dominant wavelengths, from which shots are added between them.
_COARSE = 0.65
#: The interval past which they are too unlike for that.
_HOPELESS = 2.2
#: The ways beside a common offset: how far toward the CMP gather, and at what share of the water's slowness.
_WAYS = (*((1.0, share) for share in (1.0, 0.85, 0.7, 0.55)), (0.5, 0.9), (0.5, 0.65))
#: The window in which two shots are compared, in periods and traces.
_WINDOW = (1.5, 7)
#: The share of their power below which a difference counts as none, as over flat layers.
_IDENTICAL = np.float32(1e-7)
#: Shots in a task.
_BLOCK = 16
#: The work for a sample of a shot that is made.
_WORK = 170


def added_shots(positions: Array, wavelength: float, dx: float) -> Array:
    """How many to put after each shot but the last. None come closer than stations, which are `dx` apart."""
    steps = np.diff(positions)
    count = np.minimum(np.ceil(steps / (_COARSE * wavelength)), np.rint(steps / dx)) - 1
    return np.asarray(np.maximum(count, 0) * (steps <= _HOPELESS * wavelength), int)


def shot_between(
    shots: Array, stations: Array, place: float, spread: RegularSpread, slowness: float, period_samples: float
) -> Array:
    """The shot at a `place` that lies between two of the `stations`. `slowness` is the water's."""
    before, offsets = int(np.searchsorted(stations, place)) - 1, spread.offsets
    pair, away = shots[before : before + 2], place - stations[before : before + 2]
    shares, window = (
        (np.abs(away[::-1]) / np.ptp(away)).astype(np.float32),
        (odd(_WINDOW[0] * period_samples), _WINDOW[1]),
    )

    def trust(one: Array, other: Array) -> Array:
        shared = local_power(one + other, window, 1e-3)
        return np.asarray(np.square(shared / (local_power(one - other, window, 1e-4) + _IDENTICAL * shared)))

    def followed(side: int, reach: float, share: float) -> Array:
        traces = np.abs(offsets[:, None] + 2 * reach * away[side] - offsets).argmin(axis=1)
        return differential_nmo(pair[side, traces], spread.time, offsets[traces], offsets, share * slowness * spread.dx)

    index, weight = cubic_taps(stations, np.array(place))
    total = trust(*pair).astype(float) + 1e-30
    blend = total * np.einsum("k,kxt->xt", weight.astype(np.float32), shots[index])
    for way in _WAYS:
        one, other = followed(0, *way), followed(1, *way)
        agreement = trust(one, other)
        blend += agreement * (shares[0] * one + shares[1] * other)
        total += agreement
    return np.asarray(blend / total * pair.any(axis=2, keepdims=True).any(axis=0), np.float32)


def _shots_between(
    shots: Array, stations: Array, places: Array, spread: RegularSpread, slowness: float, period_samples: float
) -> list[Array]:
    return parallel_map(lambda place: shot_between(shots, stations, place, spread, slowness, period_samples), places)


def interpolate_shots(line: RegularLine, added: Array, workspace: Workspace) -> tuple[RegularLine, Array]:
    """The line with so many shots `added` after each of its own; and the places of the recorded shots among them."""
    real, spread = np.append(0, np.cumsum(added + 1)), line.spread
    if not added.any():
        return line, real
    every = np.arange(real[-1] + 1)
    stations, new = np.interp(every, real, line.stations), np.setdiff1d(every, real)
    before, after = np.searchsorted(real, every, "right") - 1, np.searchsorted(real, every)
    shots, samples = workspace.store((len(every), len(spread.offsets), spread.time.n)), line.samples / len(real)
    for k, row in enumerate(real):
        shots[row : row + 1] = line.shots[k : k + 1]
    most = workspace.fitting(5 * 4 * samples, _BLOCK)
    blocks = [new[span.gathers] for span in spans(len(new), len(new), most)]
    # A task takes only neighbours of its places, however far apart those are.
    needed = [np.unique(np.clip(before[rows, None] + np.arange(-1, 3), 0, len(real) - 1)) for rows in blocks]
    stage = Stage("filling in shots", _WORK * samples * len(new), 5 * 4 * samples * most)
    workspace.expect(stage.work)

    def tasks() -> Iterator[Callable[[], list[Array]]]:
        for rows, neighbours in zip(blocks, needed, strict=True):
            given = line.rows(neighbours.tolist()), line.stations[neighbours], stations[rows]
            yield functools.partial(_shots_between, *given, spread, line.surface.slowness, line.period_samples)

    for rows, made in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        for row, shot in zip(rows, made, strict=True):
            shots[row : row + 1] = shot[None]
    water_bottom_samples = np.interp(every, real, line.water_bottom_samples) * (
        np.minimum(line.water_bottom_samples[before], line.water_bottom_samples[after]) > 0
    )
    first = np.minimum(line.first[before], line.first[after])
    return replace(line, shots=shots, stations=stations, first=first, water_bottom_samples=water_bottom_samples), real
