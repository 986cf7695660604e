"""A seeded velocity model in the manner of Sigsbee2B."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_at_least, require_choice, require_positive, require_size

#: Velocities, in metres a second.
WATER = 1500.0
HARD_BOTTOM = 2300.0
SALT = 4500.0
SALT_DENSITY = 2.16


@dataclass(frozen=True, kw_only=True)
class SaltModel:
    """Velocities in m/s, as (nx, nz). `migration` has the water, the gradient and the salt, but no layers.

    `density` is in g/cm^3: Gardner's relation, but for the layers of a basin. It is None only in a model that a user
    has made.
    """

    velocity: Array
    migration: Array
    axes: tuple[Axis, Axis]
    density: Array | None = None


def _density(velocity: Array, water: Array, salt: Array | float = 0.0) -> Array:
    """`velocity` is the sediments'; `water` and `salt` are their shares of each cell."""
    return np.asarray(water + (1 - water - salt) * 0.31 * velocity**0.25 + salt * SALT_DENSITY, np.float32)


def _undulation(random: np.random.Generator, x: Array, cycles: range) -> Array:
    """A smooth random curve of r.m.s. near 1 over x from 0 to 1."""
    waves = sum(random.normal() * np.sin(2 * np.pi * (n * x + random.random())) for n in cycles)
    return np.asarray(waves / np.sqrt(len(cycles) / 2))


def _below(z: Array, surface: Array | float) -> Array:
    """The share of each cell that lies under a surface, which keeps dipping ones from being stairs."""
    return np.asarray(np.clip((z - surface) * len(z) + 0.5, 0, 1))


def _basin(
    random: np.random.Generator, x: Array, z: Array, axes: tuple[Axis, Axis], places: tuple[float, ...]
) -> SaltModel:
    """The layers dip against the water bottom, and so against its multiples. Lumps at `places` diffract those.

    Layers and lumps differ in density alone, so the migration velocity is exact and primaries come out flat.
    """
    bottom = 0.2 + 0.12 * x
    level = z + (0.3 * (x - 0.5) + 0.035 * np.sin(2 * np.pi * (1.6 * x + random.random()))) * np.clip(z / 0.6, 0, 1)
    tops = np.cumsum(random.uniform(0.06, 0.11, 16)) - 0.1
    steps = random.uniform(0.06, 0.11, 16) * (-1) ** np.arange(16)
    layers = sum(step * _below(z, z - level + top) for step, top in zip(steps, tops, strict=True))
    distances = [np.hypot((x - at) / 0.011, (z - 0.19 - 0.12 * at) / 0.024) for at in places]
    lumps, solid = sum(np.exp(-(distance**8)) for distance in distances), _below(z, bottom)
    velocity = np.asarray(1 / ((1 - solid) / WATER + solid / (2100 + 2200 * (z - bottom))), np.float32)
    density = 1 - solid + solid * (1.25 + z - bottom) * np.exp(layers * np.clip((z - bottom) / 0.1, 0, 1))
    density = np.asarray(density + lumps * (4.8 - density), np.float32)
    return SaltModel(velocity=velocity, migration=velocity, axes=axes, density=density)


def _sheet(random: np.random.Generator, x: Array, z: Array) -> Array:
    """The share of each cell that is salt."""
    left, right = random.uniform(0.36, 0.40), random.uniform(0.76, 0.80)
    across = np.clip((x - left) / (right - left), 0, 1)
    fullness = np.sqrt(np.clip(np.minimum(across, 1 - across) / 0.08, 0, 1))
    top = (
        0.33
        + 0.03 * across
        + 0.012 * _undulation(random, x, range(3, 8))
        + 0.005 * _undulation(random, x, range(10, 20))
    )
    base = 0.56 + 0.012 * _undulation(random, x, range(2, 5))
    return np.asarray(_below(z, 0.47 + (top - 0.47) * fullness) - _below(z, 0.47 + (base - 0.47) * fullness))


def _body_with_canyons(random: np.random.Generator, x: Array, z: Array) -> Array:
    """Make a salt body with two canyons in its top, flanks that overhang, and a keel."""

    def hollow(place: float, width: float) -> Array:
        return np.asarray(np.exp(-(((x - place - random.uniform(-0.01, 0.01)) / width) ** 2)))

    top = 0.32 + 0.08 * (x - 0.35) + 0.008 * _undulation(random, x, range(3, 8))
    top += 0.003 * _undulation(random, x, range(10, 20)) + 0.075 * hollow(0.48, 0.028) + 0.05 * hollow(0.67, 0.02)
    base = 0.5 + 0.008 * _undulation(random, x, range(2, 5)) + 0.11 * hollow(0.6, 0.08)
    left, right = random.uniform(0.31, 0.33) + 0.8 * (z - 0.35), random.uniform(0.82, 0.84) - 0.6 * (z - 0.38)
    # A soft minimum of the distances to the four sides rounds the corners.
    inside = -0.012 * np.log(sum(np.exp(-side / 0.012) for side in (z - top, base - z, x - left, right - x)))
    return np.asarray(np.clip(inside / (np.hypot(*np.gradient(inside)) + 1e-9) + 0.5, 0, 1))


