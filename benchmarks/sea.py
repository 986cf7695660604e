"""Lines whose multiples 2-D acoustic SRME cannot predict exactly, beside the flow that any textbook gives."""

import time

import numpy as np

import pegleg
from measure import Row, score
from pegleg import Axis

_SHOTS = 48
_EARTH = {"v": (1500, 1750, 1950, 2300, 2150, 2700, 3100), "rho": (1, 1.85, 1.95, 2.1, 2.05, 2.25, 2.35)}
_BEDS = np.array([0, 170, 390, 640, 930, 1300])
_SURVEY = {"nx": 96, "ox": -100, "dx": -12.5, "nt": 600, "freq": 20, "zs": 6, "zr": 9, "source": "airgun"}
#: The water's depth in metres, and the dip across the line in degrees.
_LINES = ((420, 0), (420, 3), (420, 8), (130, 1))


def textbook(data, axes):
    """One pass of SRME, a gain of t^2, a bulk shift, and least-squares filters of 140 ms in 0.5 s by 600 m."""
    dt, gain = axes[0].d, np.maximum(axes[0].values(), 0.02) ** 2
    gained, model = data * gain, pegleg.srme(data, axes) * gain
    delays = range(round(0.14 / dt))
    late = max(delays, key=lambda delay: abs(np.vdot(gained, np.roll(model, -delay, axis=-1))))
    sizes = {"a": len(delays) // 2 * 2 + 1, "w": (2 * round(0.25 / dt), round(600 / abs(axes[1].d)), 12)}
    return pegleg.micromatch(gained, np.roll(model, -late, axis=-1), mu=0, **sizes).primaries / gain


def sea(_):
    """A point source over absorbing beds that dip across the line, with a little noise."""
    for water, dip in _LINES:
        shot = pegleg.layermod(**_EARTH, z=water + _BEDS, **_SURVEY, point=True, q=120, dip=dip)
        axes, gain = [*shot.axes[:2], Axis(_SHOTS, 0, 25, unit="m")], shot.axes[0].values() ** 2
        size = np.abs((shot.data - shot.primaries) * gain)
        weight = gain * np.maximum.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
        noise = 0.03 * shot.primaries[:, 300:].std() * np.random.default_rng(0).standard_normal((_SHOTS, *size.shape))
        data, primaries = np.float32(shot.data + noise), np.broadcast_to(shot.primaries * weight, noise.shape)
        began = time.perf_counter()
        found = pegleg.demultiple(data, axes=axes, side="behind").primaries
        seconds = time.perf_counter() - began
        before, baseline, after = (
            score(primaries, (cube - noise) * weight) for cube in (data, textbook(data, axes), found)
        )
        ratio = f"input {before:.1f} dB; textbook {baseline:.1f} dB"
        yield Row(f"{water} m of water, {dip} degrees across", after, seconds, ratio=ratio)
