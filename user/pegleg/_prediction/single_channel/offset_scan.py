"""Finds the offset of a single channel whose headers lack it, as the one that attenuates the multiples most.

An offset x brings the first multiple of a water bottom at time t early, by about 3 (x / v)^2 / (4 t). One filter can
take up such a shift, but not its change with the water's depth.
"""

import functools
from dataclasses import replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import evenly
from pegleg._core.checks import log
from pegleg._core.estimates import Estimate
from pegleg._prediction.single_channel.equations import Section, predict_section
from pegleg._preprocessing.clean_copy import CleanCopy

#: Runs of traces on which offsets are tried, spread over the water's depths.
_RUNS = 8
#: The traces in each.
_RUN = 16
#: The passes of a trial.
_PASSES = 2
#: The shifts that are tried in the shallowest water, in periods.
_SHIFTS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0)
#: The longest offset, as a share of its time.
_WIDEST = 0.9
#: Gains that each offset is tried with: those of a point source and of gained data.
_POWERS = (1.0, 0.0)
#: The factor, and the dB beyond it, by which an offset must attenuate more than none does.
_PROOF = (1.05, 0.1)


def at_offset(clean: CleanCopy, offset: float) -> CleanCopy:
    geometry = replace(clean.geometry, offsets=np.full(clean.offsets.shape, offset))
    return replace(clean, geometry=geometry, water_bottom=replace(clean.water_bottom, offset=geometry.offsets[:, 0]))


def fitted_offset(clean: CleanCopy, tpow: float | None) -> Estimate[float]:
    """Fit the offset of a section. It stays 0 unless the data clearly ask for another."""
    peak, slowness = clean.water_bottom.peak, clean.water_bottom.slowness
    starts = np.array([first for first in range(0, len(clean), _RUN) if peak[first : first + _RUN].all()], int)
    if not len(starts) or not slowness:
        return Estimate(0.0, "usual")
    starts = starts[np.argsort(peak[starts], kind="stable")][evenly(len(starts), _RUNS)]
    runs = [clean.part(slice(first, first + _RUN)) for first in np.sort(starts)]
    shallowest = min(run.water_bottom.peak.min() for run in runs)

    def offset_for(shift_periods: float) -> float:
        across = np.sqrt(4 / 3 * shallowest * shift_periods * clean.period_seconds)
        return float(min(across, _WIDEST * shallowest) / slowness)

    @functools.cache
    def attenuation_db(offset: float) -> float:
        section = Section.of([at_offset(run, offset) for run in runs], 0.0)
        trials = (replace(section, tpow=power) for power in (_POWERS if tpow is None else (tpow,)))
        found = max(parallel_map(lambda trial: predict_section(trial, _PASSES).attenuation_db(), trials))
        log.info("an offset of %.4g attenuates the data by %.2f dB", offset, found)
        return found

    best = 0.0
    for shift in _SHIFTS:
        best = max(best, shift, key=lambda shift: attenuation_db(offset_for(shift)))
        if attenuation_db(offset_for(best)) > 2 * max(attenuation_db(offset_for(shift)), 0) + 2 * _PROOF[1]:
            break
    for step in (0.25, 0.125) * bool(best):
        best = max(best, max(best - step, 0), best + step, key=lambda shift: attenuation_db(offset_for(shift)))
    margin = attenuation_db(offset_for(best)) - attenuation_db(0.0)
    proven = attenuation_db(offset_for(best)) > _PROOF[0] * max(attenuation_db(0.0), 0) + _PROOF[1]
    return Estimate(offset_for(best), "fitted", margin) if proven else Estimate(0.0, "usual")
