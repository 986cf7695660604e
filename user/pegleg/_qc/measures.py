"""Scores, spectra and leakage, gathered one gather at a time."""

import math
from dataclasses import dataclass, field

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import dominant_period, normalised, odd

#: Time bins in the map of leakage along a line.
MAP_ROWS = 128
#: Traces of each gather whose spectra count.
_SPECTRA = 8
STATES = "Before", "After", "Removed"


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Levels are in dB, and None where there is nothing to measure.

    `score` is 10 log10(|truth|^2 / |error|^2), and `input_score` the same for the data. `removed` is the
    drop in energy from data to primaries. `leakage`, from 0 to 1, is the local similarity of primaries and
    removed: events that they share are either damaged primaries or multiples that were left.

    The `verdict` is good, doubtful or bad, and None without the data. `attenuation` is the fall from the
    multiples' power to that of the result's errors. `kept`, from 0 to 1, is the share of the primaries' amplitude that
    survives under the multiples. The `reasons` include what was `not_judged`.
    """

    verdict: str | None = None
    reasons: list[str] = field(default_factory=list)
    attenuation: float | None = None
    kept: float | None = None
    not_judged: list[str] = field(default_factory=list)
    score: float | None
    input_score: float | None
    removed: float | None
    leakage: float | None
    score_by_gather: list[float | None]
    removed_by_gather: list[float | None]
    leakage_by_gather: list[float]


def decibels(power: float, reference: float) -> float | None:
    """Limited to 200 dB either way, so that it is always a number in JSON."""
    if not power and not reference:
        return None
    return max(-200.0, min(200.0, 10 * (math.log10(power or 1e-300) - math.log10(reference or 1e-300))))


def _energy(array: Array) -> float:
    return float(np.einsum("xt,xt->", array, array, dtype=np.float64))


def similarity(primaries: Array, removed: Array, period_samples: float) -> tuple[Array, Array]:
    """The local correlation coefficient, without its sign, and the product of local amplitudes that weighs it.

    It is faded out where either side is under 3% of the other, since leakage there is of no account.
    """
    one, other = normalised(np.stack([primaries, removed]))[0]
    box = (odd(3 * period_samples), 15)
    ours, theirs = local_power(one, box), local_power(other, box)
    weight = np.sqrt(ours) * np.sqrt(theirs)
    return np.abs(local_mean(one * other, box)) / (
        weight + 0.03 * (ours + theirs) + 1e-6 * (ours + theirs).mean() + 1e-30
    ), weight


class Meter:
    """Sums over gathers. Only a few numbers are kept for each."""

    def __init__(self) -> None:
        self._sums: list[list[float]] = []
        self.spectra: dict[str, Array] = {}
        #: For each gather, its leakage in time bins.
        self.map: list[Array] = []

    def add(self, primaries: Array, data: Array | None, truth: Array | None) -> float:
        """Returns the gather's leakage."""
        error, before, kept = 0.0, 0.0, _energy(primaries)
        if truth is not None:
            error, before = _energy(primaries - truth), 0.0 if data is None else _energy(data - truth)
        shared = weights = 0.0
        if data is not None:
            local, weight = similarity(primaries, data - primaries, dominant_period(data[:: -(-len(data) // _SPECTRA)]))
            bins = np.linspace(0, data.shape[1], min(MAP_ROWS, data.shape[1]), endpoint=False).astype(int)
            top, bottom = (np.add.reduceat(x.sum(axis=0, dtype=np.float64), bins) for x in (local * weight, weight))
            shared, weights = float(top.sum()), float(bottom.sum())
            self.map.append(np.asarray(top / (bottom + 1e-3 * bottom.mean() + 1e-300), np.float16))
            some = slice(None, None, -(-len(data) // _SPECTRA))
            before_and_after = np.fft.rfft(np.array([data[some], primaries[some]], float))
            for name, spectra in zip(STATES, [*before_and_after, np.subtract(*before_and_after)], strict=True):
                self.spectra[name] = self.spectra.get(name, 0) + (spectra.real**2 + spectra.imag**2).sum(axis=0)
        self._sums.append(
            [
                0.0 if truth is None else _energy(truth),
                error,
                before,
                0.0 if data is None else _energy(data),
                kept,
                shared,
                weights,
            ]
        )
        return shared / (weights or 1)

    def quality(self) -> Quality:
        sums = np.reshape(self._sums, (-1, 7))
        truth, error, before, data, kept, shared, weights = sums.sum(axis=0).tolist()
        has_data = bool(self.spectra)
        return Quality(
            score=decibels(truth, error),
            input_score=decibels(truth, before) if has_data else None,
            removed=decibels(data, kept) if has_data else None,
            leakage=shared / (weights or 1) if has_data else None,
            score_by_gather=[decibels(*row[:2]) for row in sums.tolist()] if truth or error else [],
            removed_by_gather=[decibels(*row[3:5]) for row in sums.tolist()] if has_data else [],
            leakage_by_gather=[row[5] / (row[6] or 1) for row in sums.tolist()] if has_data else [],
        )
