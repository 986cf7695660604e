"""Marine lines for the benchmarks, clean or as a boat records them, with the primaries of their middle shots."""

from pathlib import Path

import numpy as np

import pegleg
from measure import process, score
from pegleg import Axis

_CELL, _SHOTS, _SCORED = 8.0, 120, slice(64, 80)
_GRID = (Axis(190, 0, _CELL, "Depth", "m"), Axis(620, 0, _CELL, "Distance", "m"))
#: Shots are 18.75 m apart and groups 12.5 m, so that shots fall between groups.
_SURVEY = {"nx": 96, "ox": -100, "dx": -12.5, "ds": 18.75, "nt": 500, "dt": 0.004, "freq": 19, "zs": 6, "zr": 9}
RECORDINGS = {
    "clean": {},
    "air gun": {"source": "airgun"},
    "raw": {"source": "airgun", "direct": True, "flaws": "all"},
}


def _layers(water, slope, seed):
    """Velocity and density: a sloping, gently rough water bottom over folded layers, one of them hard."""
    random, z, x = np.random.default_rng(seed), _GRID[0].values(), _GRID[1].values()[:, None]
    floor = water * (1 + 0.015 * np.sin(x / 170) + 0.005 * np.sin(x / 43)) + slope * (x - 2500)
    age = z - floor + (z - floor) / 900 * (40 * np.sin(x / 600) + 0.04 * (x - 2500))
    tops = np.cumsum(random.uniform(50, 140, 30))
    knots = np.column_stack([tops - _CELL / 2, tops + _CELL / 2]).ravel()
    steps = random.normal(0, 110, 31) + 700 * (np.arange(31) == 7)
    rock = 1750 + 0.6 * (z - floor) + np.interp(age, knots, np.repeat(steps - steps[0], 2)[1:-1])
    solid = np.clip((z - floor) / _CELL + 0.5, 0, 1)
    return 1 / ((1 - solid) / 1500 + solid / rock), 1 - solid + solid * 0.3 * rock**0.25


def _salt():
    model = pegleg.saltmod(nz=_GRID[0].n, nx=_GRID[1].n, dz=_CELL, dx=_CELL, seed=3)
    return model.velocity, model.density


EARTHS = {"slope": lambda: _layers(380, 0.03, 1), "shelf": lambda: _layers(90, 0.004, 2), "salt": _salt}


def short_line(earth):
    """(data, one autoconvolution, primaries) of 16 clean shots, gained by time."""
    velocity, density = EARTHS[earth]()
    how = _SURVEY | {"density": density}
    data = pegleg.fsmod(velocity, _GRID, ns=_SCORED.stop, os=1600, **how)
    primaries = pegleg.fsmod(velocity, _GRID, free=False, ns=16, os=1600 + _SCORED.start * how["ds"], **how)
    axes = [Axis(how["nt"], 0, how["dt"]), Axis(how["nx"], how["ox"], how["dx"]), Axis(len(data), 0, how["ds"])]
    return [cube * axes[0].values() for cube in (data[_SCORED], pegleg.srme(data, axes)[_SCORED], primaries)]


class RecordedLine:
    """Writes `path`, as SEG-Y."""

    def __init__(self, earth, recording):
        velocity, density = EARTHS[earth]()
        how = _SURVEY | RECORDINGS[recording] | {"density": density}
        self.path, self.data = Path("line.sgy"), pegleg.fsmod(velocity, _GRID, ns=_SHOTS, os=1600, **how)
        offsets, shots = Axis(how["nx"], how["ox"], how["dx"], unit="m"), Axis(_SHOTS, 1600, how["ds"], unit="m")
        pegleg.write("line.rsf", self.data, [Axis(how["nt"], 0, how["dt"]), offsets, shots])
        process("", f"sflincomb < line.rsf format=segy > {self.path}")
        how |= {"free": False, "ns": _SCORED.stop - _SCORED.start, "os": shots.values()[_SCORED.start]}
        self._ideal = self._quiet = pegleg.fsmod(velocity, _GRID, **how)
        self._gain = np.arange(how["nt"]) ** (1.5 if "flaws" in how else 1)
        if "flaws" in how:
            self._quiet = pegleg.fsmod(velocity, _GRID, **how | {"direct": False, "flaws": "spreading,shots"})

    def score(self, result):
        """The primaries against what was wrongly left or removed, noise included, from the first multiple down."""
        size = np.abs((self.data[_SCORED] - self._ideal) * self._gain)
        weight = self._gain * np.maximum.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
        return score(self._quiet * weight, (self._quiet + result[_SCORED] - self._ideal) * weight)
