"""Lines drawn at random from a seed, so that a change of method is judged on more than a few chosen earths."""

import collections
import json
import subprocess
from pathlib import Path

import numpy as np

import pegleg
from measure import Row, process
from pegleg import Axis
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.signature import Signature
from sea import textbook

_SEEDS = range(1, 21)
_SHALLOW_SEEDS = range(101, 109)
#: Shots that are scored: they have a whole spread of line behind them, and a few shots ahead.
_SCORED = slice(-20, -8)


_SHOTS, _SHOT_INTERVAL, _SAMPLE_INTERVAL = 60, 25, 0.008


def _survey(random, depth):
    """The parameters that sflayermod and sfsurveymod share."""
    group = random.choice([12.5, 25])
    return {
        **{"nx": round(900 / group), "dx": group, "ox": random.uniform(60, 180), "freq": random.uniform(12, 18)},
        **{"zs": random.uniform(5, 12), "zr": random.uniform(7, min(25, depth / 6))},
        **{"source": random.choice(["airgun", "ricker"]), "direct": random.random() < 0.5},
        **{"nt": round((1.3 + depth / 600) / _SAMPLE_INTERVAL), "dt": _SAMPLE_INTERVAL},
    }


def _flat_beds(random, depth, survey, flaws, seed):
    """Thirty absorbing beds whose velocity rises with depth. Returns the data, the ideal result and the primaries."""
    bases = depth + np.cumsum([0, *random.uniform(20, 100, 29)])
    velocities = (random.uniform(1600, 1900) + random.uniform(0.4, 0.9) * (bases - depth)) * random.normal(1, 0.04, 30)
    earth = {"v": (1500, *velocities), "z": bases, "q": random.uniform(80, 200), "point": True}
    behind = survey | {"ox": -survey["ox"], "dx": -survey["dx"]}
    shot, quiet = (pegleg.layermod(**earth, **behind | {"direct": direct}) for direct in (survey["direct"], False))
    source, depths = Signature(survey["source"], survey["freq"]), (survey["zs"], survey["zr"])
    recorder = Recorder.of(flaws, seed, shot.axes[0], source, 1500, depths, point=True)
    data, ideal = (
        np.array([recorder.recorded(gather, number * _SHOT_INTERVAL) for number in range(_SHOTS)])
        for gather in (shot.data, shot.data - quiet.data + quiet.primaries)
    )
    pegleg.write("line", data, [*shot.axes[:2], Axis(_SHOTS, 0, _SHOT_INTERVAL, unit="m")])
    return data, ideal, np.broadcast_to(quiet.primaries, data.shape)


def _dipping_planes(random, depth, survey, flaws, seed):
    """The same for a feathered cable over planes that dip in 3-D. Their primaries have the moveout of the multiples."""
    earth = {"depth": depth, "dip": min(random.exponential(depth / 200), 4), "azimuth": random.uniform(0, 360)}
    boat = {"lines": 1, "cables": 1, "sources": 1, "ns": _SHOTS, "ds": _SHOT_INTERVAL, "seed": seed}
    parameters = survey | earth | boat | {"feather": abs(random.normal(0, 4)), "direct": int(survey["direct"])}
    command = "sfsurveymod " + " ".join(f"{name}={value}" for name, value in parameters.items())
    subprocess.run(f"{command} flaws={flaws} primaries=ideal > line", shell=True, check=True)
    subprocess.run(f"{command} direct=n primaries=pure > quiet", shell=True, check=True)
    return tuple(pegleg.read(name)[0] for name in ("line", "ideal", "pure"))


def drawn(seed, depths):
    """Write the file `line`, in water between two `depths`. Return its kind, its axes and its three cubes."""
    random = np.random.default_rng(seed)
    depth = np.exp(random.uniform(*np.log(depths)))
    survey, flaws = _survey(random, depth), random.choice(["all", "none"])
    kind, model = ("flat beds", _flat_beds) if seed % 2 else ("dipping planes", _dipping_planes)
    offsets = Axis(survey["nx"], -survey["ox"], -survey["dx"], unit="m")
    axes = [Axis(survey["nt"], 0, _SAMPLE_INTERVAL, unit="s"), offsets, Axis(_SHOTS, 0, _SHOT_INTERVAL, unit="m")]
    return kind, axes, model(random, depth, survey, flaws, seed)


def fall_and_kept(data, ideal, primaries, result):
    """How far the multiples fell, in dB, and the amplitude of the primaries under them, at a gain of time squared.

    The `ideal` result still has the noise and the direct wave of the data, and the `primaries` have neither.
    """
    multiples, error, primaries = (data - ideal)[_SCORED], (result - ideal)[_SCORED], primaries[_SCORED]
    gain = np.arange(data.shape[-1], dtype=float) ** 2
    size = np.abs(multiples * gain)
    weight = gain * np.maximum.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
    wanted, multiples, error = ((cube * weight).ravel() for cube in (primaries, multiples, error))
    change = np.linalg.lstsq(np.stack([wanted, multiples], axis=1), error)[0][0]
    return 10 * np.log10(multiples @ multiples / (error @ error)), 1 + change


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
        kind, axes, cubes = drawn(seed, (150, 550))
        row = process(f"line {seed}, {kind}", "sfdemultiple < line json=qc.json > out 2> findings.txt")
        row.score, kept = fall_and_kept(*cubes, pegleg.read("out")[0])
        scores.add("sfdemultiple", (row.score, kept))
        scores.add("textbook", fall_and_kept(*cubes, textbook(cubes[0], axes)))
        scores.add(f"sfdemultiple on {kind}", (row.score, kept))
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
        *_, cubes = drawn(seed, (50, 100))
        for command in ("sfdemultiple", "sfgapdecon", "sfgapdecon domain=time"):
            process("", f"{command} < line > out 2> findings.txt")
            scores.add(command, fall_and_kept(*cubes, pegleg.read("out")[0]))
    yield from scores.rows("very shallow water")
