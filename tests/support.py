"""Data with known answers, and ways to run the programs."""

import functools
import os
import re
import subprocess
from pathlib import Path

import numpy as np

import forking
import pegleg
from pegleg import Axis

ROOT = Path(__file__).resolve().parents[1]
END = b"\x0c\x0c\x04"


def snr(truth, estimate):
    truth = np.asarray(truth, float)
    return 10 * np.log10((truth**2).sum() / max(((truth - estimate) ** 2).sum(), 1e-200))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def ricker(time, freq):
    square = (np.pi * freq * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def dot_mismatch(operator):
    model, data = noise(operator.shape[1], seed=1), noise(operator.shape[0], seed=2)
    forward, adjoint = operator.matvec(model).astype(float), operator.rmatvec(data).astype(float)
    return abs(forward @ data - adjoint @ model) / np.linalg.norm(forward)


@functools.cache
def shots(count=1):
    """(data, model, primaries, axes): crossing events, and a model with the wrong wavelet and amplitudes."""
    t, x, s = np.arange(200) * 0.004, np.arange(40)[:, None] * 25.0, np.arange(count)[:, None, None]

    def event(t0, velocity, freq=25):
        return ricker(t - np.hypot(t0 + 0.001 * s, x / velocity), freq)

    primaries = event(0.15, 2000) + 0.6 * event(0.42, 4000) - 0.5 * event(0.62, 6000)
    multiples = [(-0.8, 0.3), (0.6, 0.45), (-0.5, 0.56)]
    data = primaries + sum(size * event(t0, 1700) for size, t0 in multiples)
    model = np.gradient(sum(size * (1 + t0) * event(t0, 1700, 21) for size, t0 in multiples), axis=-1)
    floor = 1e-4 * noise(*data.shape)
    axes = (Axis(200, 0, 0.004, "Time", "s"), Axis(40, 0, 25, "Offset", "m"), Axis(count, 100, 25, "Shot", "m"))
    return *(np.float32(array) for array in (data + floor, model + floor[::-1, ::-1], primaries + floor)), axes


def write_shots(count=1):
    """As d.rsf, m.rsf and p.rsf in the working directory."""
    *arrays, axes = shots(count)
    for name, array in zip("dmp", arrays, strict=True):
        pegleg.write(f"{name}.rsf", array, axes)
    return arrays


def attempt(command, **options):
    """Dask and other environments need real processes, and so does a PATH that leads to an installed copy."""
    plain = not options and not re.search("workers=|scheduler=", command) and "RSFROOT" not in os.environ
    if plain and (pipelines := forking.parsed(command)):
        return forking.run(pipelines, 280)
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
        timeout=280,
        **options,
    )


def shell(command, **options):
    done = attempt(command, **options)
    assert done.returncode == 0, done.stderr + done.stdout
    return done


def result(command):
    shell(f"{command} > out.rsf")
    return load("out.rsf")


def load(path):
    return pegleg.read(path)[0]


def refusal(command):
    """The one line with which a command fails, having left nothing behind."""
    done = attempt(f"{command} > refused")
    assert done.returncode == 1, done.stderr
    assert done.stderr.startswith("sf") and done.stderr.count("\n") == 1, done.stderr
    assert not Path("refused").read_bytes() and not list(Path().glob(".*.part")) and not Path("refused@").exists()
    return done.stderr
