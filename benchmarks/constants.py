"""What the constants behind the prediction earn: the change of the scores when each is halved and when it is doubled.

`tuning` does the same for the subtractions. A constant that is a tuple is tried one member at a time.
"""

import ast
import contextlib
import hashlib
import logging
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

import pegleg
from measure import Row, score
from pegleg import Axis
from pegleg._job import preparation

_PACKAGES = ("_geometry", "_preprocessing", "_prediction", "_velocity")
#: dB within which a change counts as none.
_NOTHING = 0.1
_RAW = {"source": "airgun", "direct": True, "flaws": "all"}
_ROCKS = {"v": (1500, 1750, 1950, 2300, 2150, 2700), "rho": (1, 1.85, 1.95, 2.1, 2.05, 2.25)}
_BEDS = np.array([0, 170, 390, 640, 930])


@dataclass
class _Case:
    """The `ideal` result has the data's noise, and `primaries` have none."""

    data: np.ndarray
    ideal: np.ndarray
    primaries: np.ndarray
    options: dict

    def score(self):
        size = np.abs(self.data - self.ideal) * (gain := np.arange(self.data.shape[-1]))
        weight = gain * np.maximum.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
        error = pegleg.demultiple(self.data, **self.options).primaries - self.ideal
        return score(self.primaries * weight, (self.primaries + error) * weight)


def _line(velocity, density, ds, nx, **recording):
    grid = [Axis(velocity.shape[1], 0, 15), Axis(len(velocity), 0, 15)]
    how = {"density": density, "ns": 24, "os": 1500, "ds": ds, "nx": nx, "ox": -90, "dx": -25, "nt": 220, "freq": 10}
    how |= {"zs": 12, "zr": 15} | recording
    quiet = {"direct": False, "flaws": "spreading,shots"} if "flaws" in recording else {}
    runs = (pegleg.fsmod(velocity, grid, **how | each) for each in ({}, {"free": False}, {"free": False} | quiet))
    return _Case(*runs, {"axes": [Axis(220, 0, 0.008), Axis(nx, -90, -25), Axis(24, 1500, ds)]})


def _gather(water, late=0, tpow=0, options=None, **how):
    how = _ROCKS | {"z": water + _BEDS, "nx": 48, "dx": 20, "nt": 260, "dt": 0.008, "freq": 14} | how
    made, quiet = pegleg.layermod(**how), pegleg.layermod(**how | {"direct": False, "flaws": "none"})
    arrays = (array * made.axes[0].values() ** tpow for array in (made.data, made.primaries, quiet.primaries))
    delayed = (np.pad(array, ((0, 0), (late, 0)))[:, :260] for array in arrays)
    return _Case(*delayed, {"axes": made.axes} | (options or {}))


def _section():
    """One channel over a slope, whose offset is not given."""
    how = _ROCKS | {"nx": 1, "ox": 150, "nt": 260, "dt": 0.008, "freq": 14, "flaws": "spreading"}
    traces = [pegleg.layermod(**how, z=water + _BEDS) for water in np.linspace(220, 380, 48)]
    data, primaries = (np.concatenate([getattr(each, name) for each in traces]) for name in ("data", "primaries"))
    return _Case(data, primaries, primaries, {"axes": traces[0].axes[:1], "section": True})


def _cases():
    folds, salt = (pegleg.saltmod(kind=kind, nz=80, dz=15, nx=220, dx=15, seed=7) for kind in ("folds", "salt"))
    towed = {"zs": 8, "zr": 11, "source": "airgun"}
    return {
        "raw line": _line(folds.velocity, folds.density, 25, 28, **_RAW),
        "coarse shots over salt": _line(salt.velocity, salt.density, 62.5, 24),
        "raw shelf": _gather(80, **towed | _RAW, ox=110, point=True),
        "deghosted shelf": _gather(95, ox=50),
        "dip across": _gather(380, **towed, point=True, q=120, dip=3, options={"velocity": "auto"}),
        "gained and late": _gather(300, 20, 2, **towed, point=True),
        "section": _section(),
    }


