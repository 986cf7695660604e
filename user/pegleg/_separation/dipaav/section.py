"""Classify the samples of one section, and rebuild its primaries and multiples along their dips.

One dip for each sample fails where events cross. So each side is held as a few families of events,
peeled off in turn: long straight ones first, then short curved ones.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import filtered, ramp
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import odd, power_spectrum
from pegleg._separation.dipaav.curves import Curves, FineSection, Scanner

ATTRIBUTES = ("data_dip", "model_dip", "data_aav", "model_aav", "classification")


@dataclass(frozen=True)
class Settings:
    """The period is in samples, dips in samples a trace, and lengths in traces."""

    period: float
    steepest: float
    short: int
    long: int
    tolerance: float
    ratio: float
    nouter: int


@dataclass
class _Family:
    """At most one event through each sample. `share`, from 0 to 1, says how surely it is there."""

    scanner: Scanner
    curves: Curves
    share: Array
    rebuilt: Array


def _within_band(rebuilt: Array, data: Array) -> Array:
    """Dips that jump from sample to sample add frequencies that the data never had."""
    frequencies, power = power_spectrum(data)
    power = local_mean(power / max(power.max(), 1e-30), (odd(len(power) / 30),))
    return filtered(rebuilt, lambda wanted: ramp(np.interp(wanted, frequencies, np.log10(power + 1e-9)), -4.5, -2.5))


class SectionSeparator:
    def __init__(self, data: Array, model: Array, live: Array, how: Settings) -> None:
        self._data, self._live, self._how = data, live.astype(np.float32), how
        self._short = Scanner(live, how.period, how.steepest, how.short // 2, 1, 1)
        skip = max(1, how.long // 26)
        self._long = Scanner(live, how.period, how.steepest / 2, how.long // 2 // skip, skip, 0)
        self._fine_live = self._fine(self._live)

        model = model * self._balance(model)
        self._model, self._envelope = self._fine(model), self._strength(model)
        self._multiples: list[_Family] = []
        self._predicted: list[Array] = []
        # Only a very coherent stretch counts as a long multiple, or it would take slices off curved ones.
        for scanner, semblances in ((self._long, (0.6, 0.85)), (self._short, (0.1, 0.3)), (self._short, (0.1, 0.3))):
            fine = self._fine(model)
            curves = scanner.scan(fine)
            share = self._smooth(ramp(curves.semblance, *semblances) * self._live)
            part = scanner.follow(fine, curves, share)[0] * share
            model = model - part
            self._predicted.append(self._strength(part))
            self._multiples.append(_Family(scanner, curves, share, np.zeros_like(model)))

    def _fine(self, section: Array) -> FineSection:
        return FineSection(section, [self._short, self._long])

    def _smooth(self, values: Array) -> Array:
        return local_mean(values, (odd(self._how.period),))

    def _strength(self, section: Array) -> Array:
        return self._smooth(np.abs(section)) + np.float32(1e-20)

    def _balance(self, model: Array) -> Array:
        """A slow gain down axis 1 that brings the model's events to the amplitude that the data have there."""
        ours, theirs = self._strength(model), self._strength(self._data)
        cross, own = (
            local_mean((ours * other).mean(axis=0), (odd(24 * self._how.period),)) for other in (theirs, ours)
        )
        return np.asarray((cross + 0.1 * cross.mean()) / (own + 0.1 * own.mean() + 1e-30))

    def _primary_share(self, scanner: Scanner, curves: Curves, strength: Array, wanted: Array) -> Array:
        """The paper's test: 1 where the model has no event with this dip, or only a much weaker one."""
        how, alike = self._how, np.zeros_like(strength)
        for family, predicted in zip(self._multiples, self._predicted, strict=True):
            limit = how.tolerance * min(1, self._short.reach / min(scanner.reach, family.scanner.reach))
            alike += predicted * ramp(np.abs(curves.dip - family.curves.dip), 1.5 * limit, 0.5 * limit)
        if scanner is self._short:
            return ramp(alike / strength, 1.5 * how.ratio, 0.5 * how.ratio)
        # Along a long line, the apex of a diffraction adds little, and the verdict is that of the whole line.
        alike = np.minimum(alike, self._strength(scanner.follow(self._model, curves, wanted)[0]))
        verdicts = self._fine(ramp(alike / strength, 1.5 * how.ratio, 0.5 * how.ratio) * self._live)
        votes, voters = (scanner.follow(field, curves, wanted)[0] for field in (verdicts, self._fine_live))
        return ramp(votes / np.maximum(voters, 0.1), 0.3, 0.7)

    def _primaries(self, rest: Array) -> list[_Family]:
        families = []
        for scanner, semblances in ((self._long, (0.2, 0.5)), (self._short, (0.3, 0.6))):
            fine = self._fine(rest)
            curves = scanner.scan(fine)
            coherent = ramp(curves.semblance, *semblances) * self._live
            mean = scanner.follow(fine, curves, self._smooth(coherent))[0]
            share = self._smooth(coherent * self._primary_share(scanner, curves, self._strength(mean), coherent))
            families.append(_Family(scanner, curves, share, mean * share))
            rest = rest - families[-1].rebuilt
        return families

    def _rebuild_multiples(self, rest: Array) -> Array:
        """Each family in turn, from the data less the primaries and the other families. Returns what is left."""
        ratio = self._how.ratio
        for family in self._multiples:
            rest = rest + family.rebuilt
            mean = family.scanner.follow(self._fine(rest), family.curves, family.share)[0]
            family.rebuilt = mean * family.share * ramp(self._envelope / self._strength(mean), 0.3 * ratio, 0.9 * ratio)
            rest = rest - family.rebuilt
        return rest

    def run(self, attributes: bool) -> dict[str, Array]:
        multiples = np.zeros_like(self._data)
        for _ in range(self._how.nouter):
            families = self._primaries(self._data - multiples)
            primaries = np.asarray(sum(family.rebuilt for family in families))
            rest = self._rebuild_multiples(self._data - multiples - primaries)
            multiples = np.asarray(sum(family.rebuilt for family in self._multiples))
        # What is left under a much stronger multiple is the error of its average, and goes with it.
        under, left, beside = (local_power(x, (odd(self._how.period), 3)) for x in (multiples, rest, primaries))
        multiples += rest * under / (under + 3 * left + 0.3 * beside + 1e-30)
        multiples = _within_band(multiples, self._data)
        return {"removed": multiples, **(self._attributes(multiples) if attributes else {})}

    def _attributes(self, multiples: Array) -> dict[str, Array]:
        found = {}
        for name, fine in (("data", self._fine(self._data)), ("model", self._model)):
            curves = self._short.scan(fine)
            found[f"{name}_dip"] = curves.dip * self._live * (curves.semblance > 0.3)
            found[f"{name}_aav"] = self._short.follow(fine, curves, self._live)[1]
        kept, taken = (self._strength(part) for part in (self._data - multiples, multiples))
        return {**found, "classification": ((kept >= taken) & (self._live > 0)).astype(np.float32)}
