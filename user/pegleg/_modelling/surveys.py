"""`surveymod`: a small 3-D streamer survey with its true primaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least, require_positive, require_size
from pegleg._core.units import WATER_VELOCITY
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.image_sources import Bed, shot
from pegleg._modelling.signature import Signature

#: The water bottom's reflection coefficient.
_WATER_BOTTOM = 0.35
#: The range of the other beds' coefficients.
_BEDS = (0.04, 0.1)
#: Metres from one bed to the next.
_THICKNESS = (120.0, 260.0)
#: Metres over which the current, and with it the feather, changes.
_CURRENT = 1500.0


@dataclass(frozen=True, kw_only=True)
class SyntheticSurvey:
    """`data` and `primaries` are (shots, channels, samples) on the axis `time`, one cable after the other.

    The `sources` are (shots) and the `receivers` (shots, channels), as x + iy in metres. The primaries have the data's
    noise and direct wave.
    """

    data: Array
    primaries: Array
    time: Axis
    sources: Array
    receivers: Array


def _beds(depth: float, slope: complex, deepest: float, random: np.random.Generator) -> list[Bed]:
    """The deeper ones have other slopes, of no more than the water bottom's."""
    beds = [Bed(depth, slope, _WATER_BOTTOM)]
    while (below := beds[-1].depth + random.uniform(*_THICKNESS)) < deepest:
        turned = slope * random.uniform(0.5, 1) * np.exp(0.5j * random.uniform(-1, 1))
        beds.append(Bed(below, complex(turned), float(random.uniform(*_BEDS) * random.choice([-1, 1]))))
    return beds


def surveymod(
    *,
    lines: int = 3,
    ns: int = 48,
    ds: float = 25.0,
    cables: int = 4,
    separation: float = 100.0,
    sources: int = 2,
    nx: int = 40,
    ox: float = 100.0,
    dx: float = 20.0,
    feather: float = 4.0,
    depth: float = 350.0,
    dip: float = 7.0,
    azimuth: float = 70.0,
    nt: int = 220,
    dt: float = 0.008,
    source: Literal["ricker", "airgun"] = "airgun",
    freq: float = 12.0,
    zs: float = 7.0,
    zr: float = 10.0,
    direct: bool = False,
    flaws: str | Sequence[str] = "none",
    seed: int = 0,
) -> SyntheticSurvey:
    """Model a 3-D streamer survey over plane beds, exactly, by image sources. Units are metres and seconds.

    Args:
        lines: sail lines, which lie half a spread apart and run toward +x and -x in turn
        ns: shots on each sail line
        ds: metres from shot to shot
        cables: the number of cables
        separation: metres between the cables
        sources: the number of sources, which fire in turn
        nx: channels of each cable
        ox: metres from the sources back to the first channels
        dx: metres between the channels
        feather: the most degrees by which the current turns the cables aside
        depth: of the water in the middle of the survey
        dip: degrees by which the water bottom dips; the beds under it dip less, and in other directions
        azimuth: degrees from +x toward which it dips
        zs: source depth in m, for its ghost; 0 for none
        zr: receiver depth in m, for its ghost; 0 for none
        direct: keep the direct wave

    Returns:
        A `SyntheticSurvey`: the data, the primaries and the positions.
    """
    require_at_least(1, lines=lines, ns=ns, cables=cables, sources=sources, nx=nx, nt=nt)
    require_at_least(0, zs=zs, zr=zr, ox=ox, seed=seed)
    require_positive(ds=ds, dx=dx, dt=dt, depth=depth, separation=separation)
    require(abs(dip) <= 20, f"dip={dip:g} must be at most 20 degrees")
    require(nt * dt <= 20, f"nt={nt} and dt={dt:g} make a record of more than 20 s")
    require_size(2.0 * lines * ns * cables * nx * nt, "the survey", "lower lines=, ns= or nx=")
    random, time, signature = np.random.default_rng(seed), Axis(nt, 0, dt, "Time", "s"), Signature(source, freq)
    slope = complex(np.tan(np.radians(dip)) * np.exp(1j * np.radians(azimuth)))
    beds = _beds(depth, slope, WATER_VELOCITY * nt * dt / 2, random)

    line, number = np.divmod(np.arange(lines * ns), ns)
    way, sailed = 1 - 2 * (line % 2), ds * (number - ns / 2) + (ox + nx * dx) / 4
    boats = way * sailed + 0.5j * cables * separation * (line - (lines - 1) / 2)
    guns = boats + 1j * way * separation / sources * (number % sources - (sources - 1) / 2)
    angles = np.radians(feather) * np.sin(sailed / _CURRENT + random.uniform(0, 2 * np.pi, lines)[line])
    heads = -ox + 1j * separation * (np.arange(cables) - (cables - 1) / 2)
    spread = heads[:, None] - dx * np.arange(nx) * np.exp(1j * angles)[:, None, None]
    receivers = boats[:, None] + way[:, None] * spread.reshape(len(boats), -1)
    shallowest = depth + min((places * np.conj(slope)).real.min() for places in (guns, receivers))
    require(
        shallowest > 2 * max(zs, zr, 10), f"the water bottom rises to {shallowest:.0f} m; raise depth=, or lower dip="
    )
    recorder = Recorder.of(flaws, seed, time, signature, WATER_VELOCITY, (zs, zr), point=True)

    def both(k: int) -> Array:
        shots = (shot(beds, guns[k], receivers[k], (zs, zr), time, signature, free, direct) for free in (True, False))
        return np.array([recorder.recorded(each, k) for each in shots])

    data, primaries = np.stack(parallel_map(both, range(len(boats))), axis=1)
    return SyntheticSurvey(data=data, primaries=primaries, time=time, sources=guns, receivers=receivers)
