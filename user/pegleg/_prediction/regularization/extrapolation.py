"""Extrapolation to the offsets that a shot lacks: those between the source and the streamer, and those past its far
end."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import cubic_taps
from pegleg._core.workspace import Store
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._preprocessing.offset_interpolation import NEAR_TRACES, differential_nmo, near_offset_slowness

#: The gap is rebuilt from the traces out to this multiple of the nearest offset.
_SPAN = 1.8
#: The fewest such traces.
_FEWEST = 4
#: The most.
_MOST = 8
#: Midpoints along a line at which its moveout is measured.
_MIDPOINTS = 8
#: The far traces from which those beyond are predicted.
_FAR_TRACES = 16
#: The most plane waves that they are taken to hold.
_WAVES = 3


def around(stations: Array, low: float, high: float) -> slice:
    """The shots that interpolation between these places draws on."""
    first, last = np.searchsorted(stations, [low, high])
    return slice(max(int(first) - 2, 0), min(int(last) + 3, len(stations)))


def with_near_velocity(spread: RegularSpread, shots: Store, stations: Array) -> RegularSpread:
    """The spread with an NMO velocity for the offsets that it lacks, measured in CMP gathers, where dip does not bias
    it."""
    if spread.velocity or not spread.gap:
        return spread
    near = np.argsort(np.abs(spread.offsets), kind="stable")[:: spread.split][:NEAR_TRACES]

    def gather(midpoint: float) -> Array:
        index, weight = cubic_taps(stations, midpoint - spread.offsets[near] / 2)
        near_by_shot = {shot: shots[shot : shot + 1][0, near] for shot in np.unique(index)}
        return np.array(
            [weight[k] @ [near_by_shot[shot][k] for shot in index[k]] for k in range(len(near))], np.float32
        )

    gathers = np.stack([gather(midpoint) for midpoint in stations[evenly(len(stations), _MIDPOINTS)]])
    slowness = near_offset_slowness(gathers, spread.offsets[near] * spread.dx, spread.time)
    return replace(spread, velocity=1 / slowness if slowness else math.inf)


def _sources_of_the_gap(spread: RegularSpread) -> list[Array]:
    """Return for each side that has a gap the traces that rebuild it."""
    nearest = [abs(spread.offsets[side[0]]) for side in spread.sides]
    counts = [int(np.clip(1 + (_SPAN - 1) * offset / spread.split, _FEWEST, _MOST)) for offset in nearest]
    each = zip(spread.sides, counts, nearest, strict=True)
    return [side[:: spread.split][:count] for side, count, offset in each if offset]


def near_traces(spread: RegularSpread) -> Array:
    """The traces that `extrapolate_near_offsets` needs."""
    return np.concatenate([np.zeros(0, int), *_sources_of_the_gap(spread)])


def near_shots(spread: RegularSpread, stations: Array, wanted: slice) -> slice:
    """The shots from which it needs them."""
    reach = (spread.gap + _MOST * spread.split) / 2
    return around(stations, stations[wanted][0] - reach, stations[wanted][-1] + reach)


def extrapolate_near_offsets(
    near: Array, stations: Array, wanted: Array, spread: RegularSpread
) -> Iterator[tuple[Array, Array]]:
    """Rebuild the near offsets. For each gap this gives its offsets, and the traces there of shots at the stations
    `wanted`.

    `near` holds the `near_traces` of shots at `stations`. At each CMP they are NMO-corrected, and continued
    as a straight line in the square of the offset. That follows what one velocity cannot: faster events, stretch,
    and the change of amplitude with angle. It also averages out diffractions, which moveout would misplace.
    """
    time, slowness, start = spread.time, spread.dx / (spread.velocity or math.inf), 0
    for traces in _sources_of_the_gap(spread):
        known, nearest = spread.offsets[traces], near[:, start : start + len(traces)].reshape(-1, time.n)
        start += len(traces)
        missing = np.setdiff1d(np.arange(0, known[0], np.sign(known[0])), spread.offsets)
        if not len(missing):
            continue
        degree = int(len(known) >= _FEWEST)
        shares = np.vander(missing**2.0, degree + 1) @ np.linalg.pinv(np.vander(known**2.0, degree + 1))
        index, weight = cubic_taps(stations, wanted[:, None, None] + (missing[:, None] - known) / 2)
        mix = np.zeros((len(wanted), len(missing), len(known), len(stations)), np.float32)
        np.add.at(mix, (*np.indices(index.shape)[:3], index), weight * shares[..., None])
        flat = differential_nmo(nearest, time, np.tile(known, len(stations)), known[0], slowness)
        flat = mix.swapaxes(2, 3).reshape(-1, len(flat)) @ flat
        gap = differential_nmo(flat, time, known[0], np.tile(missing, len(wanted)), slowness)
        yield missing, gap.reshape(len(wanted), len(missing), time.n)


def extrapolate_far_offsets(recorded: Array, spread: RegularSpread) -> Array:
    """Extend the spectra of shots, (..., traces, frequencies), to all columns. In a gap, the nearest trace stands."""
    whole = np.take(recorded, spread.nearest, axis=-2)
    for side in spread.sides:
        end = spread.offsets[side[-1]]
        far = continued(np.moveaxis(recorded, -2, 0)[side[-_FAR_TRACES * spread.split :]], spread.beyond)
        np.moveaxis(whole, -2, 0)[end + np.sign(end) * (1 + np.arange(spread.beyond)) - spread.columns[0]] = far
    return whole


def continued(known: Array, count: int) -> Array:
    """The fading traces that follow some, as (traces, ...) at each frequency.

    The far traces' multiples bounce next to the end of the spread, so a taper on recorded traces would weaken them.
    Burg's filter is stable, which keeps the prediction from growing.
    """
    known = np.ascontiguousarray(known)
    scale = np.abs(known).max(axis=0) + np.float32(1e-30)
    forward = backward = known / scale
    taps: list[Array] = []
    for _ in range(min(_WAVES, len(known) // 3)):
        forward, backward = forward[1:], backward[:-1]
        power = (np.abs(forward) ** 2 + np.abs(backward) ** 2).sum(axis=0) + np.float32(1e-6)
        turn = 2 * (forward * backward.conj()).sum(axis=0) / power
        forward, backward = forward - turn * backward, backward - turn.conj() * forward
        taps = [*(tap - turn * other.conj() for tap, other in zip(taps, taps[::-1], strict=True)), turn]
    traces = list(known)
    for _ in range(count):
        traces.append(sum((tap * traces[-1 - lag] for lag, tap in enumerate(taps)), 0 * traces[-1]))
    fade = ramp(np.arange(count), count, -1).astype(np.float32)
    return np.array([trace * share for trace, share in zip(traces[-count:], fade, strict=True)])
