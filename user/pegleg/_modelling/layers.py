"""Gathers over flat acoustic layers, with their true primaries."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least, require_choice, require_size
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.reflectivity import LEAST_DIP, Earth, direct_wave, reflections
from pegleg._modelling.sampling import gather_axes
from pegleg._modelling.signature import Signature, ricker, ricker_spectrum


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    """`data` less `primaries` is the surface multiples, or the ground roll."""

    data: Array
    primaries: Array
    axes: tuple[Axis, ...]


def _ray_times(earth: Earth, crossings: Array, x: Array) -> Array:
    """Times at offsets `x` of the ray that goes down and up through each layer `crossings` times."""
    used = crossings > 0
    velocity, path = earth.velocity[:-1][used], 2 * (earth.thickness * crossings)[used]
    sines = np.sin(np.linspace(0, np.pi / 2, 4000, endpoint=False))[:, None] * velocity / velocity.max()
    cosines = np.sqrt(1 - sines**2)
    offsets, times = (path * sines / cosines).sum(axis=1), (path / velocity / cosines).sum(axis=1)
    return np.sqrt(np.interp(x**2, offsets**2, times**2))


def _rays(earth: Earth, time: Axis, x: Array, freq: float, nmult: int) -> list[Array]:
    """Primaries of amplitude 1, and the `nmult` earliest surface multiples with amplitude -1."""
    down_to = np.tril(np.ones((len(earth.thickness),) * 2))
    bounces = (
        legs
        for order in range(2, nmult + 2)
        for legs in itertools.combinations_with_replacement(range(len(down_to)), order)
    )
    paths = [down_to[list(legs)].sum(axis=0) for legs in itertools.islice(bounces, 20000)]
    paths.sort(key=lambda path: path @ (earth.thickness / earth.velocity[:-1]))

    def events(chosen: Sequence[Array] | Array) -> Array:
        return np.asarray(sum(ricker(time.values() - _ray_times(earth, path, x)[:, None], freq) for path in chosen))

    primaries = events(down_to)
    return [primaries - events(paths[:nmult]), primaries]


def _ground_roll(time: Axis, x: Array, speed: float, freq: float) -> Array:
    """Two dispersive modes, slower at higher frequencies, spreading in a circle; r.m.s. 1."""
    from scipy import fft

    size = fft.next_fast_len(2 * time.n + int(3 * np.abs(x).max() / (speed * time.d)), real=True)
    require_size(8.0 * size * len(x), "the ground roll", "raise vroll=")
    f, distance = fft.rfftfreq(size, time.d), np.abs(x)[:, None]
    spectrum = np.zeros((len(x), len(f)), complex)
    for slowest, peak, strength in ((speed, 0.36 * freq, 1.0), (1.5 * speed, 0.44 * freq, 0.4)):
        phase_velocity = slowest * (1 + 0.6 * np.exp(-f / peak))
        spectrum += strength * peak * ricker_spectrum(f, peak) * np.exp(-2j * np.pi * f * distance / phase_velocity)
    roll = fft.irfft(spectrum, size)[:, : time.n] / np.sqrt(1 + distance * freq / (8 * speed))
    return np.asarray(roll / roll.std())


def layermod(
    *,
    kind: Literal["wave", "ray", "land"] = "wave",
    v: Sequence[float] = (1500.0, 1900.0, 2300.0, 2700.0, 3200.0),
    z: Sequence[float] = (350.0, 800.0, 1450.0, 2300.0),
    rho: Sequence[float] | None = None,
    nt: int = 750,
    dt: float = 0.004,
    nx: int = 160,
    ox: float = 100.0,
    dx: float = 12.5,
    freq: float = 22.0,
    zs: float = 0.0,
    zr: float = 0.0,
    internal: bool = True,
    nmult: int = 4,
    vroll: float = 350.0,
    direct: bool = False,
    source: Literal["ricker", "airgun"] = "ricker",
    flaws: str | Sequence[str] = "none",
    seed: int = 0,
    point: bool = False,
    q: float | None = None,
    dip: float = 0.0,
) -> Synthetic:
    """Model one gather over flat acoustic layers, in metres and seconds.

    Only `kind="wave"` takes `direct`, `source`, `flaws`, `point`, `q` and `dip`.

    Args:
        kind: wave for reflectivity with every surface multiple; ray for events of equal amplitude; land for ray-
            traced primaries under ground roll
        v: velocity of each layer, and of the half-space below, in m/s
        z: depth of each interface, in m
        rho: density of each layer, in g/cm^3; by default 1, then Gardner's relation
        zs: kind=wave: source depth in m, for its ghost; 0 for none
        zr: kind=wave: receiver depth in m, for its ghost; 0 for none
        internal: kind=wave: keep internal multiples, in both outputs
        nmult: kind=ray: number of multiples, earliest first
        vroll: kind=land: phase velocity of the ground roll at high frequency, in m/s
        direct: keep the direct wave
        point: model a point source in 3-D, in place of a line source
        q: quality factor of the layers below the water; by default they absorb nothing
        dip: with point=y, degrees by which all the layers dip across the line; z= holds under the line

    Returns:
        `data`, `primaries` and their `axes`. The direct wave and the noise are in the primaries too.
    """
    require_choice("kind", kind, ("wave", "ray", "land"))
    axes = gather_axes(nt, dt, nx, ox, dx, freq)
    velocity, thickness = np.array(v, float, ndmin=1), np.diff(np.array(z, float, ndmin=1), prepend=0)
    require(len(velocity) == len(thickness) + 1 > 1, f"v= has {len(velocity)} values; it needs one more than z= has")
    require((velocity > 0).all() and (thickness > 0).all(), "v= must be above 0, and z= must increase from above 0")
    # Water, then Gardner's relation.
    density = np.append(1.0, 0.31 * velocity[1:] ** 0.25) if rho is None else np.array(rho, float, ndmin=1)
    require(len(density) == len(velocity) and (density > 0).all(), "rho= needs one value above 0 for each of v=")
    require_at_least(0, zs=zs, zr=zr, nmult=nmult)
    require(max(zs, zr) < thickness[0], "zs= and zr= must lie in the first layer")
    require(vroll > 0 and nmult <= 100, "vroll= must be above 0, and nmult= at most 100")

    require_at_least(5, q=q)
    require(point or not dip, "dip= lies across the line, so it needs point=y")
    require(not dip or LEAST_DIP <= abs(dip) <= 20, f"dip={dip:g} must be 0, or from {LEAST_DIP} to 20 degrees")

    earth, x = Earth(velocity, density, thickness, q, dip, internal), axes[1].values()
    signature = Signature(source, freq)
    recorder = Recorder.of(flaws, seed, axes[0], signature, velocity[0], (zs, zr), point)
    plain = not (direct or point or q) and source == "ricker" and recorder.flaws <= {"none"}
    require(plain or kind == "wave", f"kind={kind} takes no direct=, source=, flaws=, point= or q=; use kind=wave")
    if kind == "wave":
        first = direct_wave(axes[0], x, signature, (zs, zr), velocity[0], point) if direct else 0
        reflected = reflections(earth, axes[0], x, signature, (zs, zr), point)
        data, primaries = (recorder.recorded(first + gather, lone=True) for gather in reflected)
    else:
        data, primaries = _rays(earth, axes[0], x, freq, nmult if kind == "ray" else 0)
    if kind == "land":
        data = primaries + 3 * primaries.std() * _ground_roll(axes[0], x, vroll, freq)
    return Synthetic(data=data.astype(np.float32), primaries=primaries.astype(np.float32), axes=axes)
