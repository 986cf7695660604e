"""Suppress what has the local dips and frequencies of a given noise."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pegleg._numerics.checks import Array
from pegleg._numerics.threads import parallel_map


def _power(spectra: Array) -> Array:
    """Averaged over neighbouring frequencies and wavenumbers, because a lone value says little."""
    power = np.asarray(spectra.real**2 + spectra.imag**2)
    for axis in (1, 2, 3):
        if power.shape[axis] > 2:
            power += 0.3 * (np.roll(power, 1, axis) + np.roll(power, -1, axis))
    return power


def suppress(cube: Array, noise: Array, period: float) -> Array:
    """`cube` through the mask 1 / (1 + (noise's power / its own)^2), in half-overlapping windows."""
    from scipy import fft

    sizes = [16 if len(cube) >= 8 else 1, 32 if cube.shape[1] >= 8 else 1, fft.next_fast_len(round(2 * period)) * 2]
    hops = [max(1, size // 2) for size in sizes]
    padding = [(size - hop, size - hop + -n % hop) for n, size, hop in zip(cube.shape, sizes, hops, strict=True)]
    taper = functools.reduce(np.multiply.outer, [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in sizes]).astype(
        np.float32
    )
    padded = [np.pad(array, padding) for array in (cube, noise)]
    out = np.zeros_like(padded[0])

    def column(place: tuple[slice, slice]) -> Array:
        windows = (
            np.moveaxis(sliding_window_view(a[place], sizes[2], axis=-1)[:, :, :: hops[2]], 2, 0) for a in padded
        )
        own, other = (fft.rfftn(window * taper, axes=(1, 2, 3)) for window in windows)
        theirs = _power(other)
        theirs += 0.2 * theirs.mean(axis=(1, 2), keepdims=True)  # the error spills into other dips
        ratio = np.minimum(theirs / (_power(own) + np.float32(1e-30)), 1e6)
        kept = np.moveaxis(fft.irfftn(own / (1 + ratio * ratio), sizes, axes=(1, 2, 3)) * taper, 0, 2)
        halves = [half.reshape(*sizes[:2], -1) for half in np.split(kept, 2, axis=-1)]
        return np.pad(halves[0], ((0, 0), (0, 0), (0, hops[2]))) + np.pad(halves[1], ((0, 0), (0, 0), (hops[2], 0)))

    shots, traces = (
        [slice(first, first + sizes[axis]) for first in range(0, out.shape[axis] - sizes[axis] + 1, hops[axis])]
        for axis in (0, 1)
    )
    for group in shots:
        places = [(group, part) for part in traces]
        for place, result in zip(places, parallel_map(column, places), strict=True):
            out[place] += result
    return out[tuple(slice(before, before + n) for (before, _), n in zip(padding, cube.shape, strict=True))]