def named_constants():
    """(module, name) of each number or tuple of numbers that stands at the top level of a module."""
    root = Path(pegleg.__file__).parent
    for path in sorted(path for package in _PACKAGES for path in (root / package).rglob("*.py")):
        module = sys.modules.get(".".join(path.relative_to(root.parent).with_suffix("").parts))
        assignments = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign)]
        for target in (each for node in assignments for each in ast.walk(node.targets[0])) if module else ():
            value = getattr(module, target.id) if isinstance(target, ast.Name) else None
            if all(type(each) in (int, float) for each in (value if isinstance(value, tuple) else [value])):
                yield module, target.id


class _SameCopy(Exception):
    """The clean copy is that of the plain run, so the rest would be too."""


class _Trial:
    """A case, its plain score, and the names that its run reads while it makes the clean copy, and after that."""

    def __init__(self, case):
        self._case, self._copy, codes = case, None, [set()]
        case.score()  # compiles
        sys.setprofile(lambda frame, event, _: event == "call" and codes[-1].add(frame.f_code))
        self.plain = self._score(lambda copy: (setattr(self, "_copy", copy), codes.append(set())))
        sys.setprofile(None)
        self._early, self._late = ({(c.co_filename, name) for c in part for name in c.co_names} for part in codes)

    def _score(self, inspect):
        def calibrate(clean, *arguments):
            tables = clean[:], clean.share, clean.strength, clean.offsets, clean.first_multiple()
            inspect(hashlib.sha256(b"".join(np.ascontiguousarray(table).data for table in tables)).digest())
            return original(clean, *arguments)

        original = preparation.calibrate
        with mock.patch.object(preparation, "calibrate", calibrate):
            return self._case.score()

    def change(self, readers):
        """In dB; None if the run does not read the constant, and minus infinity if it fails."""

        def inspect(copy):
            if copy == self._copy and not readers & self._late:
                raise _SameCopy

        try:
            return self._score(inspect) - self.plain if readers & (self._early | self._late) else None
        except _SameCopy:
            return 0.0
        except (ValueError, IndexError, ArithmeticError, AssertionError):
            return -np.inf


def _variants(value, factor):
    if isinstance(value, tuple):
        members = range(len(value)) if len(value) <= 3 else ()
        return [(*value[:k], *_variants(value[k], factor), *value[k + 1 :]) for k in members]
    return [max(round(value * factor), 1) if isinstance(value, int) else value * factor]


def constants(_):
    """For each constant, the greatest loss and the greatest gain on any case."""
    logging.getLogger("pegleg").setLevel(logging.ERROR)
    pegleg.set_threads(1)
    trials = {name: _Trial(case) for name, case in _cases().items()}
    yield from (Row(name, trial.plain) for name, trial in trials.items())
    ours, counts = [each for name, each in sys.modules.items() if name.startswith("pegleg._")], np.zeros(3, int)
    for home, name in named_constants():
        value, changes = getattr(home, name), []
        users = [module for module in ours if module is home or name[0] != "_" and vars(module).get(name) is value]
        for variant in _variants(value, 0.5) + _variants(value, 2):
            with contextlib.ExitStack() as stack:
                for module in users:
                    stack.enter_context(mock.patch.object(module, name, variant))
                found = {case: trial.change({(m.__file__, name) for m in users}) for case, trial in trials.items()}
            changes += [(change, f"{case}, at {variant}") for case, change in found.items() if change is not None]
        matters = any(abs(change) > _NOTHING for change, _ in changes)
        counts[bool(changes) + matters] += 1
        outcome = "nothing" if changes else "not tried"
        if matters:
            outcome = "; ".join(f"{change:+.1f} ({where})" for change, where in (min(changes), max(changes)))
        yield Row(f"{home.__name__.removeprefix('pegleg._')}.{name}", ratio=outcome)
    pegleg.set_threads(None)
    yield Row("constants", ratio=f"{counts[2]} matter, {counts[1]} change nothing, {counts[0]} are not tried")
