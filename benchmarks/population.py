"""Lines drawn at random from a seed, so that a change of method is judged on more than a few chosen earths."""

import subprocess

import numpy as np

import pegleg
from measure import Row, process
from sea import textbook

_SEEDS = range(1, 13)
#: Shots that are scored: they have a whole spread of line behind them, and a few shots ahead.
_SCORED = slice(-20, -8)


def drawn(seed):
    """The parameters of sfsurveymod for one cable over a 3-D earth."""
    random = np.random.default_rng(seed)
    depth, group = np.exp(random.uniform(np.log(150), np.log(550))), random.choice([12.5, 25])
    return {
        **{"lines": 1, "cables": 1, "sources": 1, "ns": 72, "ds": 25, "nx": round(900 / group), "dx": group},
        **{"depth": depth, "dip": min(random.exponential(1.5), 4), "azimuth": random.uniform(0, 360)},
        **{"ox": random.uniform(60, 180), "feather": abs(random.normal(0, 4)), "freq": random.uniform(12, 18)},
        **{"zs": random.uniform(5, 12), "zr": random.uniform(7, 25), "source": random.choice(["airgun", "ricker"])},
        **{"direct": random.choice(["y", "n"]), "flaws": random.choice(["all", "none"]), "seed": seed},
        "nt": round((1.3 + depth / 600) / 0.008),
    }


def fall_and_kept(data, primaries, result):
    """How far the multiples fell, in dB, and the amplitude of the primaries under them, at a gain of time squared."""
    data, primaries, result = data[_SCORED], primaries[_SCORED], result[_SCORED]
    gain = np.arange(data.shape[-1], dtype=float) ** 2
    size = np.abs((data - primaries) * gain)
    weight = gain * np.maximum.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
    wanted, multiples, left = ((cube * weight).ravel() for cube in (primaries, data - primaries, result - primaries))
    change = np.linalg.lstsq(np.stack([wanted, multiples], axis=1), left)[0][0]
    return 10 * np.log10(multiples @ multiples / (left @ left)), 1 + change


def modelled(parameters):
    """Writes line.sgy and primaries.sgy, and gives their samples and their axes."""
    words = " ".join(f"{name}={value}" for name, value in parameters.items())
    subprocess.run(f"sfsurveymod {words} primaries=primaries.sgy > line.sgy", shell=True, check=True)
    (data, (time, *_)), primaries = pegleg.read("line.sgy"), pegleg.read("primaries.sgy")[0]
    offsets = pegleg.Axis(data.shape[1], -parameters["ox"], -parameters["dx"], unit="m")
    return data, primaries, [time, offsets, pegleg.Axis(len(data), 0, parameters["ds"], unit="m")]


def summaries(scores):
    """For each flow by its name, a list of (fall, kept)."""
    for flow, pairs in scores.items():
        for name, share in (("median", 0.5), ("worst tenth", 0.1)):
            fall, kept = np.quantile(pairs, share, axis=0)
            yield Row(f"{flow}, {name}", fall, ratio=f"kept {kept:.2f}")


def population(_):
    """sfdemultiple with no parameters, and the textbook flow. The score is the fall of the multiples."""
    scores = {"sfdemultiple": [], "textbook": []}
    for seed in _SEEDS:
        data, primaries, axes = modelled(drawn(seed))
        row = process(f"random line {seed}", "sfdemultiple < line.sgy > out.sgy 2> findings.txt")
        for pairs, result in zip(scores.values(), (pegleg.read("out.sgy")[0], textbook(data, axes)), strict=True):
            pairs.append(fall_and_kept(data, primaries, result))
        row.score, row.ratio = scores["sfdemultiple"][-1][0], f"kept {scores['sfdemultiple'][-1][1]:.2f}"
        yield row
    yield from summaries(scores)
