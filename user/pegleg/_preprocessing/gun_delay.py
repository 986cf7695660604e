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
from pegleg._preprocessing.water_bottom import LATEST, WaterBottom

#: The wavelengths of offset that are stacked.
_APERTURE = 3.0
#: Periods by which the reflection may follow the direct path. In deeper water, a dip can pass for a delay.
_SHALLOW = 4.0
#: Periods between the delays that are tried.
_STEP = 0.125
#: The semblance that a late shot must reach, and by which it must beat all delays that a wavelet alone can have.
_ALIGNED, _BETTER = 0.6, 0.04


def gun_delay(gathers: Array, offsets: Array, time: Axis, water_bottom: WaterBottom) -> float:
    """Return the seconds by which the shots of these gathers were late; 0 unless their moveout clearly shows that."""
    period, slowness = water_bottom.period_seconds, water_bottom.slowness
    delays, window = np.arange(0, VERY_LATE + period, _STEP * period), np.arange(-0.5 * period, period, time.d)
    semblances = np.zeros((len(gathers), len(delays)))
    for shot in np.flatnonzero(peak := water_bottom.peak):
        near = nearest_traces(gathers[shot], offsets[shot], period / slowness, _APERTURE)
        across, picked_at = slowness * offsets[shot, near], slowness * water_bottom.offset[shot]
        down = np.sin(0 if water_bottom.dip is None else water_bottom.dip[shot]) * np.sign(across)
        for k in np.flatnonzero((delays < peak[shot] - picked_at) & (len(near) > 2)):
            vertical = np.sqrt((peak[shot] - delays[k]) ** 2 - picked_at**2 * (1 - down**2)) - picked_at * down
            times = delays[k] + np.sqrt(vertical**2 + across**2 + 2 * vertical * np.abs(across) * down)
            flat = read_at(gathers[shot, near], (times[:, None] + window - time.o) / time.d).astype(float)
            semblances[shot, k] = np.square((flat / (np.linalg.norm(flat, axis=1)[:, None] + 1e-30)).mean(axis=0)).sum()
    usual = np.median(semblances, axis=0)
    delay, on_time = delays[usual.argmax()], usual[delays <= LATEST * period].max()
    is_shallow = np.median(peak - slowness * water_bottom.offset) < delay + _SHALLOW * period
    return float(delay - USUAL_DELAY * period) if is_shallow and usual.max() > max(_ALIGNED, on_time + _BETTER) else 0.0
