"""Simple earths, and what is recorded over them."""

import functools

import numpy as np
from scipy.signal import hilbert

import pegleg
from pegleg import Axis

GRID = (Axis(60, 0, 20, "Depth", "m"), Axis(200, 0, 20, "Distance", "m"))


STREAMER = {"nt": 200, "dt": 0.01, "nx": 30, "ox": 80, "dx": 40, "freq": 7, "zs": 20, "zr": 25}


GATHER = (Axis(200, 0, 0.01, "Time", "s"), Axis(30, 80, 40, "Offset", "m"))


LAYERS = np.tile(np.repeat(np.float32([1500, 2200, 2900]), [18, 27, 15]), (200, 1))


GAIN = np.arange(200) * (np.arange(200) > 85)


def peak_time(trace, near, step):
    first = round(near / step) - 8
    return (first + np.abs(hilbert(trace))[first : first + 17].argmax()) * step


@functools.cache
def dipping_line(every):
    """Shots `every` receiver intervals apart over a dipping bottom: data, primaries, axes, velocity."""
    depth, x = GRID[0].values(), GRID[1].values()[:, None]
    velocity = np.float32(1500 + 800 * np.clip((depth - 260 - 0.06 * x) / 20 + 0.5, 0, 1))
    line = Axis(60 // every, 400, 40 * every)
    runs = (
        pegleg.fsmod(velocity, GRID, free=free, ns=line.n, os=line.o, ds=line.d, **STREAMER) for free in (True, False)
    )
    return *runs, (*GATHER, line), velocity


@functools.cache
def flat_image(scale=1.0):
    made = pegleg.layermod(v=(1500, 2200, 2900), z=(350, 690), rho=(1, 1, 1), **STREAMER)
    velocity = np.tile(np.repeat(np.float32([1500, 2200]), [18, 52]), (160, 1)) * np.float32(scale)
    axes, grid = (*GATHER, Axis(50, 200, 40)), (Axis(70, 0, 20), Axis(160, 0, 20))
    data, primaries = (np.tile(array, (50, 1, 1)) for array in (made.data, made.primaries))
    return (
        pegleg.dsrmig(data, velocity, axes, grid, gathers=True, amax=30, na=13),
        data,
        primaries,
        (velocity, axes, grid),
    )
