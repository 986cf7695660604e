"""Finds the direct wave, the water bottom and the water's velocity in a balanced copy."""

from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array, require
from pegleg._core.estimates import Origin
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import read_at
from pegleg._core.units import METRES, SEA_SLOWNESS, LengthUnit
from pegleg._geometry.recording import Recording
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.direct_wave import BEFORE, LATE, DirectWave, find_direct_wave, nearest_traces
from pegleg._preprocessing.direct_waveform import with_waveform
from pegleg._preprocessing.envelopes import outgoing_pulse
from pegleg._preprocessing.gun_delay import gun_delay
from pegleg._preprocessing.likeness import semblance
from pegleg._preprocessing.offset_interpolation import NEAR_TRACES, differential_nmo
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.tracking import Onsets, find_onsets, track, ungaining
from pegleg._preprocessing.water_bottom import LEAD, WaterBottom, envelope

#: Shots, spread along the line, on which the direct wave is measured.
_SHOTS = 5
#: Traces that are read at a time.
_BLOCK = 2048
#: Wavelengths of offset over which the near traces are stacked. A dip of 10 degrees then shifts them by half a period.
_APERTURE = 3.0
#: The NMO stretches between which a sample leaves that stack. A late wavelet would then be misplaced by half a period.
_STRETCH_MUTE = (0.13, 0.26)
#: An arrival at the direct wave's time is not the water bottom if, farther out, it has less than this share of what
#: soon follows.
_WEAK = 0.5
#: The share of what the water bottom alone leaves on the nearest traces that such a weak direct wave must explain.
#: At grazing angles, a wave that is not there can explain over half, by standing in for the first multiples.
_EXPLAINED = 0.65
#: The share of the direct wave that may be left when one trace is subtracted from another.
_LEFT = 0.35
#: The share by which the square of a measured moveout may be wrong in any depth of water.
_BIASED = 0.3
#: The most by which fast reflections raise the measured velocity, or a late wavelet lowers its square. Beyond that,
#: the headers name the wrong unit.
_FASTER = 2.0
#: Periods of moveout that no dip can hide.
_MUCH_MOVEOUT = 5.0
#: The semblance from which an event is flat.
_FLAT = 0.5


def _near_envelopes(
    gather: Array, offsets: Array, clean: CleanCopy, wave: DirectWave | None, slowness: float
) -> tuple[Array, Array, Array, float]:
    """Move a shot's near traces along the water's moveout to one offset. Return the envelope of their stack; how much
    of it may be the direct wave; the envelope of a trace that is a wavelength farther out; and that offset."""
    time, period_samples, masking = clean.time, clean.period_samples, np.zeros(clean.time.n)
    wavelength = clean.period_seconds / slowness if slowness else 0.0
    near = nearest_traces(gather, offsets, wavelength if wave else 0)
    if len(near) < (2 if wave else 1):
        return masking, masking, masking, 0.0
    traces, x = gather[near], np.abs(offsets[near])
    if wave:
        # The direct wave, coda and all, is cancelled with that of a nearer trace.
        step = int(np.clip(np.searchsorted(x, x[0] + 0.75 * wavelength), 1, len(x) - 1))
        later = np.arange(time.n) - (x[step:] - x[:-step])[:, None] * wave.slowness / time.d
        direct = read_at(traces[:-step], later) * (x[step:] / x[:-step])[:, None] ** wave.decay
        traces, x = traces[step:] - direct, x[step:]
        masking = _LEFT * np.sqrt(2) * envelope(direct[0], 4 * period_samples)
        masking[time.values() < wave.times(x[0]) + (BEFORE + 0.5) * clean.period_seconds] = np.inf
    x = x[x <= x[0] + _APERTURE * wavelength]
    stretch = np.sqrt(1 + (slowness / np.maximum(time.values(), time.d)) ** 2 * (x[:, None] ** 2 - x[0] ** 2)) - 1
    weight, flat = ramp(stretch, *_STRETCH_MUTE[::-1]), differential_nmo(traces[: len(x)], time, x, x[0], slowness)
    stack, farther = (weight * flat).sum(axis=0) / weight.sum(axis=0), flat[np.sum(x[:-1] < x[0] + wavelength)]
    return envelope(stack, period_samples), masking, envelope(farther, 2 * period_samples), float(x[0])


