"""Whether a result is good, with no true answer to go by.

The near traces of a few gathers predict their own multiples, as over a flat earth. That is rough, but it owes nothing
to the result: what was removed should hold all of those multiples, and little of the data where there are none.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, InputError, quiet
from pegleg._core.resampling import coarser
from pegleg._core.smoothing import local_mean, local_power
from pegleg._core.statistics import dominant_period, odd
from pegleg._core.workspace import Workspace
from pegleg._separation.evidence import even_weight, explained
from pegleg._survey.geometry import chart_gathers
from pegleg._survey.models import Model, Plan, model_of
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Reader, Recording
from pegleg._survey.section import BLOCK, section_multiples

GOOD, DOUBTFUL, BAD = GRADES = "good", "doubtful", "bad"
#: The gathers that are judged, their nearest traces, and the passes of their prediction.
_GATHERS, _TRACES, _PASSES = 5, 40, 3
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


@dataclass(frozen=True)
class Witness:
    """Clean `data` and their predicted `multiples`, as (gathers, traces, samples).

    `removed` gives, for a reader of the primaries, what these data have lost. `early` samples lie above the first
    multiple. For gathers, `model` is of the line's `shots`.
    """

    data: Array
    removed: Callable[[Reader], Array]
    multiples: Array
    early: Array
    period: float
    model: Model | None = None
    shots: Array | None = None


def _near_traces(recording: Recording) -> tuple[Recording, Array]:
    """Of a few full gathers, each to be taken alone; and the numbers of those."""
    table, offsets = recording.chart.traces, recording.geometry.offsets
    folds = (table >= 0).sum(axis=1)
    full = np.flatnonzero(folds >= 0.8 * folds.max())
    shots = full[((np.arange(min(_GATHERS, len(full))) + 0.5) * len(full) / min(_GATHERS, len(full))).astype(int)]
    rows = np.sort(np.argsort(np.where(table >= 0, np.abs(offsets), np.inf)[shots], axis=1, kind="stable")[:, :_TRACES])
    gather, row = np.nonzero(table[shots[:, None], rows] >= 0)
    cells = shots[gather], rows[gather, row]
    entries, delays = table[cells], recording.delays
    near = replace(
        recording,
        chart=chart_gathers(offsets[cells], gather),
        numbers=recording.numbers[entries],
        channels=recording.channels[entries],
        delays=None if delays is None else delays[entries],
    )
    return near, shots


def _of_gathers(recording: Recording, overrides: Overrides) -> Witness | None:
    near, shots = _near_traces(recording)
    model = model_of(near, Plan(_PASSES, True, replace(overrides, guard=False), rough=True), Workspace())
    if not model.part:
        return None
    clean, every = model.clean, slice(0, len(near))
    sound = (clean.share == 1)[..., None]

    def removed(primaries: Reader) -> Array:
        lost = coarser(near.cube(every) - near.cube(every, primaries), model.costs.every)
        return np.asarray(lost * clean.gain(clean.tpow) * sound / clean.strength[..., None])

    early = np.arange(clean.time.n) < clean.floor.first_multiple(every, clean.offsets, clean.time)[..., None]
    return Witness(clean[:] * sound, removed, model.part(every)().multiples * sound, early, clean.period, model, shots)


def _of_a_section(recording: Recording, overrides: Overrides) -> Witness:
    pings = slice(start := max(len(recording) // 2 - BLOCK // 4, 0), start + BLOCK // 2)
    data = recording.cube(pings)[:, 0]
    multiples = section_multiples(data, recording.time, recording.geometry.offsets[pings, 0], None, overrides, None)
    early, period = ~np.logical_or.accumulate(multiples != 0, axis=1) & multiples.any(), dominant_period(data)
    return Witness(
        data[None], lambda read: data - recording.cube(pings, read)[None, :, 0], multiples[None], early, period
    )


def witness(recording: Recording, overrides: Overrides) -> Witness | None:
    """None if the data cannot predict their multiples."""
    try:
        with quiet(warnings=True):
            return (_of_a_section if recording.geometry.is_section else _of_gathers)(recording, overrides)
    except InputError:
        return None


def _measures(seen: Witness, primaries: Reader) -> dict[str, float]:
    scale = np.abs(seen.data).max() or 1
    data, removed, multiples = (cube / scale for cube in (seen.data, seen.removed(primaries), seen.multiples))
    if not data.any():
        return {}
    weight, box, rest = even_weight(data, data != 0, seen.period), (odd(2 * seen.period), 5), data - multiples
    power = local_power(multiples * weight, box)
    strong = power > power.mean(axis=(1, 2), keepdims=True)
    explains = np.array([explained(*own) for own in zip(data, multiples, weight * strong, strict=True)])[:, None, None]
    late = np.logical_or.accumulate(strong, axis=2) & (explains > _SHOWS)

    def removed_share(along: Array, where: Array) -> float:
        own = (along * weight**2 * where).astype(float)
        return float(np.vdot(removed, own) / (np.vdot(data, own) + 1e-30))

    found = {"louder": -explained(data, removed, weight), "early": abs(removed_share(data, seen.early))}
    if late.any():
        taken = removed_share(multiples, late)
        found |= {"left": 1 - taken, "excess": taken - 1}
        own, lost = local_power(rest * weight, box), local_mean((removed - multiples) * rest * weight**2, box)
        lone = late & (explains > _COMPLETE) & (power < _CLEAR * own)
        # Under strong multiples there may be too little else to go by.
        if own[lone].sum() > _SCANT * power[late].sum():
            order = np.argsort(shares := lost[lone] / own[lone])
            counted = np.cumsum(np.sqrt(own[lone][order]))
            loss = float(shares[order[np.searchsorted(counted, (1 - _MOST) * counted[-1])]])
            found["late" if own[lone].sum() > _AMPLE * power[late].sum() else "faint"] = loss
    return found


def judged(
    seen: Witness | None, primaries: Reader | None, leakage: float, removed_by_gather: list[float | None]
) -> Verdict:
    """`removed_by_gather` is in dB, and None for a dead one."""
    levels = np.array([level for level in removed_by_gather if level is not None])
    measures = {"leakage": leakage, "skipped": float(np.mean(levels == 0)) if len(levels) else 1.0}
    measures |= {"louder": float(10 ** (-np.median(levels) / 10) - 1)} if len(levels) else {}
    measures |= _measures(seen, primaries) if seen and primaries else {}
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
