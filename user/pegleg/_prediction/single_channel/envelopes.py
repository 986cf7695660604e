"""Surface multiples in the envelopes of a sub-bottom profiler, which have no phase to subtract by.

Arrivals add in power. One round trip T after any stretch of the record, its power comes again, both as it is and
spread by the primaries' power P:

    M(t) = sum over small delays d of  a(d) S(t - T - d)  +  b(d) (S * P)(t - T - d)

S is the recorded power. The water bottom's glint has weights of its own, since a smooth floor returns more of that than
of its scatter. All weights are never negative, and are fitted together with a steady background B.
The gain then keeps the background, and whatever stands clear above M + B, such as a primary that crosses the multiple.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import read_at
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd

#: Pulse lengths before an echo's pick from which the background is measured.
_BACKGROUND = 7.0
#: Pulse lengths before the pick at which the echo may begin.
_ONSET = 3.0
#: The delays d, in pulse lengths. They allow for the transducer's draught and for dip.
_DELAYS = np.linspace(-2.5, 3.0, 11)
#: Traces over which the speckle of an envelope is averaged.
_AVERAGED = 9
#: Traces from one fit to the next.
_STEP = 24
#: Averaged power repeats itself, so a fit takes as few as one sample in this many.
_MOST_THINNED = 7
#: Each weight still needs this many samples.
_SAMPLES_FOR_A_WEIGHT = 12
#: Fits, each weighted by the last.
_FITS = 3
#: The share of the mean power that adds to a weight's, so that no quiet place rules.
_QUIET = 0.05
#: Multiples of the fitted power between which a sample turns from speckle into a primary.
_CLEAR = (1.4, 2.4)
#: The share of the variation in dB that a fit must explain, from where it is first believed to where it is wholly.
_EXPLAINED = (0.05, 0.2)
#: The most times that the power of a glint may exceed its fit.
_SHARPEST = 8.0
#: The highest order of multiple that is sought.
_MOST_ORDERS = 8


@dataclass(frozen=True)
class Profile:
    """Envelopes (traces, samples). For each trace, in samples: the `water_bottom`'s pick, and the `round_trip` from
    one multiple to the next, which is 0 where there is no pick."""

    traces: Array
    water_bottom: Array
    round_trip: Array
    pulse_samples: float

    @property
    def lags(self) -> Array:
        """Samples from an echo's pick, up to the longest round trip."""
        return np.arange(-round(_BACKGROUND * self.pulse_samples), int(self.round_trip.max()) + 1)

    def _picks(self, order: int) -> Array:
        return np.asarray(self.water_bottom + order * self.round_trip)[:, None]

    def flattened(self, order: int) -> tuple[Array, Array]:
        """The power at the `lags` from the echo of this order, and where that was recorded before the next echo."""
        places = self._picks(order) + self.lags
        count, box = self.traces.shape[1], (odd(max(self.pulse_samples, 3)), _AVERAGED)
        recorded = (places >= 0) & (places < count) & (self.round_trip > 0)[:, None]
        envelopes = read_at(np.pad(self.traces, ((0, 0), (0, 8)), "edge"), places)
        recorded &= envelopes != 0
        power = local_mean(envelopes * recorded, box, 2) / np.maximum(local_mean(recorded, box), 1e-6)
        return power, recorded & (self.lags < self.round_trip[:, None] + 1 - _ONSET * self.pulse_samples)

    def unflattened(self, order: int, gain: Array) -> Array:
        places = np.arange(self.traces.shape[1]) - self._picks(order)
        lags = self.lags.astype(float)
        return np.array([np.interp(at, lags, row, 1, 1) for at, row in zip(places, gain, strict=True)])


def _regressors(profile: Profile, source: Array, primaries: Array) -> Array:
    """(regressors, traces, lags): the terms of the sum for M, and last the background."""
    from scipy import fft

    count, lead = len(profile.lags), -profile.lags[0]
    size = fft.next_fast_len(2 * count, real=True)
    # Each trace's primaries count with unit power, since only their shape tells how they spread an echo.
    shapes = primaries / (primaries.sum(axis=1, keepdims=True) + 1e-30)
    spread = fft.irfft(fft.rfft(source, size) * fft.rfft(shapes, size), size)[:, lead : lead + count]
    glint = source * (profile.lags < _ONSET * profile.pulse_samples)
    terms = np.ones((3 * len(_DELAYS) + 1, *source.shape), np.float32)
    powers = np.pad(np.maximum([source, spread, glint], 0, dtype=np.float32), ((0, 0), (0, 0), (lead, lead)))
    # Power is smooth over a pulse, so a straight line serves between its samples.
    for index, delay in enumerate(_DELAYS):
        first, part = divmod(lead - delay * profile.pulse_samples, 1)
        before, after = (powers[..., int(first) + k :][..., :count] for k in (0, 1))
        terms[index : -1 : len(_DELAYS)] = before + np.float32(part) * (after - before)
    return terms


