"""Keep what is removed within the band of the data.

Filters that change from patch to patch spread energy to frequencies that the data never had. Subtracting
that would add it.
"""

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp

#: Traces on which the spectra are measured.
_TRACES = 256
#: The fewest samples that give a spectrum.
_SHORTEST = 64
#: Bands between zero and the Nyquist frequency over which the spectra are smoothed.
_BANDS = 100
#: For each pass, the ratio of the output's power to the data's from which a frequency counts as added, and the share of
#: the excess that is taken. Cutting the filtered traces back to the samples that may change restores part of it, and at
#: their edges most of it, so the later passes take more than all.
_PASSES = ((1.1, 1.0), *[(1.6, 1.9)] * 6, (1.6, 1.0))
#: The data lack a frequency that has this share of their greatest power. At others, taking away a multiple that
#: cancelled a primary rightly adds power.
_LACKING = 1e-3
#: Samples over which the ends of a trace fade, since their steps hold every frequency by right.
_FADE = 24


def _excess_response(data: Array, removed: Array, ratio: float) -> Array | None:
    """Return at each frequency up to Nyquist the share of `removed` that the data lack; None if there is none."""
    samples = data.shape[-1]
    sizes = np.abs(removed.reshape(-1, samples)).max(axis=1)
    changed = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]  # in an order that sorting the traces does not change
    if samples < _SHORTEST or not len(changed):
        return None
    some = changed[np.linspace(0, len(changed) - 1, min(len(changed), _TRACES)).astype(int)]
    ours, theirs = (np.fft.rfft(cube.reshape(-1, samples)[some] * np.hanning(samples)) for cube in (data, removed))
    scale = np.abs(ours).max() + 1e-300
    ours, theirs = ours / scale, theirs / scale
    taper = np.hanning(2 * max(1, samples // (2 * _BANDS)) + 3)[1:-1]

    def smooth(values: Array) -> Array:
        return np.convolve(np.pad(values, len(taper) // 2, "reflect"), taper / taper.sum(), "valid")

    def power(one: Array, other: Array) -> Array:
        return smooth((one * other.conjugate()).real.sum(axis=0)) + 1e-60

    data_power = power(ours, ours)
    added = (power(ours - theirs, ours - theirs) > ratio * data_power) & (data_power < _LACKING * data_power.max())
    if not added.any():
        return None
    excess = added * (1 - np.clip(power(ours, theirs) / power(theirs, theirs), 0, 1))
    return np.maximum(smooth(np.maximum(excess, np.minimum(3 * smooth(excess), 1) * (smooth(added) > 0.3))), excess)


def _without_excess(removed: Array, response: Array) -> Array:
    from scipy import fft

    samples = removed.shape[-1]
    size = fft.next_fast_len(samples + _SHORTEST, real=True)
    share = np.interp(fft.rfftfreq(size), np.arange(len(response)) / samples, response).astype(np.float32)
    fade = ramp(np.minimum(np.arange(samples), np.arange(samples)[::-1]), -1, _FADE).astype(np.float32)
    out = np.empty_like(removed)

    def one(gather: int) -> None:
        out[gather] = removed[gather] - fft.irfft(fft.rfft(removed[gather] * fade, size) * share, size)[..., :samples]

    parallel_map(one, range(len(removed)))
    return out


def traces_within_band(traces: Array, removed: Array) -> Array:
    """`within_band` for a list of traces, of which only the samples that are `removed` may change."""
    return np.asarray(within_band(traces, removed[None] != 0, removed[None])[0][0])


def within_band(data: Array, active: Array, removed: Array, *parts: Array) -> list[Array]:
    """The cube `removed` without the frequencies that it would add, and its `parts` filtered alike.

    All stay zero outside `active`, and before the first sample that is removed.
    A part may have a further axis after that of the gathers.
    """
    cubes = [removed, *parts]
    for ratio, share in _PASSES:
        response = _excess_response(data, cubes[0], ratio)
        if response is None:
            break
        response = share * response
        active = active & np.logical_or.accumulate(removed != 0, axis=-1)
        cubes = [_without_excess(cube, response) * (active if cube.ndim == 3 else active[:, None]) for cube in cubes]
    return cubes
