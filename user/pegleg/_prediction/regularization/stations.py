"""Regularization: from shots at their recorded offsets to the evenly spaced stations that SRME sums over, and back."""

import math

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_positive
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._preprocessing.offset_interpolation import interpolate_offsets

#: The widest interval of stations, in dominant wavelengths. Past it, the surface operator takes steep waves for others.
_WIDEST = 0.3
#: The most stations to a receiver interval. The sum's cost grows as the square, and moveout can supply no more.
_MOST_SPLIT = 3


def group_interval(offsets: Array) -> float:
    """The usual step between the offsets of one gather; 0 if they are all the same."""
    steps = np.diff(np.unique(offsets))
    return float(steps[steps < 1.5 * np.median(steps)].mean()) if len(steps) else 0.0


def regular_spread(offsets: Array, time: Axis, velocity: float | None, wavelength: float = math.inf) -> RegularSpread:
    """The stations that the traces of some gathers cover. `offsets` is (gathers, traces), and NaN on dead traces.

    Where the receivers alias waves of this dominant `wavelength`, there are stations between them too.
    """
    require_positive(d1=time.d, v0=velocity)
    live = np.isfinite(offsets)
    fullest = int(live.sum(axis=1).argmax())
    dx = group_interval(offsets[fullest, live[fullest]])
    require(dx, "prediction needs the offsets, but they are all the same; give them with ox= and dx=")
    stations, fold = np.unique(np.rint(offsets[live] / dx).astype(np.int64)), int(live[fullest].sum())
    require(
        np.abs(stations).min() <= max(2 * fold, 16),
        f"the nearest offset, {np.abs(offsets[live]).min():g} m, is too far from the source to rebuild those before it",
    )
    require(
        np.ptp(stations) <= 4 * len(stations) + 2 * np.abs(stations).min(),
        "the offsets are too uneven to interpolate; bin them",
    )
    split = int(np.clip(np.ceil(dx / (_WIDEST * wavelength)), 1, _MOST_SPLIT))
    stations = np.rint(offsets[live] * split / dx).astype(np.int64)
    sides = [
        np.arange(side.min(), side.max() + 1) for side in (stations[stations < 0], stations[stations >= 0]) if len(side)
    ]
    return RegularSpread(time, dx / split, np.concatenate(sides), velocity, split)


def shot_stations(positions: Array, spread: RegularSpread) -> Array:
    """Positions in stations from the first. A gap that no path spans is shortened, since its stations are of no use."""
    return np.append(0, np.cumsum(np.minimum(np.diff(positions) / spread.dx, 4 * spread.aperture)))


def _interpolated(cube: Array, sources: Array, targets: Array, spread: RegularSpread) -> Array:
    if sources.shape == targets.shape and np.abs(sources - targets).max() < 1e-3 * spread.dx and cube.any(axis=2).all():
        return cube

    def one(shot: int) -> Array:
        return interpolate_offsets(cube[shot], sources[shot], targets[shot], spread.time, spread.velocity, spread.dx)

    return np.stack(parallel_map(one, range(len(cube))))


def through_the_cable(cube: Array, spread: RegularSpread, *, levelling: bool) -> Array:
    """Level shots on the stations of `spread`, or slant them again. A level cable changes nothing."""
    if not spread.cable:
        return cube
    out = cube.copy()
    for side in (side for side in spread.sides if len(side) > 1):
        offsets = spread.offsets[side] * spread.dx
        out[:, side] = spread.cable.applied(cube[:, side], offsets, spread.time, levelling=levelling)
    return np.asarray(out * (cube != 0)) if levelling else out


def regularize(cube: Array, offsets: Array, spread: RegularSpread) -> Array:
    """Interpolate shots from their `offsets` to the stations of `spread`, and level its cable."""
    regular = _interpolated(cube, offsets, np.tile(spread.offsets * spread.dx, (len(cube), 1)), spread)
    return through_the_cable(regular, spread, levelling=True)


def deregularize(cube: Array, offsets: Array, spread: RegularSpread) -> Array:
    """Interpolate shots from the stations of `spread` back to their `offsets` and their depths."""
    cube = through_the_cable(cube, spread, levelling=False)
    return _interpolated(cube, np.tile(spread.offsets * spread.dx, (len(cube), 1)), offsets, spread)
