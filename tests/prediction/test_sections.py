"""Single channels: a sparker profile in which each trace is a plane wave's, over a sloping floor and with heave."""

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from support import load, noise, refusal, shell, snr

TIME = Axis(1500, 0, 5e-5, "Time", "s")


def profile(pings=60, heave=0.0):
    """(data, primaries), from a point source. `heave` is its r.m.s. in seconds."""
    size, t = 8192, TIME.values()
    omega = 2 * np.pi * np.fft.rfftfreq(size, TIME.d) - 20j
    floor = 0.018 + 1e-5 * np.arange(pings)[:, None] % 0.004
    events = [(0.3, floor), (0.1, 1.3 * floor + 0.004), (-0.08, 0.043), (0.06, 0.07 - 0.4 * floor)]
    earth = sum(strength * np.exp(-1j * omega * time) for strength, time in events)
    wavelet = omega**2 * np.exp(-((omega / (2 * np.pi * 1200)) ** 2) - 1j * omega * heave * noise(pings, 1))
    cubes = (np.fft.irfft(wavelet * own)[:, : TIME.n] * np.exp(20 * t) for own in (earth / (1 + earth), earth))
    return [np.float32(cube / np.maximum(t, 0.005)) for cube in cubes]


@pytest.mark.parametrize("heave", [0, 3e-4])
def test_a_profile_loses_its_multiples(heave):
    data, primaries = profile(heave=heave)
    found = pegleg.demultiple(data, axes=[TIME], section=True).primaries
    assert snr(primaries[:, 650:], data[:, 650:]) < 0 and snr(primaries[:, 650:], found[:, 650:]) > 12
    assert np.array_equal(found[:, :600], data[:, :600])


def test_a_profile_without_multiples_passes():
    primaries = profile()[1]
    assert snr(primaries, pegleg.demultiple(primaries, axes=[TIME], section=True).primaries) > 40


def test_a_long_segy_profile_is_recognised_and_streams():
    data, primaries = profile(600)
    pegleg.write("d.rsf", data[:, None], [TIME, Axis(1, 2), Axis(600, 0, 1)])
    said = shell("sflincomb < d.rsf format=segy | sfdemultiple > p.sgy").stderr
    assert "single-channel" in said and snr(primaries[:, 650:], load("p.sgy").reshape(600, -1)[:, 650:]) > 12
    pegleg.write("stack.rsf", data[:40], [TIME, Axis(40, 0, 1)])
    assert "section=y" in refusal("sfdemultiple < stack.rsf") and shell("sfdemultiple < stack.rsf section=y > ok.rsf")
