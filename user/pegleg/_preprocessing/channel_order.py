"""Tests by their moveout whether the channels lie in the order that their offsets give."""

import itertools

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._core.units import SEA_SLOWNESS
from pegleg._geometry.geometry import Geometry
from pegleg._preprocessing.likeness import likeness
from pegleg._preprocessing.offset_interpolation import CENTRED, differential_nmo
from pegleg._preprocessing.statics import shot_step

#: Pairs of neighbours whose median correlation is the usual one.
_NEIGHBOURS = 9
#: The correlation of neighbours from which their order can be judged.
_CLEARLY_ALIKE = 0.7
#: The share of that usual one below which two do not belong together.
_BROKEN = 0.5
#: The share from which two others do.
_REJOINED = 0.9
#: The correlation by which neighbours must fit better in the opposite order, if they are to count as backward.
_BETTER_BACKWARD = 0.15
#: Periods from one channel to the next by which a dip may shift the events. It takes twice that to gain so much.
_LEVEL = 0.04


def _is_level(cube: Array, geometry: Geometry, period_samples: float) -> bool:
    """Whether successive shots show that no dip can hide the moveout. Lone gathers cannot show that."""
    if geometry.positions is None or not np.ptp(geometry.positions):
        return False
    lag = sum(shot_step(*pair, period_samples).lag_samples for pair in itertools.pairwise(cube))
    midpoint_step = np.median(np.abs(np.diff(geometry.offsets))) / 2
    return bool(abs(lag) * midpoint_step / np.ptp(geometry.positions) < _LEVEL * period_samples)


def order_fault(
    cube: Array, geometry: Geometry, channels: Array, time: Axis, slowness: float, period_samples: float
) -> str | None:
    """Say how the `channels` of some successive shots are out of order, if they are."""
    rows, offsets = np.flatnonzero(cube.any(axis=2).all(axis=0)), geometry.offsets
    if len(rows) < 2 * _NEIGHBOURS:
        return None

    def follows(before: Array, after: Array, slowness: float, step: int = 1) -> Array:
        """How well the rows at the places `after` would fit the places one `step` on from those `before`."""
        source, target = offsets[:, rows[before]], offsets[:, rows[before + step]]
        moved = [
            differential_nmo(gather[rows[before]], time, here, there, CENTRED * slowness)
            for gather, here, there in zip(cube, source, target, strict=True)
        ]
        return np.asarray(np.abs(np.median(likeness(np.array(moved), cube[:, rows[after]], period_samples), axis=0)))

    # A cable that lies backward spoils the measured slowness, so this test takes the sea's.
    inner = np.arange(1, len(rows) - 1)
    forward, backward = (running_median(follows(inner, inner + 1, SEA_SLOWNESS, step), _NEIGHBOURS) for step in (1, -1))
    turned = channels[rows[inner[(backward > _CLEARLY_ALIKE) & (backward > forward + _BETTER_BACKWARD)]]]
    if len(turned) and _is_level(cube, geometry, period_samples):
        return (
            f"from about channel {turned.min()} to {turned.max()} the events come earlier with growing offset, "
            "as when the cable or a section of it is reversed"
        )

    steps = follows(np.arange(len(rows) - 1), np.arange(1, len(rows)), slowness)
    usual = running_median(steps, _NEIGHBOURS)
    breaks = np.flatnonzero((steps < _BROKEN * usual) & (usual > _CLEARLY_ALIKE) & (np.diff(rows) == 1))
    before, after = (each.ravel() for each in np.meshgrid(breaks, np.append(breaks, breaks + 1)))
    before, after = before[np.abs(after - before) > 2], after[np.abs(after - before) > 2]
    if len(before) and len(ends := before[follows(before, after, slowness) > _REJOINED * usual[before]]):
        names = " and ".join(map(str, channels[np.unique(rows[ends + 1])]))
        return f"the events break off at channel {names}, and go on elsewhere in the cable"
    return None
