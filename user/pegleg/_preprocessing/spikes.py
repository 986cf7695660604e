"""Find and edit out spikes and short bursts: what stands far above both its own trace and the traces beside it.

Everything is measured on differences from sample to sample, which a bias or swell hardly changes.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._core.statistics import dominant_period

#: Samples in a chunk. No event moves farther than this across two traces.
CHUNK = 24
#: A spike stands this many times above the traces beside it, and above its own trace two chunks to one side.
_SPIKE = 4.0
#: This many times above the traces beside it, a burst is noise whatever its shape and length.
_BURST = 15.0
#: The least ratio of second to first differences in a spike: 2 for one sample, 1 for a period of six.
_SHARP = 1.2
#: A glitch on all channels at once is this many times the differences round it.
_GLITCH = 8.0
#: This many of the largest differences are left out of that comparison.
_NARROW = 4
#: Samples in the dominant period, below which the signal itself may be as narrow as a glitch.
_SMOOTH = 5.0


def roughness(cube: Array) -> Array:
    """(gathers, traces, chunks): the largest step between two samples in each chunk, halved so that it is finite."""
    starts = np.arange(0, cube.shape[-1] - 1, CHUNK)
    return np.stack([np.maximum.reduceat(np.abs(np.diff(0.5 * gather)), starts, axis=-1) for gather in cube])


def _shifted(values: Array, shift: int, axis: int) -> Array:
    """Return each value's neighbour `shift` places on; past an end, the one as far the other way."""
    index = np.arange(values.shape[axis])
    inside = (index + shift >= 0) & (index + shift < len(index))
    return np.take(values, np.clip(np.where(inside, index + shift, index - shift), 0, len(index) - 1), axis)


def _beside(rough: Array) -> Array:
    """What the traces on either side reach at about the same time. Dead traces vouch for anything."""
    wide = np.maximum(rough, np.maximum(_shifted(rough, -1, 2), _shifted(rough, 1, 2)))
    wide[~rough.any(axis=2)] = np.inf
    return np.maximum(running_median(wide, 5, axis=1), np.minimum(_shifted(wide, -1, 1), _shifted(wide, 1, 1)))


def _surroundings(cube: Array, where: tuple[Array, ...]) -> Array:
    """The steps in each chunk at `where`, and a few on either side."""
    samples = np.clip(where[2][:, None] * CHUNK + np.arange(-_NARROW, CHUNK + _NARROW + 1), 0, cube.shape[2] - 1)
    return np.diff(0.5 * cube[where[0][:, None], where[1][:, None], samples].astype(float))


def _limits(cube: Array, glitches: bool) -> Array:
    """Return for each chunk that holds a spike the largest step that is still signal; elsewhere infinity."""
    rough = roughness(cube)
    beside, rough = _beside(rough).astype(float), rough.astype(float)
    usual = np.array([np.median(gather[gather > 0]) if gather.any() else np.inf for gather in rough])[:, None, None]
    beside = np.maximum(beside, usual) if cube.shape[1] >= 5 else np.full(rough.shape, np.inf)
    limits = np.where(rough > _BURST * beside, 2 * beside, np.inf)

    level = np.maximum(np.minimum(_shifted(rough, -2, 2), _shifted(rough, 2, 2)), usual)
    where = np.nonzero((rough > _SPIKE * level) | (rough > _SPIKE * beside))
    steps = _surroundings(cube, where)
    sharp = np.abs(np.diff(steps)).max(axis=1) > _SHARP * rough[where]
    found = np.where(sharp & (rough[where] > _SPIKE * beside[where]), 2 * beside[where], limits[where])
    if glitches:
        rest = np.sort(np.abs(steps), axis=1)[:, -_NARROW - 1]
        found = np.where(sharp & (rest > 0) & (rough[where] > _GLITCH * rest), np.minimum(found, 2 * rest), found)
    limits[where] = found
    return limits


def _edit(trace: Array, limits: Array) -> None:
    """Interpolate over the samples that have a step past the limit close by on both sides."""
    wider = np.minimum(limits, np.minimum(_shifted(limits, -1, 0), _shifted(limits, 1, 0)))
    large = np.abs(np.diff(0.5 * trace)) > np.repeat(wider, CHUNK)[: len(trace) - 1]
    steps = np.concatenate([large[:1], large, large[-1:]])  # sample k lies between steps k and k + 1
    recent = np.convolve(steps, np.ones(_NARROW)) > 0
    bad = recent[: len(trace)] & recent[_NARROW:]
    if not bad.all():
        trace[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), trace[~bad])


def _edited(cube: Array, limits: Array) -> tuple[Array, int]:
    traces = np.argwhere(np.isfinite(limits).any(axis=2))
    edited = cube.copy() if len(traces) else cube
    for gather, trace in traces:
        _edit(edited[gather, trace], limits[gather, trace])
    return edited, sum(bool((edited[g, t] != cube[g, t]).any()) for g, t in traces)


def despiked(cube: Array) -> tuple[Array, int]:
    """A cube of gathers without its spikes, and how many traces had any. With none, it is `cube` itself."""
    if cube.shape[2] < 3 * CHUNK:
        return cube, 0
    edited, count = _edited(cube, _limits(cube, glitches=True))
    if count and dominant_period(edited) < _SMOOTH:
        return _edited(cube, _limits(cube, glitches=False))
    return edited, count
