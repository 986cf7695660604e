"""How often the report's verdict is right, on modelled data whose results are good, ruined or idle by design."""

import collections

import numpy as np

import pegleg
from measure import Row
from pegleg import Axis
from pegleg._preprocessing.overrides import Overrides
from pegleg._report.reference import reference_prediction
from pegleg._report.verdict import GRADES, judged
from pegleg._survey.assignment import assign_geometry
from pegleg._survey.inputs import Cube, GeometryOverrides

_RECORDINGS = ({}, {"source": "airgun"}, {"source": "airgun", "direct": True, "flaws": "all"})
#: The first seed. The limits of the verdict were set on seeds below it.
_SEED = 100


def _flat_shot(seed, recording):
    random = np.random.default_rng(seed)
    water, count = np.exp(random.uniform(np.log(80), np.log(900))), random.integers(4, 12)
    layers = {"z": water + np.append(0, np.sort(random.uniform(60, 2200, count)))}
    layers["v"] = [1500, *(np.linspace(random.uniform(1650, 2100), 3300, count + 1) + random.normal(0, 90, count + 1))]
    survey = {"nx": 64, "ox": random.uniform(30, 150), "nt": 600, "freq": random.uniform(14, 26), "zs": 6, "zr": 8}
    made = pegleg.layermod(**layers, **survey, **recording, seed=seed)
    return made.data[None], made.primaries[None], made.axes


def _line(seed, recording):
    kind = ("salt", "folds", "basin")[seed // 3 % 3]
    earth = pegleg.saltmod(kind=kind, nz=110, dz=15, nx=260, dx=15, seed=seed)
    survey = {
        "nx": 40,
        "ox": -80,
        "dx": -20,
        "ns": 12,
        "os": 1100,
        "ds": 200,
        "nt": 320,
        "freq": 10,
        "zs": 12,
        "zr": 15,
    }
    how = survey | recording | {"density": earth.density, "seed": seed}
    pair = [pegleg.fsmod(earth.velocity, earth.axes, free=free, **how) for free in (True, False)]
    return *pair, (Axis(320, 0, 0.008), Axis(40, -80, -20))


def _results(data, primaries):
    multiples = data - primaries
    late = np.logical_or.accumulate(np.abs(multiples) > 0.05 * np.abs(multiples).max(axis=2, keepdims=True), axis=2)
    return {
        "good: the true primaries": primaries,
        "good: a tenth of the multiples left": primaries + 0.1 * multiples,
        "ruined: 0.3 of the primaries": 0.3 * primaries,
        "ruined: the same below the first multiple only": primaries * (1 - 0.7 * late),
        "ruined: the multiples taken twice": primaries - multiples,
        "ruined: the multiples taken three samples late": data - np.roll(multiples, 3, axis=2),
        "idle: the data": data,
        "idle: half of the multiples left": primaries + 0.5 * multiples,
    }


def cases(first):
    """The name of each result, and its verdict, on 24 flat-layer shots and 12 lines over structure."""
    for seed in range(first, first + 36):
        data, primaries, axes = (_line if seed >= first + 24 else _flat_shot)(seed, _RECORDINGS[seed % 3])
        offsets, traces = np.tile(axes[1].values(), (len(data), 1)), data.reshape(-1, axes[0].n)
        cube = Cube(read=traces.__getitem__, time=axes[0], offsets=offsets, positions=None, line_length=len(data))
        (recording,) = assign_geometry(cube, GeometryOverrides(flat=True, section=False))
        seen = reference_prediction(recording, Overrides())
        for name, result in _results(data, primaries).items():
            quality, read = pegleg.sepqc(result, data=data), np.float32(result).reshape(traces.shape).__getitem__
            yield name, judged(seen, read, quality.leakage, quality.removed_by_gather)


def verdicts(_):
    """For each kind of result, how often it got each verdict."""
    counts = collections.defaultdict(collections.Counter)
    for name, verdict in cases(_SEED):
        counts[name][verdict.grade] += 1
    for name, own in counts.items():
        yield Row(name, ratio=", ".join(f"{own[grade]} {grade}" for grade in GRADES))
