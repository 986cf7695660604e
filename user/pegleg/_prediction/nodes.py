"""Between shots at their own offsets and the even nodes on which the surface convolution works."""

import math

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_positive
from pegleg._core.moveout import resampled
from pegleg._prediction.spread import Spread

#: The widest interval of nodes, in dominant wavelengths. Past it, the surface operator takes steep waves for others.
_WIDEST = 0.3
#: The most nodes to a receiver interval. The sum's cost grows as the square, and moveout can supply no more.
_MOST_SPLIT = 3


def group_interval(offsets: Array) -> float:
    """The usual step between the offsets of one gather; 0 if they are all the same."""
    steps = np.diff(np.unique(offsets))
    return float(steps[steps < 1.5 * np.median(steps)].mean()) if len(steps) else 0.0


def regular_spread(offsets: Array, time: Axis, velocity: float | None, wavelength: float = math.inf) -> Spread:
    """The nodes that the traces of some gathers cover. `offsets` is (gathers, traces), and NaN on dead traces.

    Where the receivers alias waves of this dominant `wavelength`, there are nodes between them too.
    """
    require_positive(d1=time.d, v0=velocity)
    live = np.isfinite(offsets)
    fullest = int(live.sum(axis=1).argmax())
    dx = group_interval(offsets[fullest, live[fullest]])
    require(dx, "prediction needs the offsets, but they are all the same; give them with ox= and dx=")
    nodes, fold = np.unique(np.rint(offsets[live] / dx).astype(np.int64)), int(live[fullest].sum())
    require(
        np.abs(nodes).min() <= max(2 * fold, 16),
        f"the nearest offset, {np.abs(offsets[live]).min():g}, is too far from the source to rebuild those before it",
    )
    require(
        np.ptp(nodes) <= 4 * len(nodes) + 2 * np.abs(nodes).min(), "the offsets are too uneven to interpolate; bin them"
    )
    split = int(np.clip(np.ceil(dx / (_WIDEST * wavelength)), 1, _MOST_SPLIT))
    nodes = np.rint(offsets[live] * split / dx).astype(np.int64)
    sides = [np.arange(side.min(), side.max() + 1) for side in (nodes[nodes < 0], nodes[nodes >= 0]) if len(side)]
    return Spread(time, dx / split, np.concatenate(sides), velocity, split)


def shot_nodes(positions: Array, spread: Spread) -> Array:
    """Positions in nodes from the first. A gap that no path spans is shortened, since its nodes are of no use."""
    return np.append(0, np.cumsum(np.minimum(np.diff(positions) / spread.dx, 4 * spread.aperture)))


def _moved(cube: Array, sources: Array, targets: Array, spread: Spread) -> Array:
    def one(shot: int) -> Array:
        return resampled(cube[shot], sources[shot], targets[shot], spread.time, spread.velocity, spread.dx)

    return np.stack(parallel_map(one, range(len(cube))))


def onto_nodes(cube: Array, offsets: Array, spread: Spread) -> Array:
    return _moved(cube, offsets, np.tile(spread.offsets * spread.dx, (len(cube), 1)), spread)


def off_nodes(cube: Array, offsets: Array, spread: Spread) -> Array:
    return _moved(cube, np.tile(spread.offsets * spread.dx, (len(cube), 1)), offsets, spread)
