"""What trace headers say of a line, and which traces belong to which shot."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import group_medians


@dataclass(frozen=True)
class Headers:
    """One value for each live seismic trace, in the file's order. Places are x + iy, and NaN where there is none."""

    fldr: Array
    ep: Array
    channel: Array
    offset: Array
    source: Array
    receiver: Array


def numbered(*marks: Array) -> Array:
    """0, 1, 2... for the distinct combinations of `marks`, in their order."""
    order = np.lexsort(marks[::-1])
    new = np.logical_or.reduce([mark[order][1:] != mark[order][:-1] for mark in marks])
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.append(0, np.cumsum(new))
    return numbers


def turns(groups: Array) -> Array:
    """How many members of its group come before each value."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    turn = np.empty(len(groups), np.int64)
    turn[order] = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    return turn


def _divides(groups: Array, finer: Array) -> bool:
    """Whether `finer` makes more groups, and they are gathers rather than single traces."""
    return bool(groups.max() < finer.max() < len(finer) / 2)


def _repeats(groups: Array, headers: Headers) -> Array:
    """Which of several shots under one number each trace belongs to: a shot has each channel once."""
    marks = numbered(groups, headers.channel, headers.offset)
    repeated = np.bincount(groups, np.bincount(marks)[marks] > 1) > 0.9 * np.bincount(groups)
    distinct = np.bincount(groups, turns(marks) == 0)
    # Without signs or channel numbers, a split spread has each offset twice, but starts and ends on the same one.
    first, last = (np.unique(each, return_index=True)[1] for each in (groups, groups[::-1]))
    mirrored = headers.offset[first] == headers.offset[::-1][last]
    return np.asarray(turns(marks) * (repeated & (distinct > 1) & ~mirrored)[groups])


def find_shots(headers: Headers) -> tuple[Array, list[str]]:
    """The shot of each trace, numbered in shooting order as far as the headers tell it, and what told them apart."""
    shots, used = np.zeros(len(headers.offset), np.int64), list[str]()
    for name in ("fldr", "ep"):
        number = getattr(headers, name)
        finer = numbered(shots, number)
        if _divides(shots, finer):
            shots, used = finer, [*used, name]
    # A trace that has lost its fix stays with the rest of its record.
    place = np.where(
        np.isfinite(headers.source), headers.source, group_medians(headers.source, shots)[shots] if used else 0
    )
    place = np.nan_to_num(place)
    finer = numbered(shots, place.real, place.imag)
    shared = np.bincount(numbered(shots, headers.channel, headers.offset)).max() > 1
    if _divides(shots, finer) and (shared or not used):
        shots, used = finer, [*used, "position"]
    finer = numbered(shots, _repeats(shots, headers))
    if _divides(shots, finer):
        shots, used = finer, [*used, "repeated offsets"]
    return shots, used
