"""Pegleg's own way to take the two steps on one section.

One dip for each sample fails where events cross. So each side is held as a few families of events,
peeled off in turn: long straight ones first, then short curved ones.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import odd
from pegleg._methods.dipaav import tuning
from pegleg._methods.dipaav.curves import Curves, FineSection, Scanner
from pegleg._methods.dipaav.equations import Settings

#: Nothing is rebuilt above the time at which the model passes this share of its peak.
_EMPTY = 1e-5
#: Work begins this many periods before that.
_CONTEXT = 3


def _below(values: Array, threshold: float) -> Array:
    """The paper's tests, from 0 to 1."""
    return ramp(values, (1 + tuning.SOFTNESS) * threshold, (1 - tuning.SOFTNESS) * threshold)


@dataclass
class _Family:
    """A family has at most one event through each sample. `share`, from 0 to 1, says how surely it is there."""

    scanner: Scanner
    curves: Curves
    share: Array
    rebuilt: Array


class SectionSeparator:
    def __init__(self, data: Array, model: Array, live: Array, how: Settings) -> None:
        self._how = how
        peaks = np.abs(model).max(axis=0)
        self._first = max(int(np.argmax(peaks > _EMPTY * peaks.max())) - round(_CONTEXT * how.period_samples), 0)
        self._whole = data, model * self._balance(data, model), live
        self._data, model, self._live = (
            np.ascontiguousarray(each[:, self._first :], np.float32) for each in self._whole
        )
        self._short = self._short_scanner(self._live)
        skip = max(1, how.long // tuning.LONG_TRACES)
        self._long = Scanner(
            self._live, how.period_samples, how.steepest * tuning.LONG_STEEPEST, how.long // 2 // skip, skip, 0
        )

        self._model = self._fine(model)
        self._multiples: list[_Family] = []
        self._predicted: list[Array] = []
        for scanner in (self._long, self._short, self._short):
            semblances = tuning.LONG_MULTIPLE if scanner is self._long else tuning.SHORT_MULTIPLE
            fine = self._fine(model)
            curves = scanner.scan(fine)
            share = self._smooth(ramp(curves.semblance, *semblances) * self._live)
            part = scanner.follow(fine, curves, share)[0] * share
            model = model - part
            self._predicted.append(self._strength(part))
            self._multiples.append(_Family(scanner, curves, share, np.zeros_like(model)))

    def _short_scanner(self, live: Array) -> Scanner:
        return Scanner(live, self._how.period_samples, self._how.steepest, self._how.short // 2, 1, 1)

    def _fine(self, section: Array) -> FineSection:
        return FineSection(section, [self._short, self._long])

    def _smooth(self, values: Array) -> Array:
        return local_mean(values, (odd(self._how.period_samples),))

    def _strength(self, section: Array) -> Array:
        return self._smooth(np.abs(section)) + np.float32(1e-20)

    def _balance(self, data: Array, model: Array) -> Array:
        """A slow gain down axis 1 that brings the model's events to the amplitude that the data have there."""
        ours, theirs = self._strength(model), self._strength(data)
        window = (odd(tuning.BALANCE_WINDOW * self._how.period_samples),)
        cross, power = (local_mean((ours * other).mean(axis=0), window) for other in (theirs, ours))
        floor = tuning.BALANCE_FLOOR
        return np.asarray((cross + floor * cross.mean()) / (power + floor * power.mean() + TINY))

    def _primary_share(self, scanner: Scanner, curves: Curves, strength: Array, wanted: Array) -> Array:
        """1 where the model has no event with this dip, or only one whose stack is much weaker."""
        how, alike = self._how, np.zeros_like(strength)
        for family, predicted in zip(self._multiples, self._predicted, strict=True):
            limit = how.tolerance * min(1, self._short.reach / min(scanner.reach, family.scanner.reach))
            alike += predicted * _below(np.abs(curves.dip - family.curves.dip), limit)
        if scanner is self._short:
            return _below(alike / strength, how.ratio)
        # Along a long line, the apex of a diffraction adds little, and the verdict is that of the whole line.
        alike = np.minimum(alike, self._strength(scanner.follow(self._model, curves, wanted)[0]))
        verdicts = self._fine((2 * _below(alike / strength, how.ratio) - 1) * self._live)
        lead, voters = scanner.follow(verdicts, curves, wanted)
        return ramp((voters + lead) / 2 / np.maximum(voters, 0.1), *tuning.MAJORITY)

    def _rebuild_primaries(self, section: Array) -> Array:
        rest = section
        for scanner, semblances in ((self._long, tuning.LONG_PRIMARY), (self._short, tuning.SHORT_PRIMARY)):
            fine = self._fine(rest)
            curves = scanner.scan(fine)
            coherent = ramp(curves.semblance, *semblances) * self._live
            mean = scanner.follow(fine, curves, self._smooth(coherent))[0]
            share = self._smooth(coherent * self._primary_share(scanner, curves, self._strength(mean), coherent))
            rest = rest - mean * share
        return np.asarray(section - rest)

    def _rebuild_multiples(self, section: Array) -> Array:
        """Rebuild each family in turn, from the section less the other families."""
        low, high = (self._how.ratio * factor for factor in tuning.SUPPORTED)
        rest = section - sum(family.rebuilt for family in self._multiples)
        for family, predicted in zip(self._multiples, self._predicted, strict=True):
            rest = rest + family.rebuilt
            mean = family.scanner.follow(self._fine(rest), family.curves, family.share)[0] * family.share
            # Only the model's events of this family count: a strong one that crosses it is no reason to take more.
            support = predicted / self._strength(mean)
            family.rebuilt = mean * np.minimum(tuning.MOST_REBUILT * support, 1) * ramp(support, low, high)
            rest = rest - family.rebuilt
        return np.asarray(sum(family.rebuilt for family in self._multiples))

    def run(self, attributes: bool) -> dict[str, Array]:
        primaries = multiples = np.zeros_like(self._data)
        for _ in range(self._how.nouter):
            primaries = self._rebuild_primaries(self._data - multiples)
            multiples = self._rebuild_multiples(self._data - primaries)
        # What is left under a much stronger multiple is the error of its average, and goes with it.
        rest = self._data - primaries - multiples
        under, left, beside = (local_power(x, (odd(self._how.period_samples), 3)) for x in (multiples, rest, primaries))
        multiples += rest * under / (under + tuning.OVER_REST * left + tuning.OVER_PRIMARIES * beside + TINY)
        multiples = np.pad(multiples, ((0, 0), (self._first, 0)))
        return {"removed": multiples, **(self._attributes(multiples) if attributes else {})}

    def _attributes(self, multiples: Array) -> dict[str, Array]:
        data, model, live = self._whole
        found, scanner = {}, self._short_scanner(live)
        for name, section in (("data", data), ("model", model)):
            fine = FineSection(section, [scanner])
            curves = scanner.scan(fine)
            found[f"{name}_dip"] = curves.dip * live * (curves.semblance > 0.3)
            found[f"{name}_aav"] = scanner.follow(fine, curves, live)[1]
        kept, taken = (self._strength(part) for part in (data - multiples, multiples))
        return {**found, "classification": ((kept >= taken) & (live > 0)).astype(np.float32)}
