"""What each tuning number earns: the change of the scores when it is halved and when it is doubled."""

import contextlib
import logging
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

import pegleg
from cases import case
from lines import EARTHS, short_line
from measure import Row, score

_PACKAGES = ("matching", "pef", "dipaav", "radon")
_read = set()


class _Watched(ModuleType):
    def __getattribute__(self, name):
        _read.add((self, name))
        return super().__getattribute__(name)


def _cubes(given):
    """(data, model, primaries) of each earth, gained. A given folder has them as earth-*/data.rsf and so on."""
    folders = sorted(Path(given).glob("earth-*")) if given else []
    read = [[pegleg.read(folder / f"{name}.rsf")[0] for name in ("data", "model", "primaries")] for folder in folders]
    return read or [short_line(earth) for earth in EARTHS]


def _runs(given):
    """Each method, as a function that gives its score on every earth."""
    cubes = _cubes(given)
    (gather, axes), (flat, _) = (pegleg.read(case("adcig", given) / f"{name}.rsf") for name in ("data", "primaries"))

    def on_cubes(function, shots=slice(None), **options):
        return lambda: [score(p[shots], function(d[shots], m[shots], **options).primaries) for d, m, p in cubes]

    def with_crosstalk():
        parts = [(d[:2], d[:2] - p[:2], p[:2]) for d, _, p in cubes]
        return [score(p, pegleg.micromatch(d, m + 0.4 * p, signal=p + 0.4 * m).primaries) for d, m, p in parts]

    def radon():
        ranges = [{}, {"qmin": -200, "qmax": 1600, "qcut": 150, "hmax": 24}]
        return [score(flat, pegleg.apexradon(gather, axes, **own).primaries) for own in ranges]

    return {
        "sfpefsep": on_cubes(pegleg.pefsep),
        "sfmicromatch": on_cubes(pegleg.micromatch),
        "sfmicromatch signal=": with_crosstalk,
        "sfmicromatch mu=0 norm=l1": on_cubes(pegleg.micromatch, slice(2), mu=0, norm="l1"),
        "sfpefsep method=spitz": on_cubes(pegleg.pefsep, slice(2), method="spitz"),
        "sfdipaav": on_cubes(pegleg.dipaav, slice(1)),
        "sfapexradon": radon,
    }


def _scaled(value, factor):
    """A 1 in a size means that the axis is not used, and stays."""
    if isinstance(value, tuple):
        return tuple(item if index and item == 1 else _scaled(item, factor) for index, item in enumerate(value))
    return round(value * factor) if isinstance(value, int) and value > 2 else value * factor


@contextlib.contextmanager
def _changed(module, name, factor):
    value = getattr(module, name)
    setattr(module, name, _scaled(value, factor))
    yield
    setattr(module, name, value)


def tuning(given):
    """Each number is tried with the first method that reads it."""
    logging.getLogger("pegleg").setLevel(logging.ERROR)
    modules = {package: import_module(f"pegleg._methods.{package}.tuning") for package in _PACKAGES}
    for module in modules.values():
        module.__class__ = _Watched
    waiting = [(package, name) for package, module in modules.items() for name in vars(module) if name.isupper()]
    for label, run in _runs(given).items():
        _read.clear()
        scores = np.array(run())
        yield Row(label, scores.mean(), ratio=" ".join(f"{value:.1f}" for value in scores))
        for package, name in [key for key in waiting if (modules[key[0]], key[1]) in _read]:
            waiting.remove((package, name))
            changes = []
            for factor in (0.5, 2):
                with _changed(modules[package], name, factor):
                    changes.append(" ".join(f"{change:+.2f}" for change in run() - scores))
            yield Row(f"{package}.{name}", ratio=f"half {changes[0]}; double {changes[1]}")
