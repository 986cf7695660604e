"""Surface-consistent statics: a signed scale and a time shift for each shot, and a scale for each channel.

Each shot is compared with the one before it, and each channel with its neighbour. The differences add up to a course y
along the line or the cable, which is the sum of smooth geology g and the statics e. The statics minimise

    |e|^2 / s^2 + |second differences of (y - e)|^2 / q^2

The two scales s and q are those of greatest likelihood, so a course without jitter gets no statics.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._core.medians import group_medians, running_median
from pegleg._geometry.geometry import shot_interval
from pegleg._preprocessing.likeness import evened, log_ratio

#: The most traces on which two shots are compared, spread along the cable.
_TRACES = 48
#: The correlation of two shots from which their lag and their polarity are believed.
_ALIKE = 0.5
#: Half a period of lag looks like a reversal. It is taken for one only if no positive peak has this share of it.
_SIDE_LOBE = 0.9
#: Shots or channels whose median shows a gross error. A run of such errors must be under half as long.
_NEIGHBOURS = 15
#: An error is gross from this many times the usual scatter of the differences.
_GROSS_SCATTERS = 8.0
#: The least gross error and the least r.m.s. jitter that are worth correcting, and whether an error may last. A shot's
#: time is in periods, and a strength is a natural logarithm. No geology makes a step along a cable.
SHOT_TIMES, SHOT_STRENGTHS, CHANNEL_STRENGTHS = (0.1, 0.003, False), (0.3, 0.015, False), (0.3, 0.05, True)
#: A shot below this share of its neighbours' strength did not fire.
_MISFIRE = 0.15
#: The values of (q / s)^2 that are tried.
_ROUGHNESSES = np.logspace(-6, 3, 19)


class ShotStep(NamedTuple):
    """How a shot differs from the one before it. The lag is NaN if they are not alike."""

    log_strength: float
    lag_samples: float
    polarity: float


def shot_step(before: Array, after: Array, period_samples: float) -> ShotStep:
    from scipy import fft

    shared = np.flatnonzero(before.any(axis=1) & after.any(axis=1))
    if not len(shared):
        return ShotStep(np.nan, np.nan, 1.0)
    pair = np.stack([before, after])[:, shared[evenly(len(shared), _TRACES)]]
    log_strength = float(np.median(log_ratio(pair[0], pair[1], period_samples)))
    size = fft.next_fast_len(3 * pair.shape[2] // 2, real=True)
    spectra = fft.rfft(evened(pair[0], pair[1], period_samples), size)
    cross = (spectra[1] * spectra[0].conjugate()).mean(axis=0, dtype=complex)
    correlation = fft.irfft(cross, size)
    best = int(np.abs(correlation).argmax())
    if abs(correlation[best]) < _ALIKE or correlation[best] < 0 < correlation.max() + _SIDE_LOBE * correlation[best]:
        return ShotStep(log_strength, np.nan, 1.0)
    omega, lag = 2 * np.pi * fft.rfftfreq(size), (best + size // 2) % size - size // 2
    left = cross * np.exp(1j * omega * lag) * np.sign(correlation[best])
    fraction = -np.sum(np.abs(left) * omega * np.angle(left)) / np.sum(np.abs(left) * omega**2)
    return ShotStep(log_strength, lag + float(fraction), float(np.sign(correlation[best])))


def _jitter(course: Array, least: float) -> Array:
    """The statics e of the module's objective; zeros if their r.m.s. size s is below `least`."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    curvature, fits = np.diff(course, 2), []
    for roughness in _ROUGHNESSES:
        factor = cholesky_banded(np.outer([1, -4, 6 + roughness], np.ones(len(curvature))))
        weighted = cho_solve_banded((factor, False), curvature)
        variance = weighted @ curvature / len(curvature) + 1e-30
        fits.append((len(curvature) * np.log(variance) + 2 * np.log(factor[-1]).sum(), variance, weighted))
    _, variance, weighted = min(fits, key=lambda fit: fit[0])
    return np.asarray(np.convolve(weighted, [1, -2, 1]) * (variance > least**2))


