"""A survey is calibrated by 2-D trials on one of its cables, the pilot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import quiet, require
from pegleg._core.estimates import Estimate
from pegleg._geometry.geometry import Geometry
from pegleg._prediction.srme.calibration import Calibration, calibrate
from pegleg._prediction.three_d.predictor import POINT_SOURCE
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides

#: The most shots of the pilot on which the trials are made.
_PILOT_SHOTS = 64


def pilot_number(cables: Sequence[Geometry]) -> int:
    """Return the number of a long cable with the nearest offsets, in the middle of the survey."""
    nearest = np.array([np.median(np.abs(cable.offsets).min(axis=1)) for cable in cables])
    lengths = np.array([min(len(cable.offsets), _PILOT_SHOTS) for cable in cables])
    nearest[lengths < 0.7 * lengths.max()] = np.inf
    candidates = np.flatnonzero(nearest <= 1.1 * nearest.min())
    return int(candidates[len(candidates) // 2])


def calibrate_survey(pilot: CleanCopy, overrides: Overrides) -> Calibration:
    """Calibrate a survey. Cross-line dip hides a point source, so one is assumed."""
    require(pilot.live.any(), "all traces of the survey's nearest cable are dead; leave that cable out")
    require(pilot.water_slowness, "the data show no moveout; give the water's velocity with v0=")
    first = max(len(pilot) - _PILOT_SHOTS, 0) // 2
    with quiet():
        found = calibrate(pilot.window(slice(first, first + _PILOT_SHOTS)), overrides)
    if overrides.tpow is None and found.tpow.value >= 0:
        return replace(found, tpow=Estimate(POINT_SOURCE, "fitted" if found.tpow.value else "usual"))
    return found
