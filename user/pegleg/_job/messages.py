"""The findings as lines for the user. Each names the parameter that overrides it."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import FINDING, Array, log
from pegleg._core.estimates import Estimate
from pegleg._core.units import METRES, LengthUnit
from pegleg._geometry.findings import Navigation, OffsetMismatch
from pegleg._geometry.recording import Recording
from pegleg._job.cables import Cable
from pegleg._prediction.model import PredictionFindings
from pegleg._prediction.srme.calibration import Calibration
from pegleg._prediction.srme.guard import TOO_LATE, TOO_SHORT
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.findings import Noise, PreprocessingFindings
from pegleg._preprocessing.levelling import SlantedCable
from pegleg._preprocessing.statics import Balance
from pegleg._velocity.velocities import CmpVelocities

#: The logging level, and the text.
Message = tuple[int, str]
#: The scatter of positions that is worth a mention, in shot intervals.
_SCATTER = 0.02
#: The most shots that are listed.
_LISTED_SHOTS = 5
#: The most channels that are listed.
_LISTED_CHANNELS = 12
#: A channel is called bad if it is so in this share of the shots.
_OFTEN = 0.1
_ENVELOPES = (
    "the traces are treated as envelopes, so their multiples are attenuated by a gain, not subtracted (envelope=n)"
)
_HOW_TOWED = {
    "fitted": "the multiples fit best with",
    "headers": "the towing depths in the headers fit the multiples, and are used:",
    "usual": "the data do not determine the towing depths, so usual ones for this wavelet are assumed:",
}
NMO_CORRECTED = (
    "the water bottom is flat across the offsets, so these gathers are NMO-corrected; "
    "use sfapexradon kind=parabolic without velocity=, or give the gathers before NMO"
)


def announce(messages: Iterable[Message]) -> None:
    for level, text in messages:
        log.log(level, "%s", text)


def _joined(parts: Sequence[str], joint: str, form: str = "{}") -> list[Message]:
    """One finding, or none if it has no parts."""
    return [(FINDING, form.format(joint.join(parts)))] if parts else []


def stretches(places: Array, numbers: Array, noun: str) -> str:
    """Names some `places` along a line by their `numbers`, as in "shots 3, 7 to 12"."""
    runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
    ends = [sorted({numbers[run[0]], numbers[run[-1]]}) for run in runs[:_LISTED_SHOTS]]
    listed = ", ".join(" to ".join(f"{number:.0f}" for number in pair) for pair in ends)
    return f"{noun}{'s' * (len(places) > 1)} {listed}{', ...' * (len(runs) > _LISTED_SHOTS)}"


def _offset_mismatch(mismatch: OffsetMismatch, unit: LengthUnit) -> str:
    if mismatch.kind == "irregular":
        return "offsets disagree with the coordinates in no regular way; using the header offsets (ox=, dx=)"
    if mismatch.kind == "shift":
        how = f"{abs(mismatch.size):.0f} {unit} {'longer' if mismatch.size > 0 else 'shorter'}"
        return f"offsets disagree with the coordinates: they are {how}; using the header offsets (ox=, dx=)"
    named = {1 / METRES["ft"]: "in feet, coordinates in metres", METRES["ft"]: "in metres, coordinates in feet"}
    how = named.get(mismatch.size, f"{mismatch.size:.4g} times the distances")
    return f"offsets disagree with the coordinates: they are {how}; positions are scaled to the offsets (ds=)"


def _navigation(found: Navigation, unit: LengthUnit) -> list[Message]:
    repairs = []
    if count := int(found.replaced.sum()):
        names = ", ".join(f"{number:.0f}" for number in found.shot_numbers[found.replaced][:_LISTED_SHOTS])
        repairs.append(
            f"{count} lost, stale or wild fixes are replaced (shots {names}{', ...' * (count > _LISTED_SHOTS)})"
        )
    if found.scatter > _SCATTER * found.interval:
        repairs.append(f"a scatter of {found.scatter:.2g} {unit} in the positions is smoothed")
    return _joined(repairs if found.used else [], " and ", "{}; repair=n or ds= overrides that")


def geometry(recording: Recording) -> list[Message]:
    found, unit, lines = recording.trace_index.findings, recording.unit, []
    if recording.geometry.is_section:
        lines.append(
            "the data are read as a single-channel section, in which each trace predicts its own multiples (section=n)"
        )
    if found.is_lone_gather:
        lines.append("there is only one gather, so the earth under it is assumed to be flat (section=y for a section)")
    if found.shot_keys:
        lines.append(f"{len(recording)} shots are told apart by {' and '.join(found.shot_keys)} (key=)")
    if found.offset_mismatch:
        lines.append(_offset_mismatch(found.offset_mismatch, unit))
    if found.coordinates_are == "degrees":
        lines.append("the coordinates change so little that they are read as degrees (ds=)")
    if found.coordinates_are == "lengths":
        lines.append(
            "the header counit says that the coordinates are angles, but their values are too large; "
            "reading them as lengths (ds=)"
        )
    if found.missed_shots:
        lines.append(f"gaps in the shots' numbers are counted as {found.missed_shots} missed shots (repair=n)")
    return [(FINDING, line) for line in lines] + _navigation(found.navigation, unit)


def misnamed_unit(stated: LengthUnit, found: LengthUnit) -> list[Message]:
    text = f"the headers give lengths in {stated}, but by the speed of sound they are in {found}, and are read so (v0=)"
    return [(FINDING, text)] * bool(stated.name)


def survey(recordings: Sequence[Recording]) -> list[Message]:
    streamers = [each.streamer for each in recordings if each.streamer]
    counts = {
        "sail line": len({each.sail_line for each in streamers}),
        "cable": len({each.cable for each in streamers}),
        "source": max(each.source for each in streamers),
    }
    used = "{}, {} and {}".format(*(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items()))
    lines = [f"the data are a 3-D survey, of which the prediction uses {used} (lines=, cables=, sources=)"]
    navigations = (recording.trace_index.findings.navigation for recording in recordings)
    if replaced := len({number for each in navigations for number in each.shot_numbers[each.replaced]}):
        lines.append(f"the positions of {replaced} shots were lost or wild, and are replaced (repair=n)")
    if counts["sail line"] == 1:
        lines.append(
            "with one sail line, the earth beside its cables is assumed to continue as it is under them, so multiples "
            "that bounce off anything there will stay (neighbours=)"
        )
    return [(FINDING, line) for line in lines]


def _noise(found: Noise, time: Axis) -> list[Message]:
    swell, parts = found.swell, []
    if found.spiky_traces:
        parts.append(f"spikes on {found.spiky_traces} traces (despike=n)")
    # Slow swell passes for a bias on some traces.
    low = [f"a bias on {found.biased_traces} traces"] * bool(found.biased_traces and not swell.swell)
    low += ["swell"] * swell.swell + [f"noise below {swell.corner / time.d:.2g} Hz"] * bool(swell.corner)
    low += [f"a steady tone at {frequency} Hz" for frequency in found.tones]
    if low:
        parts.append(f"{', '.join(low)} (deswell=n, flo=)")
    if found.bad.any():
        names, counts = np.unique(found.bad_channels, return_counts=True)
        often = counts > _OFTEN * len(found.bad)
        listed = ",".join(map(str, names[often][:_LISTED_CHANNELS])) + ",..." * int(often.sum() > _LISTED_CHANNELS)
        kinds = [f"bad channels {listed}"] * bool(listed) + [f"{counts[~often].sum()} bad traces"] * (not often.all())
        parts.append(f"{' and '.join(kinds)} (bad=)")
    return _joined(parts, "; ", "left out of the estimate: {}")


def _balance(found: Balance, numbers: Array, time: Axis) -> list[Message]:
    parts = [f"{found.misfired} shots did not fire, and pass unchanged"] * bool(found.misfired)
    if len(turned := np.flatnonzero(found.shots < 0)):
        parts.append(f"{stretches(turned, numbers, 'shot')}, of reversed polarity, turned over in the estimate")
    for name, strengths in (("shots", np.abs(found.shots[found.shots != 0])), ("channels", found.rows)):
        if len(strengths) and np.ptp(strengths):
            parts.append(f"{name} of strength {strengths.min():.2f} to {strengths.max():.2f} are balanced")
    if len(mistimed := np.flatnonzero(found.late_samples)):
        worst = time.d * max(found.late_samples, key=abs)
        how = f"{'up to ' * (len(mistimed) > 1)}{abs(worst):.3g} s {'late' if worst > 0 else 'early'}"
        shots = stretches(mistimed, numbers, "shot") if len(mistimed) < len(numbers) / 2 else "shots with uneven timing"
        parts.append(f"{shots}, recorded {how}, retimed in the estimate")
    return _joined(parts, "; ", "{} (balance=n)")


def preprocessing(found: PreprocessingFindings, recording: Recording) -> list[Message]:
    arrivals, picks = [], found.water_bottom.value.peak
    if wave := found.direct_wave:
        speed = f" at {recording.unit.speed(wave.slowness)}" * (found.water_slowness.origin != "usual")
        arrivals.append(f"a direct wave{speed} (direct=n)")
    if found.water_bottom.origin == "fitted" and picks.any():
        times = dict.fromkeys(f"{time:.3g}" for time in (picks[picks > 0].min(), picks.max()))
        arrivals.append(f"the water bottom at {' to '.join(times)} s on the near traces (floor=)")
    balance = _balance(found.balance, recording.shot_numbers, found.time) if found.balance else []
    envelopes = [(FINDING, _ENVELOPES)] * found.are_envelopes
    said = envelopes + _noise(found.noise, found.time) + balance + _joined(arrivals, " and ", "found {}")
    return [(level, f"{recording.streamer.name}: {text}" if recording.streamer else text) for level, text in said]


def calibration(found: Calibration, unit: LengthUnit) -> list[Message]:
    parts = []
    if found.offset and found.offset.origin == "fitted":
        size = unit.length(found.offset.value, 2)
        parts.append(f"the input gives no offset, and the multiples fit best with one of {size} (ox=)")
    if found.side and found.side.origin != "given":
        how = "by the coordinates" if found.side.origin == "headers" else "by the fit"
        how = "although the other side fits as well" if found.side_is_ambiguous else how
        parts.append(f"the streamer lies {found.side.value.replace('ahead', 'ahead of')} the boat, {how} (side=)")
    if found.t0.value and found.t0.origin == "fitted":
        parts.append(f"the source fires at {found.t0.value:.3g} s (t0=)")
    if found.tpow.value and found.tpow.origin == "fitted":
        parts.append(f"the prediction fits best with a gain of t^{found.tpow.value:g} (tpow=)")
    if found.tpow.value and found.tpow.origin == "usual":
        whose = "a point source's" if found.tpow.value > 0 else "the likeliest for gained data,"
        parts.append(f"the data hardly determine the gain, so {whose} t^{found.tpow.value:g} is assumed (tpow=)")
    return _joined(parts, "; ")


def towing(depths: tuple[float, float], unit: LengthUnit) -> str:
    """The multiples cannot tell the two ghosts apart. The source is usually towed the shallower."""
    shallow, deep = (unit.length(depth, 2) for depth in sorted(depths))
    if not any(depths):
        return "no ghost, as in deghosted data"
    return f"source depth {shallow}, receiver depth {deep}" if all(depths) else f"one ghost, from a depth of {deep}"


def slanted(cable: SlantedCable, unit: LengthUnit) -> str:
    head, tail = (unit.length(depth, 2) for depth in cable.depths[[0, -1]])
    return f"the cable is not level: its head lies at a depth of about {head} and its tail at {tail}"


def _internal(share: float, clean: CleanCopy) -> Message:
    if not share:
        return logging.WARNING, "the predicted internal multiples fit no better than chance, so they are left in"
    each = "trace" if clean.geometry.is_section else "shot of each cable"
    return FINDING, (
        f"internal multiples are predicted from each {each} alone, as over flat layers; "
        f"they explain {share:.0%} of the energy that has no surface multiple"
    )


def prediction(found: PredictionFindings, clean: CleanCopy, recording: Recording) -> list[Message]:
    lines, unit, numbers = list[Message](), recording.unit, recording.shot_numbers
    if (depths := found.towing_depths) and depths.origin != "given":
        level = f"{_HOW_TOWED[depths.origin]} {towing(depths.value, unit)}"
        lines.append((FINDING, f"{slanted(clean.cable, unit) if clean.cable else level} (zs=, zr=)"))
    if layer := found.water_layer:
        depth = unit.length(layer.trip / (2 * layer.slowness * clean.water_slowness), 2)
        how = "its reverberation is modelled on both sides, and SRME takes the longer periods"
        lines.append((FINDING, f"the multiples show shallow water, about {depth} deep; {how}"))
    if found.cross_dip:
        dip = f"{found.cross_dip:.1f} degrees"
        lines.append((FINDING, f"the multiples' times show a dip of {dip} across the line, which is corrected for"))
    if found.longest_offset:
        far = f"offsets beyond {unit.length(found.longest_offset, 3)} keep their multiples"
        lines.append((logging.WARNING, f"a flat earth explains only the near traces, so {far}; give the whole line"))
    if grid := found.grid:
        sizes = f"{unit.length(grid.spacing, 3)} apart, up to {unit.length(grid.radius, 3)} from each trace"
        how = f"the prediction sums over points {sizes}, in {grid.passes} pass{'es' * (grid.passes > 1)}"
        lines.append((FINDING, f"the water bottom dips by {grid.dip:.0f} degrees; {how} (niter=)"))
    if found.internal_share is not None:
        lines.append(_internal(found.internal_share, clean))
    for reason, shots in sorted(found.rejections.items()):
        noun = clean.geometry.noun
        where = f" from {len(shots)} of {len(clean)} {noun}s ({stretches(shots, numbers, noun)})"
        where *= len(shots) < len(clean)
        usual = f"; {'give floor=' if clean.geometry.is_section else 'check the geometry'}, or give guard=n"
        remedy = {TOO_LATE: "", TOO_SHORT: "; give a longer record, or guard=n"}.get(reason, usual)
        lines.append((logging.WARNING, f"the prediction {reason}, so nothing is removed{where}{remedy}"))
    return lines


def velocities(found: Estimate[CmpVelocities] | None, unit: LengthUnit) -> list[Message]:
    if not found:
        return [(logging.WARNING, "the data show no moveout, so the Radon transform removes nothing")]
    if found.origin == "given":
        return []
    picks = found.value.velocities.picks
    times, middle = picks[len(picks) // 2]
    shown = ",".join(f"{times[k]:.2g}:{middle[k] / unit.metres:.4g}" for k in evenly(len(times), 6))
    return [(FINDING, f"picked velocities at {len(picks)} CMPs; in the middle, in s and {unit}/s, {shown} (velocity=)")]


def findings(cable: Cable) -> list[Message]:
    """All that the stages so far have said of it."""
    recording, clean = cable.recording, cable.clean
    said = geometry(recording) + preprocessing(cable.preprocessing, recording)
    said += calibration(cable.calibration, recording.unit) if cable.calibration else []
    return said + (prediction(cable.prediction.findings, clean, recording) if cable.prediction else [])