def _fit(regressors: Array, power: Array, say: Array) -> tuple[Array, float]:
    """Weights that are never negative, and the share of the variation in dB that they explain.

    Errors count relative to the fit. Power above it counts ever less, since that may be a primary's.
    """
    from scipy.optimize import nnls

    quiet = _QUIET * float(power.mean()) + 1e-30
    # With the target as one more row, the Cholesky factor also holds the right-hand side.
    terms, ridge = np.vstack([regressors, power], dtype=float), 1e-6 * np.eye(len(regressors) + 1)
    fit = level = terms[-1] + quiet
    for _ in range(_FITS):
        rows = terms * (say / (fit * np.maximum(level / (_CLEAR[0] * fit), 1) ** 2))
        gram = rows @ rows.T
        norms = np.sqrt(gram.diagonal()) + 1e-150
        root = np.linalg.cholesky(gram / norms / norms[:, None] + ridge).T
        weights = nnls(root[:-1, :-1], root[:-1, -1], maxiter=50 * len(gram))[0] * norms[-1] / norms[:-1]
        fit = weights @ terms[:-1] + quiet
    left, whole = (np.abs(np.log(level / each)) @ say for each in (fit, np.median(level)))
    return weights, float(1 - left / (whole + 1e-30))


def _explained_power(
    profile: Profile, regressors: Array, power: Array, inside: Array, left: Array, believed: Array
) -> tuple[Array, Array, Array]:
    """The power of the multiples and of the background, from overlapping fits; and how far each trace's is believed.

    That is no less than its lower orders were `believed`, since higher ones are too diffuse to prove themselves.

    The background is no more than the power that the lower orders' gain has `left` just above the multiple.
    """
    multiples, (background, belief, total) = np.zeros_like(power), np.zeros((3, len(power), 1))
    before = profile.lags < -_ONSET * profile.pulse_samples
    diagonals = np.add.outer(*(np.arange(size, dtype=np.int32) for size in power.shape))
    for middle in range(0, len(power) + _STEP, _STEP):
        near = slice(max(middle - _STEP + 1, 0), middle + _STEP)
        share = 1 - np.abs(np.arange(len(power))[near, None] - middle) / _STEP
        used = inside[near]
        if not (used & before).any() or np.count_nonzero(used & ~before) < 2 * len(regressors):
            continue
        thinned = np.clip(np.count_nonzero(used) // (_SAMPLES_FOR_A_WEIGHT * len(regressors)), 1, _MOST_THINNED)
        traces, lags = np.nonzero(used & (diagonals[near] % thinned == 0))
        weights, explained = _fit(regressors[:, near][:, traces, lags], power[near][traces, lags], share[traces, 0])
        # Steady power that begins with the multiple is its tail.
        steady = min(weights[-1], np.median(left[near][used & before]))
        fitted = (
            weights[:-1].astype(np.float32) @ regressors[:-1, near].swapaxes(0, 1) + (weights[-1] - steady) * ~before
        )
        multiples[near] += share * fitted
        belief[near] += share * ramp(np.array(explained), *_EXPLAINED)
        background[near] += share * steady
        total[near] += share
    total += 1e-30
    belief = np.maximum(belief / total, believed)
    return belief * multiples / total, background / total, belief


def envelope_gain(profile: Profile, strength: float = 1.0, guard: bool = True) -> Array:
    """Return a gain from 0 to 1 for each sample. A `strength` of 0 takes no more than the multiples' fitted power.

    With `guard`, stretches where the fit explains nothing are left alone.
    """
    gain, believed = np.ones(profile.traces.shape), np.array(0.0 if guard else 1.0)
    begun = profile.lags >= -_ONSET * profile.pulse_samples
    in_the_glint = np.abs(profile.lags) < _ONSET * profile.pulse_samples
    power, inside = profile.flattened(0)
    primaries = power * inside * begun
    for order in range(1, _MOST_ORDERS + 1):
        source = power * inside * begun
        power, inside = profile.flattened(order)
        if not (inside & begun).any():
            break
        left = power if order == 1 else replace(profile, traces=profile.traces * gain).flattened(order)[0]
        regressors = _regressors(profile, source, primaries)
        multiples, background, believed = _explained_power(profile, regressors, power, inside, left, believed)
        # No primary follows the glint, so what a sharp one has beyond the fit goes too.
        multiples = np.maximum(multiples, np.minimum(power - background, _SHARPEST * multiples) * in_the_glint)
        expected, recorded = multiples + background + 1e-30, power + 1e-30
        clear = np.maximum(power - expected, 0) * ramp(power / expected, *_CLEAR)
        kept = np.maximum((background + clear) / recorded, 1 - (1 + strength) * multiples / recorded)
        kept = np.where(inside & begun, np.clip(kept, 0, 1), 1)
        gain = np.minimum(gain, profile.unflattened(order, np.sqrt(kept)))
    return gain