def _picks(
    clean: CleanCopy, recorded: Array, wave: DirectWave | None, slowness: float, are_envelopes: bool
) -> tuple[Array, Array]:
    """Return each shot's time of the water bottom, or 0, and the offset at which it was picked.

    Gathers that are taken alone do not vouch for each other's picks.
    """
    geometry, time, period_samples, parts = clean.geometry, clean.time, clean.period_samples, []
    for span in spans(len(clean), len(clean), max(_BLOCK // clean.offsets.shape[1], 1)):
        cube, table = clean.balanced(span.gathers) * recorded[span.gathers, :, None], clean.offsets[span.gathers]
        if geometry.is_section:
            strength, at = envelope(cube[:, 0], period_samples), np.abs(table[:, 0])
            masking = outgoing_pulse(strength) if are_envelopes else np.zeros(1)
        else:
            near = (_near_envelopes(*shot, clean, wave, slowness) for shot in zip(cube, table, strict=True))
            strength, masking, farther, at = (np.array(values) for values in zip(*near, strict=True))
        # The outgoing pulse of a profiler would be picked if the early times were raised.
        undone = 1.0 if geometry.is_section else ungaining(strength, masking, time, period_samples)
        if not (wave or geometry.is_section):
            # A direct wave that was not found by itself fades faster with offset than the water bottom just behind it.
            lateness, farther = (time.values() - slowness * at[:, None]) / clean.period_seconds, farther * undone
            weak = farther < _WEAK * (farther * (lateness < 2 * LATE)).max(axis=1, keepdims=True)
            masking = np.where(weak & (lateness < LATE), np.inf, 0)
        parts.append((*find_onsets(strength * undone, masking * undone, time, period_samples), at))
    *candidates, offsets = map(np.concatenate, zip(*parts, strict=True))
    samples = track(Onsets(*candidates), period_samples) if geometry.has_neighbours else Onsets(*candidates).clearest
    return np.nan_to_num(time.o + time.d * samples), offsets


def _usual_slowness(clean: CleanCopy, water_bottom: WaterBottom, unit: LengthUnit) -> float | None:
    """Return sea water's slowness, in the first unit that agrees with the measured moveout and the water bottom's dip.

    On a shot, dip adds t dt/ds over the sum of two offsets to the square of the slowness between them, or takes it off.
    """
    measured, picked, slope, from_dip = water_bottom.slowness, water_bottom.peak > 0, 0.0, 0.0
    if (positions := clean.geometry.positions) is not None and picked.sum() > 4:
        times, places, lag = water_bottom.peak[picked], positions[picked], min(int(picked.sum()) // 2, 8)
        slopes = np.abs(times[lag:] - times[:-lag]) / (places[lag:] - places[:-lag] + 1e-30)
        near = np.sort(np.abs(clean.offsets[len(clean) // 2]))[:NEAR_TRACES]
        slope, from_dip = np.median(slopes), np.quantile(slopes * times[lag:], 0.75) / (near[0] + near[-1] + 1e-30)
    if unit.name and slope < SEA_SLOWNESS < _FASTER * measured and measured**2 < _FASTER * SEA_SLOWNESS**2 + from_dip:
        return SEA_SLOWNESS
    for slowness in unit.apparent_sea_slownesses:
        if measured and slope < slowness and abs(measured**2 - slowness**2) < _BIASED * slowness**2 + from_dip:
            return float(slowness)
    return None


def is_nmo_corrected(clean: CleanCopy, unit: LengthUnit) -> bool:
    """Whether most gathers have an event near the water bottom that is flat where water would give it much moveout."""
    # Feet give the least moveout of the units that offsets of such a size can be in.
    slowness, period = SEA_SLOWNESS * (1 if unit.name else METRES["ft"]), clean.period_seconds
    (some, gathers), much = _sampled(clean, clean.live), _MUCH_MOVEOUT * period

    def is_flat(gather: Array, offsets: Array, at: float) -> bool:
        window = gather[:, np.abs(clean.time.values() - at) < LEAD * period]
        live = np.linalg.norm(window, axis=1) > 0
        if at <= 0 or live.sum() < NEAR_TRACES or np.ptp(np.hypot(at, slowness * offsets[live])) < much:
            return False
        return bool(semblance(window[live]) > _FLAT)

    # A ragged mute may have been picked in place of the water bottom, so later times are tried too.
    tried = np.outer(clean.water_bottom.peak[some], np.linspace(1, 1.3, 7))
    shots = zip(gathers, clean.offsets[some], tried, strict=True)
    return bool(np.mean([any(is_flat(gather, offsets, at) for at in times) for gather, offsets, times in shots]) > 0.5)


def _nearest_sea(measured: float, overrides: Overrides, recording: Recording) -> float:
    """Return the sea's slowness in the likeliest unit. Dip and deep reflections more often make it seem too fast."""
    seas = [1 / overrides.v0] if overrides.v0 else recording.unit.apparent_sea_slownesses
    return measured and min(seas, key=lambda sea: abs(np.log(sea / measured / np.sqrt(_FASTER))))


def _sampled(clean: CleanCopy, recorded: Array) -> tuple[list[int], Array]:
    """Some shots, spread along the line, and their recorded traces."""
    some = evenly(len(clean), _SHOTS)
    return some, np.concatenate([clean.balanced(slice(shot, shot + 1)) for shot in some]) * recorded[some, :, None]


def _fired_at(
    t0: float, clean: CleanCopy, recorded: Array, overrides: Overrides, recording: Recording
) -> tuple[CleanCopy, Origin]:
    """Return the copy with its arrivals, for a gun that fired at `t0`; and how the water's slowness was found."""
    clean, wave, (some, gathers) = clean.shot_at(t0), None, _sampled(clean, recorded)
    time, period_samples, nearest = clean.time, clean.period_samples, clean.live_distances.min(axis=1)
    nearest[np.isinf(nearest)] = 0
    if overrides.direct is not False:
        insist, speeds = bool(overrides.direct), [1 / each for each in recording.unit.apparent_sea_slownesses]
        speeds += [overrides.v0] if overrides.v0 else []
        wave = find_direct_wave(gathers, clean.offsets[some], time, period_samples, speeds, insist)
        require(wave or not insist, "direct=y, but no first arrival comes near the time of a direct wave; give v0=")
    slowness = wave.slowness if wave and not overrides.v0 else clean.water_bottom.slowness
    sea = slowness if wave else _nearest_sea(slowness, overrides, recording)
    if overrides.floor is None:
        peak, offset = _picks(clean, recorded, wave, sea, bool(overrides.envelope))
    else:
        peak, offset = np.full(len(clean), max(overrides.floor - t0, 0)), nearest
    if given := overrides.water_bottom:
        times = given.since(t0).peaks(recording.shot_numbers, peak, nearest, sea or SEA_SLOWNESS, clean.period_seconds)
        peak, offset = times, np.where(times == peak, offset, nearest)
    water_bottom = WaterBottom(peak, offset, slowness, clean.period_seconds)
    origin: Origin = "given" if overrides.v0 else "fitted"
    if not (wave or overrides.v0) and (usual := _usual_slowness(clean, water_bottom, recording.unit)):
        slowness, origin, water_bottom = usual, "usual", replace(water_bottom, slowness=usual)
    if wave:
        wave = with_waveform(wave, gathers, clean.offsets[some], time, water_bottom.part(some))[0]
    elif overrides.direct is None and slowness:
        # A weak wave just ahead of the water bottom shows only once the reflection is fitted too.
        reference = max(float(np.median(nearest[some])), clean.period_seconds / slowness)
        expected = DirectWave.expected(slowness, reference, time, period_samples)
        weak, explained = with_waveform(expected, gathers, clean.offsets[some], time, water_bottom.part(some))
        wave = weak if explained > _EXPLAINED else None
    if (positions := clean.geometry.positions) is not None:
        water_bottom = water_bottom.along(positions)
    found = replace(clean, direct_wave=wave, water_bottom=water_bottom, water_slowness=slowness, t0=t0)
    return found.shot_at(-t0), origin


def with_arrivals(
    clean: CleanCopy, recorded: Array, overrides: Overrides, recording: Recording
) -> tuple[CleanCopy, Origin]:
    """Give a copy its direct wave, its water bottom, the water's slowness and any gun delay that these show. Also say
    how that slowness was found.

    Only the `recorded` traces count. Those that were interpolated follow the reflections, and smear the direct wave.
    """
    recorded = recorded[clean.stand_in]
    found, origin = _fired_at(overrides.t0 or 0.0, clean, recorded, overrides, recording)
    if overrides.t0 is not None or clean.geometry.is_section or not found.water_slowness:
        return found, origin
    sea, (some, gathers) = _nearest_sea(found.water_slowness, overrides, recording), _sampled(clean, recorded)
    if t0 := gun_delay(gathers, clean.offsets[some], clean.time, replace(found.water_bottom.part(some), slowness=sea)):
        # The delay has spoilt the measured slowness too.
        clean = replace(clean, water_bottom=replace(clean.water_bottom, slowness=sea))
        return _fired_at(t0, clean, recorded, overrides, recording)
    return found, origin
