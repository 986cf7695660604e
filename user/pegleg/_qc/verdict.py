"""From the evidence to a grade, with reasons that say where the trouble is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pegleg._core.checks import Array
from pegleg._job.messages import stretches
from pegleg._qc.assessment import UNPREDICTABLE, Assessment

GOOD, DOUBTFUL, BAD = GRADES = "good", "doubtful", "bad"
#: A zone has so many shots or windows of a section, and a spread has at most so many zones.
_ZONE_PLACES, _ZONES_ACROSS = 4, 6
#: dB of attenuation from which a result is good, and below which it is bad.
_GOOD_DB, _BAD_DB = 13.5, 4.0
#: dB by which a result must stand above its errors as recorded, to be good with less attenuation.
_CLEAN_DB = 18.5
#: dB of attenuation beyond which primaries hide what is left, so that the figure is only a bound.
_MEASURABLE_DB = 15.0
#: Multiples remain in a zone that keeps this share of their power, if that is this share of the result's.
_REMAINING, VISIBLE = 0.35, 0.1
#: Primaries are harmed in a zone that lost this share of their power, or the second above the first multiple.
_HARMED, _HARMED_EARLY = 0.25, 0.03
#: A loss below this share of the multiples' power cannot be told from their error.
_BURIED = 0.03
#: A zone below this share of the usual power holds nothing to judge.
_EMPTY = 1e-3
#: Primaries cannot be judged where the prediction may be wrong by this share of the multiples' power.
UNSURE = 0.6
#: A fault counts if it covers this share of all zones, or the second share of those of one run of shots.
_WIDESPREAD, _LOCAL = 0.1, 0.5
#: The shares of the zones from which harm, and multiples that remain, make a result bad.
_BAD_HARM, _BAD_REMAINS = 0.25, 0.75
#: The shares of their amplitude whose loss by added primaries makes a result doubtful, and bad.
_ADDED_LOSS = (0.3, 0.55)


@dataclass(frozen=True)
class Verdict:
    """`attenuation_db` is the fall from the multiples' power to that of the result's errors: multiples that were left,
    and primaries that were lost. `not_judged` says what the evidence does not cover."""

    grade: str
    reasons: list[str]
    attenuation_db: float | None = None
    not_judged: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Zones:
    """An assessment in zones: (runs of places, runs of windows across, bands of time)."""

    line: Assessment

    @property
    def _starts(self) -> list[Array]:
        places, windows, _ = self.line.sums.multiples.shape
        counts = max(places // _ZONE_PLACES, 1), min(max(windows // 2, 1), _ZONES_ACROSS)
        return [np.arange(count) * total // count for count, total in zip(counts, (places, windows), strict=True)]

    def of(self, name: str) -> Array:
        along, across = self._starts
        return np.add.reduceat(np.add.reduceat(getattr(self.line.sums, name), along), across, axis=1)

    def _holds(self, power: Array) -> Array:
        return np.asarray(power > _EMPTY * (self.of("multiples") + self.of("result"))[..., 1:].mean())

    @property
    def with_multiples(self) -> Array:
        return np.asarray(self._holds(self.of("multiples")) & (self.of("multiples") > VISIBLE * self.of("result")))

    @property
    def unsure(self) -> Array:
        return np.asarray(self.with_multiples & (self.of("doubt") > UNSURE * self.of("multiples")))

    @property
    def with_primaries(self) -> Array:
        return np.asarray(self._holds(self.of("result") + self.of("lost")) & ~self.unsure)

    @property
    def remaining(self) -> Array:
        least = np.maximum(_REMAINING * self.of("multiples"), VISIBLE * self.of("result"))
        return np.asarray(self.with_multiples & (self.of("left") > least))

    @property
    def most_left(self) -> Array:
        """The zones that keep more than their share of the multiples, and more than a good result does."""
        left, multiples = self.of("left"), self.of("multiples")
        share = max(left.sum() / multiples.sum(), 10 ** (-_GOOD_DB / 10))
        return np.asarray(self.with_multiples & (left > share * multiples))

    @property
    def harmed(self) -> Array:
        lost = self.of("lost")
        limit = np.where(np.arange(lost.shape[2]), _HARMED, _HARMED_EARLY)
        least = np.maximum(limit * (lost + self.of("result")), _BURIED * self.of("multiples"))
        return np.asarray(self.with_primaries & (lost > least))

    def where(self, flagged: Array, judged: Array) -> str:
        """Such as "at 700 to 1300 m, shots 210 to 340". It names the runs that have most of the flagged zones."""
        line, parts = self.line, [self.line.name]

        def worst(axis: int) -> tuple[Array, bool]:
            others = tuple(k for k in range(3) if k != axis)
            share = flagged.sum(axis=others) / np.maximum(judged.sum(axis=others), 1)
            chosen = share >= 0.5 * share.max()
            return chosen, bool(chosen[judged.any(axis=others)].all())

        def members(axis: int, count: int, chosen: Array) -> Array:
            return np.flatnonzero(chosen[np.searchsorted(self._starts[axis], np.arange(count), "right") - 1])

        if len(line.offsets) > 1:
            offsets = line.offsets[members(1, len(line.offsets), worst(1)[0])]
            near, far = (f"{float(f'{offset:.2g}'):g}" for offset in (offsets.min(), offsets.max()))
            parts.append("at all offsets" if worst(1)[1] else f"at {near} to {far} {line.unit}")
        if not worst(0)[1]:
            parts.append("on " + stretches(members(0, len(line.numbers), worst(0)[0]), line.numbers, line.noun))
        elif len(line.numbers) > 1:
            parts.append(f"on all {line.noun}s")
        bands, everywhere = np.flatnonzero(worst(2)[0]), worst(2)[1]
        if not everywhere:
            late = f"to {line.times[bands[-1]]:.2g} s"
            early = f"down {late}" if bands[-1] else "above the first multiple"
            parts.append(f"from {line.times[bands[0] - 1]:.2g} {late}" if bands[0] else early)
        return ", ".join(filter(None, parts))


def _extent(flagged: Array, judged: Array) -> float:
    """The share of the judged zones that are flagged, or 0 if they are too few to count."""
    runs = flagged.sum(axis=(1, 2)) / np.maximum(judged.sum(axis=(1, 2)), 1)
    share = float(flagged.sum() / max(judged.sum(), 1))
    return share if share >= _WIDESPREAD or runs.max() >= _LOCAL else 0.0


def _local_faults(zones: _Zones) -> Iterator[tuple[str, str]]:
    if share := _extent(zones.remaining, zones.with_multiples):
        where = zones.where(zones.remaining, zones.with_multiples)
        yield BAD if share >= _BAD_REMAINS else DOUBTFUL, f"multiples remain {where}"
    if share := _extent(zones.harmed, zones.with_primaries):
        where = zones.where(zones.harmed, zones.with_primaries)
        yield BAD if share >= _BAD_HARM else DOUBTFUL, f"primaries seem to be lost {where}"


def _measured_harm(line: Assessment) -> Iterator[tuple[str, str]]:
    worst = max(line.harm, key=lambda harm: harm.loss, default=None)
    if worst and worst.loss >= _ADDED_LOSS[0]:
        where = " ".join(filter(None, [stretches(np.arange(len(worst.numbers)), worst.numbers, line.noun), line.name]))
        text = f"primaries seem to be lost: those added to {where} lose {worst.loss:.0%} of their amplitude"
        yield BAD if worst.loss >= _ADDED_LOSS[1] else DOUBTFUL, text


def _decibels(power: float, reference: float) -> float:
    return 10 * math.log10((power + 1e-300) / (reference + 1e-6 * power + 1e-300))


def _attenuation(level: float) -> str:
    if level < -1:
        return f"the result's errors are {-level:.0f} dB louder than the multiples were"
    bound = " or more" * (level >= _MEASURABLE_DB)
    return f"the multiples are attenuated by {max(level, 0):.0f} dB{bound}"


def _first_few(texts: list[str], what: str) -> list[str]:
    return texts[:4] + [f"and {len(texts) - 4} more such {what}"] * (len(texts) > 4)


def judged(lines: Sequence[Assessment | str]) -> Verdict:
    """On all the lines of an input. A text says why a line could not be judged."""
    known = [_Zones(line) for line in lines if isinstance(line, Assessment) and line.sums.multiples.any()]
    why = next((line for line in lines if isinstance(line, str)), UNPREDICTABLE)
    if not known:
        return Verdict(DOUBTFUL, [why], None, ["all of the data"])
    faults = [fault for zones in known for fault in (*_local_faults(zones), *_measured_harm(zones.line))]
    blind = [f"{len(lines) - len(known)} of the {len(lines)} lines, since {why}"] * (len(known) < len(lines))
    blind += list(dict.fromkeys(zones.line.obstacle for zones in known if zones.line.obstacle))
    unsure = [zones for zones in known if _extent(zones.unsure, zones.with_multiples)]
    vague = [
        f"primaries under the multiples {zones.where(zones.unsure, zones.with_multiples)}, "
        "where the prediction fits too poorly"
        for zones in unsure
    ]

    def total(name: str, sure: bool = False) -> float:
        """Each line has a scale of its own, so each counts alike."""
        return sum(float((z.of(name) * ~(z.unsure & sure)).sum() / z.of("multiples").sum()) for z in known)

    level = _decibels(total("multiples"), total("left") + total("lost", sure=True))
    clean_db = _decibels(len(known), sum(z.line.recorded[1] / (z.line.recorded[0] + 1e-300) for z in known))
    overall = (
        GOOD if level >= _GOOD_DB or clean_db >= _CLEAN_DB and not vague else DOUBTFUL if level >= _BAD_DB else BAD
    )
    unjudged_share = np.mean([z.unsure.sum() / max(z.with_multiples.sum(), 1) for z in known])
    grades = [overall, *(grade for grade, _ in faults), *[DOUBTFUL] * bool(blind or unjudged_share > _BAD_HARM)]
    grade = max(grades, key=GRADES.index)
    faults.sort(key=lambda fault: -GRADES.index(fault[0]))
    if overall != GOOD and not any(_extent(zones.remaining, zones.with_multiples) for zones in known):
        zones = max(known, key=lambda each: each.of("left").sum() / each.of("multiples").sum())
        faults += [(overall, f"most multiples remain {zones.where(zones.most_left, zones.with_multiples)}")] * bool(
            zones.most_left.any()
        )
    level, stated = (
        (0.0, "nothing was removed") if all(z.line.is_unchanged for z in known) else (level, _attenuation(level))
    )
    is_measured = not all(zones.line.obstacle for zones in known)
    reasons = _first_few([text for _, text in faults], "faults") + [stated] * is_measured
    losses = [harm.loss for zones in known for harm in zones.line.harm]
    if losses and max(losses) < _ADDED_LOSS[0]:
        reasons.append(f"primaries that were added under them keep {min(1 - max(losses), 1):.0%} of their amplitude")
    reasons += ["no harm to primaries shows"] * (grade == GOOD and not vague and not losses)
    not_judged = blind + _first_few(vague, "places")
    return Verdict(
        grade, reasons + [f"not judged: {text}" for text in not_judged], level if is_measured else None, not_judged
    )
