"""The depth of each channel of a cable that is not level, from the way its ghost changes the spectrum along the cable.

With L the logarithm of a channel's power spectrum, the depths z minimise

    sum over channels c and frequencies f of (L(c, f) - W(f) - a(c) - log sin^2(2 pi f z(c) cos(angle) / v))^2
      + a penalty on each change of z from one channel to the next

W is the spectrum that all channels share, and a is each one's level. A level cable's ghost is a part of W, so its
depth cannot be found this way.
"""

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd
from pegleg._preprocessing.clean_copy import CleanCopy

#: Shots, spread along the line, whose spectra are averaged.
_SHOTS = 8
#: The fewest channels along which a change of depth can be told from the geology.
_FEWEST_CHANNELS = 16
#: The depths that are tried, in dominant wavelengths.
_DEPTHS = np.arange(0.06, 0.9, 0.015)
#: The change of depth along the cable, in wavelengths, from which the headers make it a slanted one.
_SLANTED = 0.05
#: Bands to the dominant frequency, in which the spectra are measured.
_BANDS = 8
#: The share of the strongest band's power from which a band counts.
_WEAKEST_BAND = 0.02
#: The share of a ghost's greatest power to which noise and the spread of angles fill its notch.
_NOTCH = 0.07
#: The sine of an event's angle, as a share of that of a reflection that has travelled only in the water.
_ANGLE_SHARE = 0.85
#: Sines of that reflection's angle between which samples cease to count, since their angles are too uncertain.
_WIDE_ANGLES = 0.5, 0.8
#: The penalty on a change of depth by one wavelength, as a multiple of the mean square misfit of one channel.
_CHANGE_PENALTY = 30.0
#: The share of a level cable's misfit that the depths must remove before they are believed.
_EXPLAINED = 0.42
#: A straight cable is preferred unless a bent one leaves less than this share of its misfit.
_BENT = 0.6


def _spectra(clean: CleanCopy) -> tuple[Array, Array, Array, Array]:
    """The rows that have live traces, frequencies, and for each of those rows its log power and its angles' cosine."""
    time, offsets = clean.time, np.median(np.abs(clean.offsets), axis=0)
    cube = np.concatenate([clean[shot : shot + 1] for shot in evenly(len(clean), _SHOTS)])
    sines = clean.water_slowness * offsets[:, None] / np.maximum(time.values(), time.d)
    power = local_mean(np.square(cube).mean(axis=(0, 1)), (odd(8 * clean.period_samples),))
    to_come = np.maximum.accumulate(power[::-1])[::-1] + 1e-30
    fade = ramp(np.arange(time.n), time.n, time.n - 2 * clean.period_samples)
    cube *= (ramp(sines, *_WIDE_ANGLES[::-1]) * fade / np.sqrt(to_come)).astype(np.float32)
    energy, width = np.square(cube).sum(axis=0), max(round(time.n / clean.period_samples / _BANDS), 1)
    rows = np.flatnonzero(energy.any(axis=1) & (clean.share == 1).any(axis=0))
    spectra = np.square(np.abs(np.fft.rfft(cube[:, rows]))).sum(axis=0)
    bands, frequencies = (
        each[..., : spectra.shape[1] // width * width].reshape(*each.shape[:-1], -1, width).mean(axis=-1)
        for each in (spectra / spectra.sum(axis=1, keepdims=True), np.fft.rfftfreq(time.n, time.d))
    )
    usual = np.quantile(bands, 0.75, axis=0) if len(rows) else frequencies
    counted = (usual > _WEAKEST_BAND * usual.max()) & (frequencies * clean.period_seconds > 0.3)
    squares = np.average(np.minimum(_ANGLE_SHARE * sines[rows], 1) ** 2, axis=1, weights=energy[rows])
    return rows, frequencies[counted], np.log(bands[:, counted] + 1e-12), np.sqrt(1 - squares)


def _cheapest_path(costs: Array, change_costs: Array) -> Array:
    """The depth's index at each channel, by dynamic programming over `costs` (channels, depths)."""
    total, previous = costs[0], []
    for cost in costs[1:]:
        reached = total[:, None] + change_costs
        previous.append(reached.argmin(axis=0))
        total = reached.min(axis=0) + cost
    path = [total.argmin()]
    for choice in previous[::-1]:
        path.append(choice[path[-1]])
    return np.array(path[::-1])


def _misfit(deghosted: Array, path: Array) -> float:
    """The module's objective, without its penalty. `deghosted` is (channels, depths, frequencies)."""
    return float(deghosted[np.arange(len(path)), np.rint(path).astype(int)].var(axis=0).mean())


def _straight_cable(deghosted: Array, rows: Array) -> Array:
    """The depth's fractional index at each channel, for the best depths of the head and the tail."""
    along, ends = (rows - rows[0]) / np.ptp(rows), np.arange(len(_DEPTHS))
    paths = (head + (tail - head) * along for head in ends[: len(ends) // 2] for tail in ends)
    return np.asarray(min(paths, key=lambda path: _misfit(deghosted, path)))


def _bent_cable(deghosted: Array, level_misfit: float) -> Array:
    """The depth's index at each channel. The shared spectrum and the path are fitted in turn, from several starts."""
    change_costs, paths = _CHANGE_PENALTY * level_misfit * np.abs(_DEPTHS[:, None] - _DEPTHS), []
    for first in range(0, len(_DEPTHS) // 2, 2):
        shared = deghosted[: len(deghosted) // 8, first].mean(axis=0)
        for _ in range(3):
            path = _cheapest_path(np.square(deghosted - shared).mean(axis=2), change_costs)
            shared = deghosted[np.arange(len(path)), path].mean(axis=0)
        paths.append(path)
    return min(paths, key=lambda path: _misfit(deghosted, path))


def _fitted_depths(clean: CleanCopy) -> Array | None:
    """The depth of each row; None if a level cable explains the spectra about as well."""
    rows, frequencies, levels, cosines = _spectra(clean)
    if len(rows) < _FEWEST_CHANNELS or len(frequencies) < _BANDS // 2:
        return None
    phases = 2 * np.pi * clean.period_seconds * cosines[:, None, None] * _DEPTHS[:, None] * frequencies
    deghosted = levels[:, None] - np.log(np.square(np.sin(phases)) + _NOTCH * np.minimum(phases, 1) ** 2)
    deghosted -= deghosted.mean(axis=2, keepdims=True)
    level_misfit = deghosted.var(axis=0).mean(axis=1).min() + 1e-30
    straight, bent = _straight_cable(deghosted, rows), _bent_cable(deghosted, level_misfit)
    path = bent if _misfit(deghosted, bent) < _BENT * _misfit(deghosted, straight) else straight
    misfit = _misfit(deghosted, path)
    log.info("a depth for each channel explains %.0f%% of what a level cable leaves", 100 * (1 - misfit / level_misfit))
    if misfit > (1 - _EXPLAINED) * level_misfit:
        return None
    depths = np.interp(path, np.arange(len(_DEPTHS)), _DEPTHS) * clean.wavelength
    return np.asarray(np.interp(np.arange(clean.offsets.shape[1]), rows, depths))


def cable_depths(clean: CleanCopy) -> Array | None:
    """The depth of each row, from the headers if they vary and else from the data; None if the cable is level."""
    if not (clean.water_slowness and clean.offsets.shape[1] >= _FEWEST_CHANNELS and clean.live.any()):
        return None
    stated = clean.geometry.receiver_depths
    if stated is not None and np.ptp(relative := stated / clean.wavelength) > _SLANTED and max(relative) < _DEPTHS[-1]:
        return stated
    return _fitted_depths(clean)
