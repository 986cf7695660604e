"""A shot as plane waves (tau-p). Over flat layers each plane wave is a 1-D problem with multiples of its own.

Each side of the spread is mirrored about the source, so the transform over offset is a sum of cosines:

    U(p, w) = integral over x of u(x, w) cos(w p x)

Times are in samples, offsets are the samples in which sound in the water would cross them, and so p is the sine of the
angle in the water.
"""

from collections.abc import Callable

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import read_at
from pegleg._prediction.regularization.near_primaries import extrapolate_primaries
from pegleg._preprocessing.clean_copy import CleanCopy

#: Takes plane waves as (waves, samples) and their sines, and gives some results of that shape.
Process = Callable[[Array, Array], Array]
#: The fewest traces that can be split into plane waves.
FEWEST_TRACES = 8
#: Traces over which the far end of the spread is tapered.
_FAR_TAPER = 8
#: Lengths of the spread after which the transform repeats, at twice the dominant frequency.
_PERIOD = 2.5
#: The same for the wavenumbers, through which the transform is computed.
_WAVENUMBER_PERIOD = 4.0
#: The highest frequency, as a multiple of the dominant one.
BAND = 2.5
#: The power of time that turns a line source's decay into a plane wave's.
_TO_A_PLANE_WAVE = 0.5
#: The share of the steepest sine from which the results fade out.
_UNTAPERED = 0.75
#: Samples of an even function that interpolation needs below zero.
_MIRRORED = 8


def _read_even(spectra: Array, places: Array) -> Array:
    """Interpolate each row of an even, complex function, which is sampled from 0 on, at its own `places`."""
    mirrored = np.pad(spectra, ((0, 0), (_MIRRORED, 0)), "reflect")
    return np.asarray(read_at(mirrored.real, places + _MIRRORED) + 1j * read_at(mirrored.imag, places + _MIRRORED))


def _from_zero_offset(gather: Array, distances: Array, clean: CleanCopy) -> tuple[Array, Array]:
    """The traces and their rising `distances`, with the gap before the nearest filled."""
    step = np.ptp(distances) / (len(distances) - 1)
    missing = np.arange(distances[0] - step, step / 4, -step)[::-1]
    if not len(missing):
        return gather, distances
    times, near = np.asarray(clean.time.values() / clean.time.d, np.float32), slice(FEWEST_TRACES)
    filled = extrapolate_primaries(gather[near], distances[near], missing, times, clean.period_samples)
    return np.vstack([filled, gather]), np.append(missing, distances)


def _one_side(
    gather: Array, distances: Array, live: Array, clean: CleanCopy, steepest: float, process: Process
) -> Array:
    from scipy import fft

    order = np.flatnonzero(live)[np.argsort(distances[live])]
    traces, known = _from_zero_offset(gather[order], distances[order], clean)
    widths = np.diff([0, *(known[1:] + known[:-1]) / 2, known[-1]]) * ramp(np.arange(len(known))[::-1], -1, _FAR_TAPER)
    samples, size = gather.shape[1], fft.next_fast_len(2 * gather.shape[1], real=True)
    omega = 2 * np.pi * np.arange(1, int(min(BAND / clean.period_samples, 0.5) * size)) / size
    sine_step = min(clean.period_samples / (2 * _PERIOD * known[-1]), steepest / (2 * _MIRRORED))
    wavenumber_step = 2 * np.pi / (_WAVENUMBER_PERIOD * known[-1])
    sines = np.arange(0, steepest, sine_step)
    wavenumbers = wavenumber_step * np.arange(int(omega[-1] * steepest / wavenumber_step) + 2 * _MIRRORED)

    def spectra(each: Array) -> Array:
        return np.asarray(fft.rfft(each, size)[:, 1 : len(omega) + 1].T)

    def in_time(each: Array) -> Array:
        return np.asarray(fft.irfft(np.pad(each.T, ((0, 0), (1, 0))), size)[:, :samples], np.float32)

    forward = np.asarray(2 * np.cos(np.outer(wavenumbers, known)) * widths, np.float32)
    waves = in_time(_read_even(spectra(forward @ traces), np.outer(omega, sines) / wavenumber_step))
    back = np.asarray(np.cos(np.outer(distances, wavenumbers)) * wavenumber_step / np.pi, np.float32)
    back[:, 0] /= 2
    places, taper = wavenumbers / omega[:, None] / sine_step, ramp(sines, steepest, _UNTAPERED * steepest)
    results = np.asarray(process(waves, sines) * taper[:, None], np.float32)
    return np.stack([back @ in_time(_read_even(spectra(result), places)) for result in results])


def through_plane_waves(
    gather: Array, offsets: Array, clean: CleanCopy, steepest: float, process: Process, results: int = 1
) -> Array:
    """(results, traces, samples): what `process` makes of a gather's plane waves, up to the `steepest` sine.

    The gather has the sampling of the `clean` copy. A side of the spread with too few traces gets zeros.
    """
    out, distances = np.zeros((results, *gather.shape), np.float32), np.abs(offsets) * clean.water_slowness
    for side in (offsets < 0, offsets >= 0) if offsets.max() > 0 else (offsets <= 0,):
        live = np.asarray(gather[side].any(axis=1))
        if len(np.unique(distances[side][live])) >= FEWEST_TRACES:
            out[:, side] = _one_side(gather[side], distances[side] / clean.time.d, live, clean, steepest, process)
    return out


def plane_wave_gain(clean: CleanCopy) -> Array:
    """Return the gain that gives near traces a plane wave's decay. A section's copy has no gain unless one is given."""
    times = np.maximum(np.abs(clean.time.values()), clean.period_seconds)
    power = _TO_A_PLANE_WAVE * (1 + (clean.geometry.is_section and not clean.tpow))
    return np.asarray((times / times.max()) ** power, np.float32)
