"""Data for the benchmarks, made here unless a folder of cases is given.

Such a folder has salt/ with data.rsf, model.rsf and primaries.rsf, and adcig/ with data.rsf and primaries.rsf.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import pegleg
from pegleg import Axis

#: The first multiple of the salt cube arrives at this sample; scores are taken below it.
FIRST_MULTIPLE = 128


def _store(folder, axes, **arrays):
    folder.mkdir(parents=True)
    for name, array in arrays.items():
        pegleg.write(folder / f"{name}.rsf", array, axes)


def _make_salt(folder):
    """48 shots of 96 traces by 512 samples, gained by time, and one autoconvolution of the longer line round them."""
    earth = pegleg.saltmod(nz=200, nx=500)
    data, primaries = (
        pegleg.fsmod(earth.velocity, earth.axes, free=free, ns=count, os=first, ds=20, nx=96, nt=512)
        for free, count, first in ((True, 144, 900), (False, 48, 1200))
    )
    axes = [Axis(512, 0, 0.008, "Time", "s"), Axis(96, 100, 20, "Offset", "m"), Axis(144, 900, 20, "Shot", "m")]
    model, gain, kept = pegleg.srme(data, axes), axes[0].values(), slice(15, 63)
    _store(
        folder,
        [*axes[:2], replace(axes[2], n=48, o=1200)],
        data=data[kept] * gain,
        model=model[kept] * gain,
        primaries=primaries * gain,
    )


def _make_adcig(folder):
    """Nine flat primaries, seven specular multiples and seven with a shifted apex."""
    random, axes = np.random.default_rng(0), [Axis(400, 2000, 10, "Depth", "m"), Axis(81, -40, 1, "Angle", "deg")]

    def event(q, h):
        square = (
            np.pi
            / 80
            * (
                axes[0].values()
                - random.uniform(2200, 5600)
                - q * np.tan(np.radians(axes[1].values()[:, None] - h)) ** 2
            )
        ) ** 2
        return random.choice([-1, 1]) * random.uniform(0.5, 1) * (1 - 2 * square) * np.exp(-square)

    primaries = sum(event(0, 0) for _ in range(9))
    multiples = sum(1.4 * event(random.uniform(400, 1400), h) for h in [0] * 7 + list(random.uniform(-22, 22, 7)))
    _store(folder, axes, data=primaries + multiples, primaries=primaries)


def case(name, given):
    """The folder of a case. Those made here are kept in the working directory for the other benchmarks."""
    if given:
        return Path(given) / name
    folder = Path(name).resolve()
    if not folder.exists():
        {"salt": _make_salt, "adcig": _make_adcig}[name](folder)
    return folder


def repeated(source, target, sizes):
    """Write the cube in `source` tiled out to `sizes` (axis 1 first), a gather at a time."""
    cube, axes = pegleg.read(source)
    header = " ".join(f"n{k}={n} d{k}={axis.d}" for k, (n, axis) in enumerate(zip(sizes, axes, strict=True), 1))
    Path(target).write_text(f"{header} data_format=native_float in={Path(target).name}@\n")
    with open(f"{target}@", "wb") as file:
        for shot in range(sizes[2]):
            gather = cube[shot % len(cube)]
            file.write(
                np.pad(
                    gather, [(0, n - have) for n, have in zip(sizes[1::-1], gather.shape, strict=True)], "symmetric"
                ).tobytes()
            )
