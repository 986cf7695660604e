"""The offset of each trace, on which side of its shot it lies, and its row in a cube of shots."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import group_medians, running_median
from pegleg._core.units import METRES
from pegleg._geometry.findings import OffsetMismatch
from pegleg._geometry.headers import Headers, numbered, turns

#: The share of the traces that must agree before the others are taken to be in error.
_MOST = 0.8
#: Shots over which the offset of a channel is taken to be steady.
_STEADY = 15
#: The most by which an offset that was rounded to a whole number lies off the straight line through all of them.
_ROUNDING = 0.75


def along_the_cable(headers: Headers, shots: Array, orders: list[Array]) -> Array:
    """The first of these numberings of the channels under which each keeps its offset; else the rank of the offset.

    If none does, or the headers give no offsets, the first stands.
    """
    offsets = headers.offset if headers.offset.any() else np.nan_to_num(np.abs(headers.receiver - headers.source))
    by_offset, rank = np.argsort(np.abs(offsets), kind="stable"), np.empty_like(shots)
    rank[by_offset] = turns(shots[by_offset])
    slack = 2 * usual_step(offsets, shots)
    strays = (np.abs(offsets - group_medians(offsets, order)[order]) for order in (*orders, rank))
    steady = (order for order, each in zip((*orders, rank), strays, strict=True) if np.median(each) <= slack)
    return next(steady, orders[0])


def channels(headers: Headers, shots: Array, places: Array | None) -> Array:
    """0, 1, 2... along the streamer: by `places` in the file if those are known, else by number, else by order."""
    channel, in_file = (
        (headers.channel - headers.channel.min()).astype(np.int64),
        turns(shots) if places is None else places,
    )
    if np.bincount(numbered(shots, channel)).max() > 1 or channel.max() >= 2 * np.bincount(shots).max():
        return along_the_cable(headers, shots, [in_file])
    is_shuffled = numbered(channel, in_file).max() > channel.max()
    return channel if places is None or is_shuffled or np.bincount(shots).min() <= channel.max() else places


def usual_step(offsets: Array, shots: Array) -> float:
    """The group interval, or 0 if no shot has two different offsets."""
    order = np.lexsort((offsets, shots))
    steps = np.diff(offsets[order])[np.diff(shots[order]) == 0]
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    # Whole numbers give a sparker's groups of 1.4 m as steps of 1 and 2.
    rounded = (steps <= np.median(steps) + 1) & (not np.mod(offsets, 1).any())
    return float(steps[(steps < 1.5 * np.median(steps)) | rounded].mean())


def offset_mismatch(stated: Array, distance: Array) -> OffsetMismatch | None:
    """How the `stated` offsets disagree with the `distance` between the coordinates; None if they agree."""
    both = np.isfinite(distance) & (distance > 0) & (stated != 0)
    if both.sum() < 2:
        return None
    offset, distance = np.abs(stated[both]), distance[both]
    excess, ratio = float(np.median(offset - distance)), float(np.median(offset / distance))
    slack = 1 + 0.02 * offset  # offsets are whole numbers, and a chord is a little shorter than the cable

    def fits(expected: Array) -> bool:
        return bool(np.mean(np.abs(offset - expected) <= slack) > 0.5)

    if fits(distance) and abs(excess) < 2 + 0.01 * np.median(offset):
        return None
    if np.median(np.abs(offset - distance - excess)) <= np.median(np.abs(offset - ratio * distance)) + 0.5:
        return OffsetMismatch("shift", excess) if abs(excess) > 2 else None
    if not fits(ratio * distance):
        return OffsetMismatch("irregular")
    units = (factor for factor in (METRES["ft"], 1 / METRES["ft"]) if abs(ratio / factor - 1) < 0.02)
    return OffsetMismatch("ratio", next(units, ratio))


def completed_offsets(offsets: Array, channel: Array, doubted: bool) -> Array:
    """Blank offsets get their channel's. So do all that stray, if they are `doubted` and the spread is towed."""
    usual = group_medians(np.where(offsets == 0, np.nan, offsets), channel)[channel]
    step = np.nanmedian(np.abs(np.diff(np.unique(usual)))) if len(np.unique(usual[np.isfinite(usual)])) > 1 else 0.0
    agrees = np.abs(offsets - usual) <= 0.5 * step
    towed = agrees.sum() >= _MOST * np.count_nonzero(np.nan_to_num(offsets))
    blank = ~np.isfinite(offsets) | towed & ~agrees & (doubted | (offsets == 0))
    return np.nan_to_num(np.where(blank, usual, offsets))


