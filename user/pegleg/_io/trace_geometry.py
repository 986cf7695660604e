"""Gathers and sampling, from the values in trace headers."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._io.trace_format import scaled


def run_starts(values: Array) -> Array:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def choose_key(runs: dict[str, int], used: dict[str, bool], traces: int) -> str | None:
    """Of fldr and cdp, the one that marks gathers, given how many runs of equal values each has.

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
