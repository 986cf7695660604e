"""A CMP gather over flat layers, with its r.m.s. velocities."""

import functools

import numpy as np

import pegleg
from support import snr

SPEEDS, DEPTHS = np.array([1500, 1700, 1900, 2200, 2600, 3200]), np.array([600, 950, 1300, 1800, 2300])
_WITHIN = 2 * np.diff(DEPTHS, prepend=0) / SPEEDS[:-1]
TIMES = np.cumsum(_WITHIN)
RMS = np.sqrt(np.cumsum(_WITHIN * SPEEDS[:-1] ** 2) / TIMES)
PAIRS = ",".join(f"{time:.3f}:{speed:.0f}" for time, speed in zip(TIMES, RMS, strict=True))


@functools.cache
def gather():
    return pegleg.layermod(z=DEPTHS, v=SPEEDS, nx=80, dx=30, nt=380, dt=0.008, freq=14, zs=8, zr=10, internal=False)


def score(primaries):
    gain = np.arange(380) * (np.arange(380) > 185)
    return snr(gather().primaries * gain, primaries * gain)
