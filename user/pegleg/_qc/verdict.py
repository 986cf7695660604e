"""From the two measurements to a grade.

A result is good if the multiples fell by `_GOOD_DB` and the primaries keep `_GOOD_KEPT`, and no part of the line is
bad. It is bad if either measurement is under its lower limit, and otherwise doubtful.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pegleg._core.checks import Array
from pegleg._job.messages import stretches
from pegleg._qc.assessment import UNPREDICTABLE, Assessment
from pegleg._qc.zones import Sum, attenuation_db, kept

GOOD, DOUBTFUL, BAD = GRADES = "good", "doubtful", "bad"
#: The attenuation in dB from which a result is good.
_GOOD_DB = 10.0
#: That below which it is bad.
_BAD_DB = 4.0
#: The share of the primaries' amplitude from which it is good.
_GOOD_KEPT = 0.9
#: That below which it is bad.
_BAD_KEPT = 0.6
#: A part has so many successive shots, a quarter of the spread, and one band of time.
_PART_SHOTS = 4
#: Its multiples count if they have this share of the power of the usual part's.
_VISIBLE_MULTIPLES = 0.5
#: The same for its primaries. It is lower, since a lost primary is the worse fault.
_VISIBLE_PRIMARIES = 0.25


@dataclass(frozen=True)
class Verdict:
    """`faults` says where parts of the line are bad, and `not_judged` what the measurements do not cover."""

    grade: str
    attenuation_db: float | None = None
    kept: float | None = None
    faults: list[str] = field(default_factory=list)
    not_judged: list[str] = field(default_factory=list)
    is_unchanged: bool = False

    @property
    def reasons(self) -> list[str]:
        figures = ["nothing was removed"] * self.is_unchanged
        if self.attenuation_db is not None and self.kept is not None and not self.is_unchanged:
            figures = [
                f"the multiples are attenuated by {round(self.attenuation_db)} dB, and the primaries under them keep "
                f"{self.kept:.0%} of their amplitude"
            ]
        return figures + self.faults + [f"not judged: {text}" for text in self.not_judged]

    @property
    def line(self) -> str:
        return f"the result is {self.grade}: {'; '.join(self.reasons)}"


def _where(line: Assessment, flagged: Array) -> str:
    """Such as "at 700 to 1300 m, on shots 210 to 340", for a table of the shape of the line's zones."""
    places, across, bands = (np.flatnonzero(flagged.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
    parts = [line.name]
    if flagged.shape[1] > 1:
        near, far = (f"{float(f'{offset:.2g}'):g}" for offset in line.offsets[[across[0], across[-1] + 1]])
        parts.append("at all offsets" if len(across) == flagged.shape[1] else f"at {near} to {far} {line.unit}".strip())
    if len(line.numbers) > 1:
        parts.append(f"on {stretches(places, line.numbers, line.noun)}")
    if len(line.times):
        late = f"to {line.times[bands[-1]]:.2g} s"
        early = f"down {late}" if bands[-1] else "above the first multiple"
        parts.append(f"from {line.times[bands[0] - 1]:.2g} {late}" if bands[0] else early)
    return ", ".join(filter(None, parts))


def _faults(line: Assessment) -> Iterator[str]:
    places, across = line.sums.shape[:2]
    runs, quarters = np.arange(places) * max(places // _PART_SHOTS, 1) // places, np.arange(across) * 4 // across
    parts = np.add.reduceat(line.sums, np.unique(runs, return_index=True)[1])
    parts = np.add.reduceat(parts, np.unique(quarters, return_index=True)[1], axis=1)
    multiples, primaries = parts[..., Sum.MULTIPLES], parts[..., Sum.PRIMARIES]
    # Only some of a primary near a multiple is measured, but all of what is certainly lost counts for its size.
    for what, measured, size, is_bad in (
        ("multiples remain", multiples, multiples / _VISIBLE_MULTIPLES, attenuation_db(parts) < _BAD_DB),
        (
            "primaries are lost",
            primaries,
            np.maximum(primaries, parts[..., Sum.LOST]) / _VISIBLE_PRIMARIES,
            kept(parts) < _BAD_KEPT,
        ),
    ):
        if measured.any() and (flagged := is_bad & (size > measured[measured > 0].mean())).any():
            yield f"{what} {_where(line, flagged[runs][:, quarters])}".strip()


def judged(lines: Sequence[Assessment | str]) -> Verdict:
    """Give the verdict on all the lines of an input. A text says why a line could not be judged."""
    known = [line for line in lines if isinstance(line, Assessment) and line.sums[..., Sum.MULTIPLES].any()]
    why = next((line for line in lines if isinstance(line, str)), UNPREDICTABLE)
    if not known:
        return Verdict(DOUBTFUL, not_judged=[f"all of the data, since {why}"])
    blind = [f"{len(lines) - len(known)} of the {len(lines)} lines, since {why}"] * (len(known) < len(lines))
    blind += list(dict.fromkeys(line.obstacle for line in known if line.obstacle))
    if all(line.is_unchanged for line in known):
        return Verdict(BAD, 0.0, 1.0, not_judged=blind, is_unchanged=True)
    total = np.sum([line.sums[:, :, 1:].sum(axis=(0, 1, 2)) for line in known], axis=0)
    fall, share = float(attenuation_db(total)), float(kept(total))
    faults = [fault for line in known for fault in _faults(line)]
    is_good = fall >= _GOOD_DB and share >= _GOOD_KEPT and not (faults or blind)
    grade = GOOD if is_good else BAD if fall < _BAD_DB or share < _BAD_KEPT else DOUBTFUL
    more = [f"and {len(faults) - 4} more such faults"] * (len(faults) > 4)
    return Verdict(grade, fall, share, faults[:4] + more, blind)
