"""Gathers and sampling, from the values in trace headers."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._io.segy.layout import AUXILIARY, DEAD, DUMMY, scaled


def foreign(headers: Array) -> Array:
    """The traces that are not seismic: dummy and auxiliary."""
    return np.isin(headers["trid"], (DUMMY, *AUXILIARY))


def live(headers: Array) -> Array:
    """The traces whose samples and headers count."""
    return np.asarray(~foreign(headers) & (headers["trid"] != DEAD))


def channel_numbers(headers: Array) -> Array:
    """Number the traces of one gather from 0 along the streamer. An auxiliary trace repeats its neighbour's number."""
    return np.maximum(np.cumsum(~np.isin(headers["trid"], AUXILIARY)) - 1, 0)


def marks_of_gathers(values: Array, counted: Array) -> Array:
    """`values` of a key, where traces that are not `counted` join a neighbour's gather, unless they mark their own."""
    if counted.all() or not counted.any():
        return values
    places, index = np.flatnonzero(counted), np.arange(len(values))
    before = places[np.maximum(np.searchsorted(places, index, "right") - 1, 0)]
    after = places[np.minimum(np.searchsorted(places, index), len(places) - 1)]
    low, high = np.minimum(values[before], values[after]), np.maximum(values[before], values[after])
    marks_itself = (values >= low) & (values <= high) | (values != 0) & ((index < places[0]) | (index > places[-1]))
    leading = index < places[0] if places[0] else np.zeros(len(values), bool)
    # Blank traces between two gathers open the later one if the file opens with such traces.
    return np.where(marks_itself, values, values[after if leading.any() else before])


def run_starts(values: Array) -> Array:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def choose_key(runs: dict[str, int], used: dict[str, bool], traces: int) -> str | None:
    """Choose fldr or cdp as the header that marks gathers, given how many runs of equal values each has.

    A key marks nothing if it is zero throughout or changes at nearly every trace. One that divides
    the file is preferred to one that is constant. None means that the file is one section.
    """
    marking = [key for key, count in runs.items() if used[key] and count <= max(1, traces * 2 // 3)]
    dividing = [key for key in marking if runs[key] > 1]
    return min(dividing or marking, key=runs.__getitem__, default=None)


def coordinates(headers: Array) -> tuple[Array, Array]:
    """Sources and receivers as x + iy; zero if the headers give angles, not lengths."""
    lengths = headers["counit"] < 2
    source, receiver = (
        lengths * (scaled(headers[f"{end}x"], headers["scalco"]) + 1j * scaled(headers[f"{end}y"], headers["scalco"]))
        for end in "sg"
    )
    return source, receiver


def offsets(headers: Array) -> Array:
    """Return one gather's offsets. A trace that is not live gets one in line with its neighbours', whatever it says."""
    counted = live(headers)
    if counted.all() or not counted.any():
        return _stated_offsets(headers)
    channel, known = channel_numbers(headers), _stated_offsets(headers[counted])
    step = np.median(np.diff(known) / np.diff(channel[counted])) if len(known) > 1 else 0
    beyond = channel - np.clip(channel, channel[counted][0], channel[counted][-1])
    return np.asarray(np.interp(channel, channel[counted], known) + step * beyond)


def _stated_offsets(headers: Array) -> Array:
    """The offset field, which holds whole numbers, made exact by the coordinates where those agree with it."""
    stated = headers["offset"].astype(float)
    source, receiver = coordinates(headers)
    step = receiver - source
    if not stated.any():
        along = step.real if np.abs(step.real).sum() >= np.abs(step.imag).sum() else step.imag
        return np.asarray(np.copysign(np.abs(step), along) * receiver.any())
    finer = (headers["scalco"] < -1).all() and (np.abs(np.abs(step) - np.abs(stated)) <= 1).all()
    return np.copysign(np.abs(step), stated) if finer else stated


def even_steps(values: Array, tolerance: float) -> tuple[float, float] | None:
    """The roundest origin and step that come within `tolerance` of all the values, if there are any."""
    index = np.arange(len(values))
    step = np.polyfit(index, values - values[0], 1)[0] if len(values) > 1 else 1.0
    for limit in (1e-6 * abs(step), tolerance):
        for parts in (1, 2, 4, 8, 10, 100, 1000, 1e6):
            d = round(step * parts) / parts
            rest = values - d * index
            for o in (values[0], round((rest.max() + rest.min()) * 2) / 4):
                if d and np.abs(rest - o).max() <= limit:
                    return float(o), float(d)
    return None


def rows_by_offset(gathers: list[Array]) -> list[Array]:
    """The row of each trace in a cube, given the offsets in each gather.

    Gathers that lack traces are aligned by offset where all draw on much the same offsets. Otherwise
    traces fill the rows from the first.
    """
    fold = max(map(len, gathers))
    if any(len(gather) < fold for gather in gathers):
        for sign in (1, -1):
            union = np.unique(sign * np.concatenate(gathers))
            if len(union) <= 1.25 * fold + 1 and all((sign * np.diff(gather) > 0).all() for gather in gathers):
                return [np.searchsorted(union, sign * gather) for gather in gathers]
    return [np.arange(len(gather)) for gather in gathers]
