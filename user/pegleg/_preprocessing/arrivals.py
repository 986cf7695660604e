"""Finds the direct wave, the water bottom and the water's velocity in a balanced copy."""

import numpy as np

from pegleg._core.blocks import evenly, spans
from pegleg._core.checks import Array, require
from pegleg._core.estimates import Estimate
from pegleg._core.medians import running_median
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.direct_wave import DirectWave, find_direct_wave, pick_water_bottom, sea_slowness_near
from pegleg._preprocessing.direct_waveform import with_waveform
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.water_bottom import WaterBottom, envelope, first_peak, without_jumps

#: Shots, spread along the line, on which the direct wave is measured.
_SHOTS = 5
#: On a section, the water bottom has at least this share of a trace's greatest amplitude, once that is gained by time.
_FAINTEST = 0.15
#: Traces of a section over which a pick is checked, and those that are read at a time.
_NEIGHBOURS, _BLOCK = 7, 512


def _section_picks(clean: CleanCopy) -> Array:
    """Times of the water bottom. The gain keeps the outgoing pulse from passing for it."""
    time, period_samples, found = clean.time, clean.period_samples, []
    for span in spans(len(clean), len(clean), _BLOCK):
        strengths = envelope(clean.balanced(span.gathers)[:, 0], period_samples) * np.abs(time.values())
        found += [first_peak(strength, period_samples, _FAINTEST * strength.max()) for strength in strengths]
    picks = np.array(found, float)
    known = np.flatnonzero(np.isfinite(picks))
    if not len(known):
        return np.zeros(len(clean))
    picks = np.interp(np.arange(len(picks)), known, picks[known])
    usual = running_median(picks, _NEIGHBOURS)
    return np.asarray(time.o + time.d * np.where(np.abs(picks - usual) > 3 * period_samples, usual, picks))


def _picks(clean: CleanCopy, wave: DirectWave | None, slowness: float) -> tuple[Array, Array]:
    """Each shot's time of the water bottom, and the offset at which it was picked.

    Gathers that are taken alone do not vouch for each other's picks.
    """
    if clean.geometry.is_section:
        return _section_picks(clean), np.abs(clean.offsets[:, 0])
    picks = np.array(
        [
            pick_water_bottom(clean.balanced(slice(shot, shot + 1))[0], offsets, clean.time, clean.period_samples, wave)
            for shot, offsets in enumerate(clean.offsets)
        ]
    )
    if (positions := clean.geometry.positions) is not None:
        picks[:, 0] = without_jumps(picks[:, 0], positions * slowness, clean.period_seconds)
        picks = running_median(picks, 5)
    return picks[:, 0], picks[:, 1]


def find_arrivals(
    clean: CleanCopy, overrides: Overrides
) -> tuple[DirectWave | None, Estimate[WaterBottom], Estimate[float]]:
    """The direct wave, the water bottom and the water's slowness, from a copy that has no picks yet."""
    time, period_samples, some = clean.time, clean.period_samples, evenly(len(clean), _SHOTS)
    gathers, wave = np.concatenate([clean.balanced(slice(shot, shot + 1)) for shot in some]), None
    if overrides.direct is not False and not clean.geometry.is_section:
        insist = bool(overrides.direct)
        wave = find_direct_wave(gathers, clean.offsets[some], time, period_samples, overrides.v0, insist)
        require(wave or not insist, "direct=y, but no first arrival comes near the time of a direct wave; give v0=")
    slowness = wave.slowness if wave and not overrides.v0 else clean.water_bottom.slowness
    if overrides.floor is None:
        peak, offset = _picks(clean, wave, slowness)
    else:
        peak, offset = np.full(len(clean), overrides.floor), np.where(clean.live, np.abs(clean.offsets), np.inf).min(1)
    water_bottom = WaterBottom(peak, np.nan_to_num(offset, posinf=0), slowness, clean.period_seconds)
    if wave:
        wave = with_waveform(wave, gathers, clean.offsets[some], time, period_samples, water_bottom.part(some))
    if overrides.v0 or wave:
        water = Estimate(slowness, "given" if overrides.v0 else "fitted")
    else:
        usual = sea_slowness_near(slowness)
        water = Estimate(usual or slowness, "usual" if usual else "fitted")
    return wave, Estimate(water_bottom, "fitted" if overrides.floor is None else "given"), water
