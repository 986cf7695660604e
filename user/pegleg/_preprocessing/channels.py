"""Compare each trace with its neighbours, for its polarity, its strength and whether it holds any signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._preprocessing.likeness import likeness, log_ratio
from pegleg._preprocessing.offset_interpolation import CENTRED, differential_nmo
from pegleg._preprocessing.statics import polarities

#: Traces whose median correlation is the usual one.
_NEIGHBOURS = 9
#: The correlation of neighbours from which a trace's polarity and its noise can be judged.
_ALIKE = 0.4
#: Successive shots of which most must show a channel to be wired backward.
_SHOTS = 5
#: A trace holds only noise if its best correlation with a neighbour is below this share of the usual one.
_NOISE_SHARE = 0.4
#: The fewest shots from which that is judged. Along one cable alone, aliased signal looks like noise.
_FEWEST_SHOTS = 3
#: Between these, a bad trace holds the signal at the strength of its neighbours.
_FULL_STRENGTH = (0.6, 1.6)


def channel_health(
    cube: Array, offsets: Array, time: Axis, slowness: float, period_samples: float
) -> tuple[Array, Array]:
    """Return two tables of (shots, rows) for some successive shots: each trace's polarity, or 0 if it holds only noise;
    and the logarithm of its strength over that of the trace before it, or NaN."""
    along, log_steps = np.zeros(offsets.shape), np.full(offsets.shape, np.nan)

    def compare(shot: int) -> None:
        live = np.flatnonzero(cube[shot].any(axis=1))
        # Across a wider gap, an event that dips may well have turned over.
        before, after = live[:-1][np.diff(live) <= 2], live[1:][np.diff(live) <= 2]
        if not len(after):
            return
        source, target = offsets[shot, before], offsets[shot, after]
        moved = differential_nmo(cube[shot, before], time, source, target, CENTRED * slowness)
        along[shot, after] = likeness(moved, cube[shot, after], period_samples)
        ratios = log_ratio(moved, cube[shot, after], period_samples)
        log_steps[shot, after] = np.where((after - before == 1) & (np.abs(along[shot, after]) > _ALIKE), ratios, np.nan)

    parallel_map(compare, range(len(cube)))
    # Mirrored at its ends, the block also shows a fault that begins on its last shots.
    lasting = running_median(np.pad(along, ((_SHOTS, _SHOTS), (0, 0)), "symmetric"), _SHOTS)[_SHOTS:-_SHOTS]
    # Many channels may be reversed. Where no neighbours at all agree, the events are aliased instead.
    around = sliding_window_view(np.pad(lasting, ((0, 0), (_NEIGHBOURS // 2,) * 2), "reflect"), _NEIGHBOURS, axis=1)
    usual = np.minimum(running_median(np.abs(lasting), _NEIGHBOURS, axis=1), around.max(axis=2))
    turns = np.where((usual > _ALIKE) & (lasting < -0.5 * usual) & (offsets.shape[1] >= _NEIGHBOURS), -1, 1)
    polarity, live = np.array([polarities(steps[1:]) for steps in turns]), cube.any(axis=2)

    best = np.maximum(along * turns, np.roll(along * turns, -1, axis=1))
    for shot in range(1, len(cube)):
        across = likeness(cube[shot - 1], cube[shot], period_samples)
        best[shot - 1 : shot + 1] = np.maximum(best[shot - 1 : shot + 1], across * np.sign(across.sum()))
    typical = np.median(best[live]) if len(cube) >= _FEWEST_SHOTS and live.any() else 0
    return polarity * ~(live & (best < _NOISE_SHARE * typical) & (typical > _ALIKE)), log_steps


def signal_share(recorded: Array, interpolated: Array) -> Array:
    """Return for each bad trace the factor with which it holds the signal that its neighbours predict."""
    ours, theirs = (np.diff(traces.astype(float)) for traces in (recorded, interpolated))
    power = (theirs**2).sum(axis=1) + 1e-300
    share = (ours * theirs).sum(axis=1) / power
    uncertainty = 3 * np.sqrt((((ours - share[:, None] * theirs) * theirs) ** 2).sum(axis=1)) / power
    full = (share + uncertainty > _FULL_STRENGTH[0]) & (share - uncertainty < _FULL_STRENGTH[1])
    return np.where(full, 1, np.where(np.abs(share) > uncertainty, share, 0))
