"""Whether a result is good, with no true answer to go by.

The near traces of a few gathers predict their own multiples, as over a flat earth. That is rough, but it owes nothing
to the result: what was removed should hold all of those multiples, and little of the data where there are none.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import odd
from pegleg._report.reference import ReferencePrediction
from pegleg._separation.evidence import agc_weight, explained
from pegleg._survey.recording import Reader

GOOD, DOUBTFUL, BAD = GRADES = "good", "doubtful", "bad"
#: Data are taken for primaries where the prediction has less than this share of the power that it leaves.
_CLEAR = 0.3
#: The share of the energy that a gather's prediction must explain where it is strong: to show what is left, and to
#: show where there are only primaries.
_SHOWS, _COMPLETE = 0.1, 0.6
#: Multiples that the prediction lacks look like lost primaries, so a loss counts only if this share of them has it.
_MOST = 0.7
#: Such primaries are judged from this share of the multiples' power, and judged firmly from this one.
_SCANT, _AMPLE = 0.01, 0.15
#: For each measure, the values from which it is doubtful and bad, and what that means.
_LIMITS = {
    "left": (0.25, 0.6, "{:.0%} of the multiples' amplitude is still there"),
    "excess": (0.3, 0.7, "the multiples were subtracted {:.0%} too strongly"),
    "early": (0.1, 0.3, "the primaries above the first multiple lost {:.0%} of their amplitude"),
    "late": (0.35, 0.6, "events that are no multiples lost {:.0%} of their amplitude"),
    "faint": (0.45, 2, "faint events that seem to be no multiples lost {:.0%} of their amplitude"),
    "louder": (0.1, 0.6, "the result has {:.0%} more energy than the data"),
    "leakage": (0.75, 2, "the result and what was removed share events (leakage {:.2f})"),
    "skipped": (0.2, 2, "{:.0%} of the gathers were not changed"),
}


@dataclass(frozen=True)
class Verdict:
    """`measures` are those of `_LIMITS` that could be taken."""

    grade: str
    reasons: list[str]
    measures: dict[str, float]


def _measures(reference: ReferencePrediction, primaries: Reader) -> dict[str, float]:
    scale = np.abs(reference.data).max() or 1
    data, removed, multiples = (
        cube / scale for cube in (reference.data, reference.removed(primaries), reference.multiples)
    )
    if not data.any():
        return {}
    weight, box, rest = (
        agc_weight(data, data != 0, reference.clean.period_samples),
        (odd(2 * reference.clean.period_samples), 5),
        data - multiples,
    )
    power = local_power(multiples * weight, box)
    strong = power > power.mean(axis=(1, 2), keepdims=True)
    explains = np.array([explained(*weighted) for weighted in zip(data, multiples, weight * strong, strict=True)])[
        :, None, None
    ]
    late = np.logical_or.accumulate(strong, axis=2) & (explains > _SHOWS)

    def removed_share(along: Array, where: Array) -> float:
        gather = (along * weight**2 * where).astype(float)
        return float(np.vdot(removed, gather) / (np.vdot(data, gather) + 1e-30))

    found = {"louder": -explained(data, removed, weight), "early": abs(removed_share(data, reference.early))}
    if late.any():
        taken = removed_share(multiples, late)
        found |= {"left": 1 - taken, "excess": taken - 1}
        weighted, lost = local_power(rest * weight, box), local_mean((removed - multiples) * rest * weight**2, box)
        lone = late & (explains > _COMPLETE) & (power < _CLEAR * weighted)
        # Under strong multiples there may be too little else to go by.
        if weighted[lone].sum() > _SCANT * power[late].sum():
            order = np.argsort(shares := lost[lone] / weighted[lone])
            counted = np.cumsum(np.sqrt(weighted[lone][order]))
            loss = float(shares[order[np.searchsorted(counted, (1 - _MOST) * counted[-1])]])
            found["late" if weighted[lone].sum() > _AMPLE * power[late].sum() else "faint"] = loss
    return found


def judged(
    reference: ReferencePrediction | None,
    primaries: Reader | None,
    leakage: float,
    removed_by_gather: list[float | None],
) -> Verdict:
    """`removed_by_gather` is in dB, and None for a dead one."""
    levels = np.array([level for level in removed_by_gather if level is not None])
    measures = {"leakage": leakage, "skipped": float(np.mean(levels == 0)) if len(levels) else 1.0}
    measures |= {"louder": float(10 ** (-np.median(levels) / 10) - 1)} if len(levels) else {}
    measures |= _measures(reference, primaries) if reference and primaries else {}
    faults = [
        (GRADES[1 + (measures[name] >= bad)], text.format(min(measures[name], 1) if name == "left" else measures[name]))
        for name, (doubtful, bad, text) in _LIMITS.items()
        if measures.get(name, 0) >= doubtful
    ]
    if "left" not in measures:
        faults.append((DOUBTFUL, "these data do not predict their own multiples, so what is left cannot be measured"))
    if not faults:
        gone = min(1 - measures["left"], 1)
        return Verdict(
            GOOD,
            [
                f"the multiples that the near traces predict have lost {gone:.0%} of their amplitude",
                "no harm to primaries shows",
            ],
            measures,
        )
    faults.sort(key=lambda fault: -GRADES.index(fault[0]))
    return Verdict(faults[0][0], [text for _, text in faults], measures)
