"""Modelled data, and results of known quality: what each of our methods makes of them, and faults made on purpose."""

from dataclasses import dataclass

import numpy as np

import pegleg
from pegleg import Axis

_RECORDINGS = ({}, {"source": "airgun"}, {"source": "airgun", "direct": True, "flaws": "all"})
_TIME, _SPREAD, _SHOTS = (
    Axis(300, 0, 0.008, "Time", "s"),
    Axis(44, -90, -25, "Offset", "m"),
    Axis(36, 1700, 25, "Shot", "m"),
)


@dataclass
class Earth:
    """The `ideal` result keeps the noise and the direct wave, which the `primaries` lack."""

    name: str
    data: np.ndarray
    ideal: np.ndarray
    primaries: np.ndarray
    axes: tuple
    section: bool | None = None


def _runs(model, recording):
    quiet = recording | {"direct": False} | ({"flaws": "spreading,shots"} if "flaws" in recording else {})
    return model(True, recording), model(False, recording), model(False, quiet)


def _layers(random, water):
    count = random.integers(6, 12)
    v = [1500, *(np.linspace(random.uniform(1650, 2000), 3100, count + 1) + random.normal(0, 80, count + 1))]
    return {"v": v, "z": water + np.append(0, np.sort(random.uniform(60, 1900, count)))}


def _over_structure(seed, recording):
    kind = ("salt", "folds", "basin")[seed // 12 % 3]
    earth = pegleg.saltmod(kind=kind, nz=110, dz=15, nx=260, dx=15, seed=seed)
    how = {"nx": _SPREAD.n, "ox": _SPREAD.o, "dx": _SPREAD.d, "ns": _SHOTS.n, "os": _SHOTS.o, "ds": _SHOTS.d}
    how |= {"nt": _TIME.n, "freq": 11, "zs": 12, "zr": 15, "density": earth.density, "seed": seed}
    runs = _runs(lambda free, flaws: pegleg.fsmod(earth.velocity, earth.axes, free=free, **how, **flaws), recording)
    return Earth(f"line over {kind}", *runs, (_TIME, _SPREAD, _SHOTS))


def _over_a_wedge(seed, _):
    """A point source over absorbing beds that dip across the line."""
    random = np.random.default_rng(seed)
    water, dip = random.uniform(200, 500), random.choice([0, 2, 3, 5, 8])
    how = {"nx": _SPREAD.n, "ox": _SPREAD.o, "dx": _SPREAD.d, "nt": _TIME.n, "dt": _TIME.d, "freq": 14}
    shot = pegleg.layermod(**_layers(random, water), **how, zs=7, zr=10, source="airgun", point=True, q=120, dip=dip)
    noise = 0.03 * shot.primaries[:, _TIME.n // 2 :].std() * random.standard_normal((16, *shot.data.shape), np.float32)
    arrays = shot.data + noise, shot.primaries + noise, shot.primaries + 0 * noise
    return Earth(f"line with {dip} degrees across", *arrays, (_TIME, _SPREAD, Axis(16, 0, 25, "Shot", "m")))


def _lone_shot(seed, recording):
    random = np.random.default_rng(seed)
    how = _layers(random, np.exp(random.uniform(np.log(80), np.log(700)))) | {"seed": seed, "zs": 6, "zr": 8}
    how |= {"nx": 96, "ox": random.uniform(30, 150), "nt": 600, "freq": random.uniform(14, 26)}
    runs = _runs(
        lambda free, flaws: getattr(pegleg.layermod(**how, **flaws), "data" if free else "primaries"), recording
    )
    return Earth("lone shot", *(run[None] for run in runs), (Axis(600, 0, 0.004), Axis(96, how["ox"], 12.5), Axis(1)))


def _section(seed, _):
    earth = pegleg.saltmod(kind="folds", nz=110, dz=15, nx=260, dx=15, seed=seed)
    how = {"nx": 1, "ox": -25, "ns": 96, "os": 900, "ds": 20, "nt": _TIME.n, "freq": 11, "zs": 12, "zr": 15}
    data, ideal = (
        pegleg.fsmod(earth.velocity, earth.axes, free=free, density=earth.density, **how).swapaxes(0, 1)
        for free in (True, False)
    )
    return Earth("section", data, ideal, ideal, (_TIME, Axis(96, 0, 20), Axis(1)), True)


def earth(seed):
    """Of twelve seeds in a row, four give lines over structure, three over a wedge, four lone shots, one a section."""
    kinds = (*[_over_structure] * 4, *[_over_a_wedge] * 3, *[_lone_shot] * 4, _section)
    return kinds[seed % 12](seed, _RECORDINGS[seed % 3])


def below_first_multiple(earth):
    size = np.abs(earth.data - earth.ideal) * np.arange(earth.data.shape[-1])
    return np.logical_or.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)


#: Settings of sfdemultiple, from good to bad.
SETTINGS = ({}, {"strength": 0}, {"strength": 4}, {"niter": 1}, {"tpow": 2.0}, {"v0": 1800.0})


def results_of_methods(earth):
    data, axes = earth.data, earth.axes
    model = pegleg.srme(data, axes, section=earth.section)
    yield "sfdemultiple noise=", pegleg.demultiple(data, model).primaries
    yield "sfpefsep", pegleg.pefsep(data, model).primaries
    yield "sfmicromatch", pegleg.micromatch(data, model).primaries
    yield "sfmicromatch mu=0, small patches", pegleg.micromatch(data, model, mu=0, a=21, w=(48, 6, 1)).primaries
    if len(data) == 1:
        yield "sfdipaav", pegleg.dipaav(data, model).primaries
    if not earth.section:
        yield "sfapexradon", pegleg.nmoradon(data, "auto", axes, flat=len(data) == 1).primaries


def made_results(earth):
    """The truth, and faults that are the same everywhere or lie in one place."""
    ideal, primaries, multiples = earth.ideal, earth.primaries, earth.data - earth.ideal
    shot, trace, sample = np.ix_(*(np.arange(n) / n for n in ideal.shape))
    late = below_first_multiple(earth)
    yield "the true primaries", ideal
    yield "a twentieth of the multiples left", ideal + 0.05 * multiples
    yield "half of the multiples left", ideal + 0.5 * multiples
    yield "multiples taken twice", ideal - multiples
    yield "multiples taken late", earth.data - np.roll(multiples, round(0.012 / earth.axes[0].d), axis=2)
    yield "primaries dimmed below the first multiple", ideal - 0.7 * late * primaries
    places = {"far traces": trace >= 0.6, "near traces": trace < 0.3, "late times": sample >= 0.7}
    for name, place in (places | ({"some shots": (shot >= 0.5) & (shot < 0.7)} if len(ideal) > 1 else {})).items():
        yield f"multiples left on {name}", ideal + place * multiples
        yield f"primaries lost on {name}", ideal - 0.9 * place * late * primaries
