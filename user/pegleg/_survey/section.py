"""The multiples of a single-channel profile or a stack, a block of traces at a time."""

from dataclasses import replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, log, notify
from pegleg._core.filtering import ramp
from pegleg._core.medians import running_median
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import dominant_period
from pegleg._prediction.single_channel import Section, SectionPrediction, predict_section
from pegleg._separation.combined import own_model
from pegleg._separation.frame import Block, separate
from pegleg._survey.arrivals import LATEST, LEAD, TAIL, envelope, first_peak, onset_taper
from pegleg._survey.overrides import Overrides

#: Traces in a block, and those that it shares with the next.
BLOCK, OVERLAP = 512, 32
#: Sound in the sea, in m/s, for the moveout of a small offset.
_WATER = 1500.0
#: The sea floor has at least this share of a trace's greatest amplitude, once that is gained by time.
_FLOOR = 0.15
#: Traces over which picks are checked, and over which the sea floor is smooth beside heave.
_NEIGHBOURS, _SMOOTH = 7, 15
#: Periods of water in which a bubble has died away.
_SHALLOW = 15
#: Powers of time that are tried: for a point source over faster rock and in water, a line source, and gained data.
_POWERS = (1.5, 1.25, 1.0, 0.5, 0.0, -1.0)
#: Passes of a trial and of the prediction.
_TRIAL_PASSES, _PASSES = 3, 6


def _floor_picks(traces: Array, time: Axis, period: float) -> Array:
    """In samples. The gain keeps the outgoing pulse from passing for the sea floor."""
    strengths = envelope(traces, period) * np.abs(time.values())
    picks = np.array([first_peak(own, period, _FLOOR * own.max()) for own in strengths], float)
    known = np.flatnonzero(np.isfinite(picks))
    if not len(known):
        return np.zeros(len(traces))
    picks = np.interp(np.arange(len(picks)), known, picks[known])
    usual = running_median(picks, _NEIGHBOURS)
    return np.where(np.abs(picks - usual) > 3 * period, usual, picks)


def _prediction(traces: Array, time: Axis, offsets: Array, overrides: Overrides) -> SectionPrediction:
    time, period = replace(time, o=time.o - (overrides.t0 or 0)), dominant_period(traces)
    origin = time.o / time.d
    picks = (
        _floor_picks(traces, time, period)
        if overrides.floor is None
        else np.full(len(traces), overrides.floor / time.d - origin)
    )
    start = (picks - LEAD * period).astype(np.float32)[:, None]
    muted = traces * ramp(np.arange(time.n, dtype=np.float32), start - np.float32(0.5 * period), start)
    # Heave, an offset and a dipping floor all bring the first multiple before twice the floor's time.
    across = np.abs(offsets) / (overrides.v0 or _WATER)
    vertical = np.sqrt(np.maximum((picks + origin) ** 2 - (across / time.d) ** 2, 0))
    first = np.maximum(
        np.hypot(2 * vertical, across / time.d) - origin - (LATEST + LEAD) * period, picks + TAIL * period
    )
    reach = float(np.quantile(vertical, 0.1)) - TAIL * period
    still, heave = np.zeros(len(picks)), picks - local_mean(picks, (_SMOOTH,))
    tpow = 1.0 if overrides.tpow is None else overrides.tpow
    section = Section(muted, time, across, first, still, period, reach, tpow)

    def best(trials: list[Section]) -> Section:
        return max(trials, key=lambda trial: predict_section(trial, _TRIAL_PASSES).quietening())

    section = best([replace(section, heave=shifts) for shifts in (still, heave)])
    if overrides.tpow is None:
        section = best([replace(section, tpow=power) for power in _POWERS])
    log.info("tpow=%g, %s heave", section.tpow, "with" if section.heave.any() else "without")
    return predict_section(section, _PASSES)


def out_of_reach(offsets: Array, time: Axis) -> bool:
    """Whether sound in water could not cross these offsets within the record."""
    return bool(np.abs(offsets).max() > _WATER * (time.o + time.n * time.d))


def say_section() -> None:
    notify("the data are taken for a single-channel section, whose traces each predict their own multiples (section=n)")


def section_multiples(
    traces: Array, time: Axis, offsets: Array, mask: Array | None, overrides: Overrides, strength: float | None
) -> Array:
    """For (traces, samples). With no `strength`, the prediction is not adapted."""

    def adapted(ready: Block, prediction: SectionPrediction) -> Array:
        taper = onset_taper(prediction.multiples, prediction.section.period)
        if strength is None or not taper.any():
            return np.asarray(prediction.multiples * taper)
        block = replace(ready, data=prediction.section.traces[None])
        return np.asarray(
            own_model.section_multiples(block, prediction.multiples, prediction.dipping(), strength) * taper
        )

    def multiples(ready: Block) -> dict[str, Array]:
        prediction = _prediction(
            ready.data[0], Axis(ready.data.shape[2], time.o, time.d * ready.every), offsets, overrides
        )
        # Only in shallow water can the filter take a long wavelet's own tail for multiples.
        shallow = prediction.section.reach < _SHALLOW * prediction.section.period
        if overrides.guard and (doubt := prediction.evidence().doubt(own=shallow)):
            log.warning("where the section's prediction %s, nothing is removed; give floor=, or guard=n", doubt)
            return {"removed": np.zeros_like(ready.data)}
        return {"removed": adapted(ready, prediction)}

    despike, deswell = overrides.despike, overrides.deswell
    return separate(multiples, traces, [], None, mask, 1, 0, despike=despike, deswell=deswell, coarse=True)["removed"]