def unfolded(offsets: Array, shots: Array, channel: Array) -> Array:
    """Unsigned offsets that fall and then rise along the cable are a split spread: the first part is negative."""
    if (offsets < 0).any():
        return offsets
    signed, order = offsets.copy(), np.lexsort((channel, shots))
    for traces in np.split(order, np.flatnonzero(np.diff(shots[order])) + 1):
        distances = offsets[traces]
        turn, steps = int(distances.argmin()), np.diff(distances)
        if 0 < turn < len(distances) - 1 and (steps[:turn] <= 0).all() and (steps[turn:] >= 0).all():
            nearest_is_before = distances[turn - 1] > distances[turn + 1] if steps[turn] else True
            signed[traces[: turn + nearest_is_before]] *= -1
    return signed


def sided(offsets: Array, ahead: Array, channel: Array) -> Array | None:
    """`offsets` with the signs that `ahead` has, which is NaN for traces whose coordinates cannot be trusted.

    None if there are no others.
    """
    trusted = np.isfinite(ahead) & (offsets != 0)
    if not trusted.any():
        return None
    sign = np.where(trusted, np.sign(ahead), np.nan)
    usual = np.nan_to_num(group_medians(sign, channel)[channel], nan=np.sign(np.nansum(sign)) or -1)
    towed = np.mean(sign[trusted] == usual[trusted]) > 0.95
    return np.asarray(np.abs(offsets) * np.where(trusted & ~towed, sign, usual))


def rows(offsets: Array, shots: Array, channel: Array, step: float) -> Array:
    """The row of each trace. Rows run away from the boat, and hold one offset in every shot where that can be."""
    outward = offsets * (-1 if offsets.sum() < 0 else 1)
    by_rank = np.empty(len(shots), np.int64)
    order = np.argsort(outward, kind="stable")
    by_rank[order] = turns(shots[order])
    by_offset = by_rank
    if step:
        origin = np.angle(np.exp(2j * np.pi * outward / step).sum()) / (2 * np.pi)
        by_offset = np.rint(outward / step - origin).astype(np.int64)
    ends = group_medians(outward, channel)
    by_channel = np.argsort(np.argsort(ends, kind="stable"))[channel]
    for row in (by_offset - by_offset.min(), by_channel):
        in_order = row is not by_channel or np.quantile(np.abs(outward - ends[channel]), _MOST) <= step
        if in_order and row.max() < 1.5 * (by_rank.max() + 1) and np.bincount(numbered(shots, row)).max() == 1:
            return row
    return by_rank


def offset_table(offsets: Array, shots: Array, row: Array, step: float, steady: bool) -> Array:
    """(shots, rows). Empty places get offsets in line with the others'.

    With `steady`, offsets lose the jitter of navigation, and the rounding of a header that holds whole numbers.
    """
    table = np.full((shots.max() + 1, row.max() + 1), np.nan)
    table[shots, row] = offsets
    places, slope = np.arange(table.shape[1]), -step if offsets.sum() < 0 else step
    for line in table:
        known = np.flatnonzero(np.isfinite(line))
        line[:] = np.interp(places, known, line[known]) + slope * (places - np.clip(places, known[0], known[-1]))
    if not steady or len(places) < 3:
        return table
    usual = running_median(table, _STEADY)
    if np.quantile(np.abs(table - usual), _MOST) < 0.5 * step:
        table = np.where(np.abs(table - usual) < 0.75 * step, usual, table)
    slopes, origins = np.polyfit(places, table.T, 1)
    even = origins[:, None] + slopes[:, None] * places
    slack = _ROUNDING if step > 1 and not np.mod(offsets, 1).any() else min(_ROUNDING, 0.3 * step)
    rounded = np.abs(even - table).max(axis=1, keepdims=True) <= slack
    return np.asarray(np.where(rounded, even, table))
