"""Lines drawn at random from a seed, so that a change of method is judged on more than a few chosen earths."""

import collections
import json
import subprocess
from pathlib import Path

import numpy as np

import pegleg
from measure import Row, process
from sea import textbook

_SEEDS = range(1, 13)
_SHALLOW_SEEDS = range(101, 107)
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


class Scores:
    """The fall and the share kept on each line, for each flow by its name."""

    def __init__(self):
        self._pairs = collections.defaultdict(list)

    def add(self, flow, pair):
        self._pairs[flow].append(pair)

    def rows(self, lines):
        for flow, pairs in self._pairs.items():
            for name, share in (("median", 0.5), ("worst tenth", 0.1)):
                fall, kept = np.quantile(pairs, share, axis=0)
                yield Row(f"{lines}, {flow}, {name}", fall, ratio=f"kept {kept:.2f}")


def population(_):
    """sfdemultiple with no parameters, and the textbook flow. The score is the fall of the multiples."""
    scores, misses = Scores(), []
    for seed in _SEEDS:
        data, primaries, axes = modelled(drawn(seed))
        row = process(f"random line {seed}", "sfdemultiple < line.sgy json=qc.json > out.sgy 2> findings.txt")
        row.score, kept = fall_and_kept(data, primaries, pegleg.read("out.sgy")[0])
        scores.add("sfdemultiple", (row.score, kept))
        scores.add("textbook", fall_and_kept(data, primaries, textbook(data, axes)))
        said = json.loads(Path("qc.json").read_text())
        misses.append(((said["attenuation"] or 0) - row.score, (said["kept"] or 0) - kept))
        row.ratio = f"kept {kept:.2f}; called {said['verdict']}"
        yield row
    yield from scores.rows("random lines")
    for name, errors, margin in zip(("attenuation", "kept"), np.transpose(misses), (3, 0.07), strict=True):
        near = f"within {margin} of the truth on {np.sum(np.abs(errors) <= margin)} of {len(errors)} lines"
        yield Row(f"the reported {name}", ratio=f"{near}; median error {np.median(errors):+.2f}")


def shallow(_):
    """The same in 50 to 100 m of water, beside gapped deconvolution."""
    scores = Scores()
    for seed in _SHALLOW_SEEDS:
        depth = np.random.default_rng([seed, 1]).uniform(50, 100)
        data, primaries, _ = modelled(drawn(seed) | {"depth": depth, "dip": 0.5, "zr": 10, "nt": 180})
        for command in ("sfdemultiple", "sfgapdecon", "sfgapdecon domain=time"):
            process("", f"{command} < line.sgy > out.sgy 2> findings.txt")
            scores.add(command, fall_and_kept(data, primaries, pegleg.read("out.sgy")[0]))
    yield from scores.rows("very shallow water")
