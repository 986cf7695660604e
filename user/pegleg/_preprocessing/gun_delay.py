"""The time at which the gun fired, from the moveout of a shallow water bottom.

A late shot moves the reflection's hyperbola down without making it any flatter. With p the water's slowness, the delay
d of the pick is the one under which the near traces stack best along

    (t - d)^2 = v^2 + (p x)^2 + 2 v p x sin(dip)

where the vertical time v follows from the pick. In deep water d hardly changes that curve, and is left to calibration.
"""

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.interpolation import read_at
from pegleg._preprocessing.direct_wave import USUAL_DELAY, VERY_LATE, nearest_traces
from pegleg._preprocessing.likeness import semblance
from pegleg._preprocessing.water_bottom import LATEST, WaterBottom

#: The wavelengths of offset that are stacked.
_APERTURE = 3.0
#: Periods by which the reflection may follow the direct path. In deeper water a dip can pass for a delay, and sooner
#: on a lone gather, whose dip is not known.
_SHALLOW, _SHALLOW_ALONE = 4.0, 1.5
#: Periods between the delays that are tried.
_STEP = 0.125
#: The semblance that a late shot must reach, and by which it must beat all delays that a wavelet alone can have.
_ALIGNED, _BETTER = 0.6, 0.04


def gun_delay(gathers: Array, offsets: Array, time: Axis, water_bottom: WaterBottom) -> float:
    """Return the seconds by which the shots of these gathers were late; 0 unless their moveout clearly shows that."""
    period, slowness = water_bottom.period_seconds, water_bottom.slowness
    delays, window = np.arange(0, VERY_LATE + period, _STEP * period), np.arange(-0.5 * period, period, time.d)
    semblances, dips = np.zeros((len(gathers), len(delays))), water_bottom.dip
    behind = (np.median((peak := water_bottom.peak) - slowness * water_bottom.offset) - delays) / period
    if not (is_shallow := behind < (_SHALLOW_ALONE if dips is None else _SHALLOW)).any():
        return 0.0
    for shot in np.flatnonzero(peak):
        near = nearest_traces(gathers[shot], offsets[shot], period / slowness, _APERTURE)
        across, picked_at = slowness * np.abs(offsets[shot, near]), slowness * water_bottom.offset[shot]
        # The streamer's side may not be known yet. The dip is taken to be downward, which can only shorten the delay.
        down = 0 if dips is None else abs(np.sin(dips[shot]))
        for k in np.flatnonzero((delays < peak[shot] - picked_at) & (len(near) > 2)):
            vertical = np.sqrt((peak[shot] - delays[k]) ** 2 - picked_at**2 * (1 - down**2)) - picked_at * down
            times = delays[k] + np.sqrt(vertical**2 + across**2 + 2 * vertical * across * down)
            flat = read_at(gathers[shot, near], (times[:, None] + window - time.o) / time.d).astype(float)
            semblances[shot, k] = semblance(flat)
    usual = np.median(semblances, axis=0)
    best, on_time = usual.argmax(), usual[delays <= LATEST * period].max()
    is_late = is_shallow[best] and usual[best] > max(_ALIGNED, on_time + _BETTER)
    return float(delays[best] - USUAL_DELAY * period) if is_late else 0.0