def _centred_median(steps: Array) -> Array:
    """A running median whose window shrinks toward the ends, where a longer one would lag behind a trend."""
    medians = running_median(steps, _NEIGHBOURS)
    for reach in range(1, min(_NEIGHBOURS, len(steps) + 1) // 2):
        medians[reach], medians[-1 - reach] = np.median(steps[: 2 * reach + 1]), np.median(steps[-2 * reach - 1 :])
    medians[0], medians[-1] = medians[1], medians[-2]
    return medians


def statics(steps: Array, lengths: Array, least_gross: float, least_jitter: float, lasting: bool) -> Array:
    """The statics, from the `steps` of a course, of which the unknown are NaN, and their `lengths` in usual intervals.

    Gross errors would rule the least squares, so they are first taken from the steps that stand out. Along
    the line, the geology can make a step too, so only one that is soon undone counts, unless errors may be `lasting`.
    """
    known = np.flatnonzero(np.isfinite(steps))
    if len(known) < _NEIGHBOURS // 2:
        return np.zeros(len(steps) + 1)
    usual = np.interp(np.arange(len(steps)), known, _centred_median(steps[known]))
    unusual = np.nan_to_num(steps - usual * lengths)
    limit = max(least_gross, _GROSS_SCATTERS * np.median(np.abs(unusual[known])))
    jumps = np.append(0, np.cumsum(unusual * (np.abs(unusual) > limit)))
    gross = jumps - (np.median(jumps) if lasting else running_median(jumps, _NEIGHBOURS))
    course = np.append(0, np.cumsum(usual + unusual)) - jumps
    return np.asarray(gross * (np.abs(gross) > limit) + _jitter(course, least_jitter))


@dataclass(frozen=True)
class Balance:
    """The strengths that are divided out of the `shots` and the `rows`. A shot that is dead or `misfired` has 0,
    and one of reversed polarity a negative strength."""

    shots: Array
    rows: Array
    misfired: int
    #: By which each shot was mistimed, in samples of the clean copy.
    late_samples: Array

    @classmethod
    def fitted(
        cls, steps: list[ShotStep], log_steps: Array, recorded: Array, positions: Array, period_samples: float
    ) -> "Balance":
        """Fit the `steps` between live shots, and the `log_steps` of strength between `recorded` traces of a shot."""
        (shots, late), rows, live = np.zeros((2, len(recorded))), np.ones(recorded.shape[1]), recorded.any(axis=1)
        log_strengths, lags, signs = np.reshape(steps, (-1, 3)).T
        lengths = np.diff(positions[live]) / (shot_interval(positions) if np.ptp(positions) else 1)
        shots[live] = np.exp(statics(log_strengths, lengths, *SHOT_STRENGTHS)) * polarities(signs)
        late[live] = statics(lags / period_samples, lengths, *SHOT_TIMES) * period_samples
        misfired = live & (np.abs(shots) < _MISFIRE)
        shots[misfired] = late[misfired] = 0
        if len(channels := np.flatnonzero(recorded.sum(axis=0) > live.sum() / 2)) > 1:
            # A channel's step counts only if three shots in four agree on it.
            table = log_steps[live][:, channels[1:]]
            medians = group_medians(table.ravel(), np.indices(table.shape)[1].ravel())
            steady = (np.abs(table - medians) < CHANNEL_STRENGTHS[0] / 2).mean(axis=0) > 0.75
            rows[channels] = np.exp(statics(np.where(steady, medians, np.nan), np.diff(channels), *CHANNEL_STRENGTHS))
        return cls(shots, rows, int(misfired.sum()), late)


def polarities(steps: Array) -> Array:
    """The sign of each shot or channel, from the signs between successive ones. The majority is taken to be right."""
    signs = np.append(1, np.cumprod(steps))
    return np.asarray(signs * (np.sign(signs.sum()) or 1))


def advanced(cube: Array, samples: Array) -> Array:
    """Move each shot earlier by its number of samples. Mutes stay zero."""
    cube = cube.copy() if samples.any() else cube
    for shot in np.flatnonzero(samples):
        places = np.arange(cube.shape[2]) + samples[shot]
        nearest = np.clip(np.rint(places).astype(int), 0, cube.shape[2] - 1)
        cube[shot] = read_at(cube[shot], places[None]) * (cube[shot][:, nearest] != 0)
    return cube
