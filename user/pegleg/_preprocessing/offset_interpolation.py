"""Traces at offsets that were not recorded, by differential NMO from those that were."""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.interpolation import kriging_taps, read_at
from pegleg._core.statistics import dominant_period, mean_square, normalised

#: The nearest traces, on which moveout is measured.
NEAR_TRACES = 12
#: Trace intervals past the last live trace that moveout can still supply.
_BEYOND = 4
#: The share of the water's slowness whose moveout centres the range of dips between close traces.
CENTRED = 0.8
#: The live traces from which one is interpolated.
_TRACES = 6
#: The distance, in trace intervals, over which traces stay alike after that moveout.
_REACH = 2.0
#: The share of a trace's power that is taken for noise, which keeps the weights small.
_NOISE = 3e-3


def differential_nmo(
    traces: Array, time: Axis, source: Array | float, target: Array | float, slowness: Array | float
) -> Array:
    """Move `traces` from the offsets `source` to the offsets `target`, along hyperbolas of this `slowness`."""
    change = np.reshape(np.square(source) - np.square(target), (-1, 1)) * np.square(slowness)
    now = time.values()
    times = np.where(now >= 0, np.sqrt(np.maximum(now**2 + change, 0)), now)
    return read_at(traces, (times - time.o) / time.d)


def near_offset_slowness(gathers: Array, offsets: Array, time: Axis) -> float:
    """One over the moveout velocity that best stacks the nearest traces of `gathers`.

    In ungained marine data that is the water's. Later events move so little near the source that one
    velocity serves them better than picks that change within a wavelet.
    """
    usable = np.flatnonzero(gathers.any(axis=(0, 2)))
    near = usable[np.argsort(np.abs(offsets[usable]), kind="stable")[:NEAR_TRACES]]
    x = np.abs(offsets[near])
    if len(near) < 2 or not np.ptp(x):
        return 0.0
    traces = normalised(gathers[:, near])[0]

    def stack_powers(slownesses: Array) -> Array:
        repeated = np.broadcast_to(traces, (len(slownesses), *traces.shape)).reshape(-1, time.n)
        each = np.repeat(slownesses, len(traces) * len(x))[:, None]
        flat = differential_nmo(repeated, time, np.resize(x, len(each)), x.min(), each).reshape(-1, *traces.shape)
        # Stretch would make slow trials look strong, so each is measured against its own energy.
        energy = np.maximum(np.square(flat).mean(axis=(1, 2, 3)), max(mean_square(traces), 1e-30))
        return np.asarray(np.square(flat.mean(axis=2)).mean(axis=(1, 2)) / energy)

    # From a slope of well over one period a trace downward, which needs no units.
    best = dominant_period(traces) * time.d * len(near) / np.ptp(x)
    for trials in (np.geomspace(2, 0.01, 90), np.geomspace(0.94, 1.06, 13)):
        best *= trials[stack_powers(best * trials).argmax()]
    return float(best)


def interpolate_offsets(
    gather: Array, source: Array, target: Array, time: Axis, velocity: float | None, step: float | None = None
) -> Array:
    """Interpolate a gather to the offsets `target`. Each trace is a copy of a live one at its offset, if there is one,
    or else comes along the moveout from its live neighbours. If the usual `step` between traces is given, one that is
    well beyond the far end of its side stays dead."""
    out = np.zeros((len(target), time.n), np.float32)
    live = np.flatnonzero(gather.any(axis=1))
    known, distinct = np.unique(source[live], return_index=True)
    if not len(known):
        return out
    traces, nearest = gather[live[distinct]], np.abs(known - target[:, None]).argmin(axis=1)
    recorded = np.abs(known[nearest] - target) <= 0.05 * (step or np.ptp(target) / max(len(target) - 1, 1))
    out[recorded] = traces[nearest[recorded]]
    beyond = _BEYOND * step if step else np.inf
    missing = ~recorded & (target >= min(known[0], 0) - beyond) & (target <= max(known[-1], 0) + beyond)
    if missing.any():
        wanted = target[missing]
        slowness = 1 / velocity if velocity else near_offset_slowness(gather[None], source, time)
        close = (wanted > known[0]) & (wanted < known[-1]) & (np.abs(wanted) > np.abs(known).min())
        slownesses = slowness * np.where(close, CENTRED, 1)[:, None]
        reach = _REACH * (np.median(np.diff(known)) if len(known) > 1 else 1)
        taps = kriging_taps(known, np.clip(wanted, known[0], known[-1]), reach, _TRACES, _NOISE)
        for index, weight in zip(*(table.T for table in taps), strict=True):
            out[missing] += weight[:, None] * differential_nmo(traces[index], time, known[index], wanted, slownesses)
    return out