def saltmod(
    *,
    kind: Literal["salt", "canyons", "diffractor", "folds", "basin"] = "salt",
    nz: int = 350,
    dz: float = 10.0,
    nx: int = 800,
    dx: float = 10.0,
    seed: int = 0,
) -> SaltModel:
    """Make a Sigsbee-like earth.

    Deep water over a hard, dipping bottom; faulted layers on a gradient; a salt body with a rugose top and steep
    edges; point diffractors; and a flat reflector below the salt. The features keep their places as fractions of the
    model, whatever its size and sampling.

    Args:
        kind: salt; canyons for deeper water, fainter layers, and salt with canyons and overhangs; diffractor for two
            flat reflectors with one diffractor between them; folds for folded layers under a sloping water bottom; or
            basin for the same with hard lumps on that
        nz: depth samples
        dz: depth interval, in m
        nx: lateral samples
        dx: lateral interval, in m
        seed: chooses the layers, the faults and the shape of the salt

    Returns:
        `velocity`, the smooth `migration` velocity and the `density`, each (nx, nz), and their `axes`.
    """
    require_choice("kind", kind, ("salt", "canyons", "diffractor", "folds", "basin"))
    require_at_least(16, nz=nz, nx=nx)
    require_at_least(0, seed=seed)
    require_positive(dz=dz, dx=dx)
    require_size(24.0 * nz * nx, "the model", "lower nz= or nx=")
    random = np.random.default_rng(seed)
    x, z = np.linspace(0, 1, nx)[:, None], np.arange(nz) / nz

    def below(surface: Array | float) -> Array:
        return _below(z, surface)

    axes = (Axis(nz, 0.0, dz, "Depth", "m"), Axis(nx, 0.0, dx, "Distance", "m"))
    if kind == "diffractor":
        layered = WATER + (HARD_BOTTOM - WATER) * below(0.25 + 0 * x) + 400 * below(0.9)
        spot = np.exp(-(((x - 0.5) * nx * dx) ** 2 + ((z - 0.45) * nz * dz) ** 2) / (2 * max(dx, dz)) ** 2)
        velocity, background = (layered + 2000 * spot).astype(np.float32), layered.astype(np.float32)
        density = _density(velocity, 1 - below(0.25 + 0 * x))
        return SaltModel(velocity=velocity, migration=background, axes=axes, density=density)

    if kind in ("folds", "basin"):
        return _basin(random, 1 - x, z, axes, (0.33, 0.47, 0.61) if kind == "basin" else ())

    shallowest, hard_bottom, layering = (0.17, HARD_BOTTOM, 1.0) if kind == "salt" else (0.21, 2600.0, 0.6)
    bottom = shallowest + random.uniform(0.04, 0.06) * x + 0.002 * _undulation(random, x, range(1, 4))
    gradient = 1650 + 1500 * (z - bottom)

    level = z - (0.03 * x + 0.008 * _undulation(random, x, range(1, 3))) * (1.2 - z)
    for place, lean in ((0.14, 0.12), (0.30, -0.10), (0.62, 0.14), (0.86, -0.12)):
        moved = (x - place - random.uniform(-0.02, 0.02) - lean * (z - 0.5)) * np.sign(lean) > 0
        level = level - moved * random.uniform(0.01, 0.02) * np.clip((z - bottom) / 0.15, 0, 1)
    tops = np.cumsum(random.uniform(0.018, 0.05, 60)) - 0.2
    contrasts = random.uniform(0.012, 0.04, 60) * (-1) ** np.arange(60)
    knots = np.column_stack([tops - 0.5 / nz, tops + 0.5 / nz]).ravel()
    layers = np.interp(level, np.maximum.accumulate(knots), np.column_stack([np.roll(contrasts, 1), contrasts]).ravel())
    sediment = gradient * (1 + layering * layers)
    sediment += below(0.93) * 0.2 * sediment
    for depth in (0.68, 0.82):
        for place in np.arange(0.1, 0.95, 0.1):
            distance = np.hypot((x - place) * nx * dx, (z - depth) * nz * dz) / max(dx, dz, 0.004 * nz * dz)
            sediment *= 1 + 0.3 * np.exp(-(distance**2))

    salt = (_sheet if kind == "salt" else _body_with_canyons)(random, x, z)

    def hardened(rock: Array) -> Array:
        return np.asarray(rock + (1 - below(bottom + 0.035)) * (hard_bottom - rock))

    def assembled(rock: Array) -> Array:
        slowness = (1 - below(bottom)) / WATER + (below(bottom) - salt) / hardened(rock) + salt / SALT
        return np.asarray(1 / slowness, np.float32)

    density = _density(hardened(sediment), 1 - below(bottom), salt)
    return SaltModel(velocity=assembled(sediment), migration=assembled(gradient), axes=axes, density=density)
