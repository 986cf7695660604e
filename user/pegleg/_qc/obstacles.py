"""Inputs on which the two measurements can look good although the result is not."""

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._job.cables import Cable

#: The share of the water bottom's peak from which an event is loud.
_LOUD = 0.2
#: Shots on which the signs of a mute or an AGC are sought.
_TRIED_SHOTS = 12
_CUT_WATER_BOTTOM = (
    "the water bottom's multiples, since a mute or a late start seems to cut into it; give data that hold it whole"
)
#: Periods after the time of the direct wave within which the water bottom's reflection counts as grazing.
_GRAZING = 3.0
_TOO_SHALLOW = (
    "the primaries just under the water bottom, since in such shallow water the prediction can take them for "
    "multiples; look at what was removed"
)
#: The dB within which an AGC levels the later quarters of a trace. A gain by a power of time leaves twice as much.
_LEVELLED_DB = 3.0
_AGC = "the primaries' amplitudes, since the data seem to have had an AGC, which no prediction can follow; undo it"


def _starts_within_an_event(cable: Cable, shot: int) -> bool:
    """Whether a mute or a late start has cut into something loud: the trace starts long before the pick of the water
    bottom, or just before it, without rising gently."""
    clean, recording = cable.clean, cable.recording
    row = np.where(clean.live[shot], np.abs(clean.offsets[shot]), np.inf).argmin()
    trace, period = np.abs(recording.cells(np.array([shot * clean.offsets.shape[1] + row]))[0]), clean.period_seconds
    times, peak = recording.time.values(), clean.water_bottom.peak[shot] + recording.time.o - clean.time.o
    start = times[np.argmax(trace > 0)]
    if not clean.water_slowness * abs(clean.offsets[shot, row]) + period < start < peak:
        return False
    front = times <= start + min((peak - start) / 4, period)
    return bool(trace[front].max() > _LOUD * trace[np.abs(times - peak) < period].max(initial=0))


def _is_too_shallow(cable: Cable) -> bool:
    """Whether the nearest trace has the water bottom only at a grazing angle, where it runs into its own multiples and
    any direct wave. The prediction then holds copies of the primaries, whose loss added primaries do not show."""
    clean, bottom = cable.clean, cable.clean.water_bottom
    lags = (bottom.peak - bottom.slowness * bottom.offset)[bottom.peak > 0] / clean.period_seconds
    return bool(len(lags) and bottom.offset.any() and np.median(lags) < _GRAZING)


def _had_an_agc(cable: Cable) -> bool:
    """Whether most traces have the same power all the way down, after their first quarter."""
    live, quarter = cable.clean.live, cable.recording.time.n // 4
    shots = np.array(evenly(len(live), _TRIED_SHOTS))
    cells = (shots[:, None] * live.shape[1] + np.arange(live.shape[1]))[live[shots]]
    if not (len(cells) and quarter):
        return False
    powers = np.square(cable.recording.cells(cells)[:, -3 * quarter :], dtype=float).reshape(-1, 3, quarter).sum(axis=2)
    return bool(np.mean(powers.max(axis=1) < 10 ** (_LEVELLED_DB / 10) * powers.min(axis=1)) > 0.5)


def obstacle_to_judging(cable: Cable, is_own: bool) -> str | None:
    """What cannot be judged on this cable, and why. `is_own` says that Pegleg's own prediction was subtracted."""
    if cable.preprocessing.water_bottom.origin == "fitted":
        # If the water bottom is missing, its multiples pass for primaries.
        cut = [_starts_within_an_event(cable, shot) for shot in evenly(len(cable.clean), _TRIED_SHOTS)]
        if np.mean(cut) > 0.25:
            return _CUT_WATER_BOTTOM
    if is_own and _is_too_shallow(cable):
        return _TOO_SHALLOW
    return _AGC if _had_an_agc(cable) else None
