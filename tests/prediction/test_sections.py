"""Single channels: a sparker profile in which each trace is a plane wave's, over a sloping floor and with heave."""

import re

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from support import load, noise, result, ricker, shell, snr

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


@pytest.mark.slow
def test_a_profile_without_multiples_passes():
    primaries = profile()[1]
    assert snr(primaries, pegleg.demultiple(primaries, axes=[TIME], section=True).primaries) > 40


@pytest.mark.slow
def test_a_long_segy_profile_is_recognised_and_streams():
    data, primaries = profile(600)
    pegleg.write("d.rsf", data[:, None], [TIME, Axis(1, 2), Axis(600, 0, 1)])
    said = shell("sflincomb < d.rsf format=segy | sfdemultiple tpow=1 niter=3 > p.sgy").stderr
    assert "single-channel" in said and snr(primaries[:, 650:], load("p.sgy").reshape(600, -1)[:, 650:]) > 12
    pegleg.write("stack.rsf", data[:40], [TIME, Axis(40, 0, 1)])
    assert "single-channel" in shell("sfdemultiple < stack.rsf section=y > ok.rsf").stderr


def towed_behind(offset):
    """(data, primaries) of a water bottom that deepens twofold, and a deep reflector."""
    time, vertical = np.arange(600) * 0.004, np.linspace(0.35, 0.7, 192)[:, None]
    primaries = 0.4 * ricker(time - np.hypot(vertical, offset / 1500), 25) + 0.1 * ricker(time - 1.62, 25)
    multiples = sum(-((-0.4) ** n) * ricker(time - np.hypot(n * vertical, offset / 1500), 25) for n in range(2, 7))
    return np.float32(primaries + multiples), np.float32(primaries)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 240])
def test_an_offset_that_the_input_lacks_is_fitted(offset):
    data, primaries = towed_behind(offset)
    pegleg.write("d.rsf", data, [Axis(600, 0, 0.004), Axis(192)])
    said = re.findall(r"one of (\d+) m", shell("sfdemultiple < d.rsf section=y > p.rsf").stderr)
    assert [int(found) for found in said] == [pytest.approx(offset, rel=0.12)] * bool(offset)
    assert snr(primaries, load("p.rsf")) > snr(primaries, data) + 10


def test_a_given_offset_stands():
    data, primaries = towed_behind(240)
    pegleg.write("d.rsf", data[:, None], [Axis(600, 0, 0.004), Axis(1), Axis(192)])
    shell("sflincomb < d.rsf format=segy > d.sgy")
    right, wrong = (
        snr(primaries, result(f"sfdemultiple < d.sgy ox={ox} format=rsf").reshape(192, -1)) for ox in (240, 0)
    )
    assert right > wrong + 3


@pytest.mark.parametrize("given", [{"side": "ahead"}, {"bad": 3}, {"direct": True}, {"zs": 1, "zr": 1}])
def test_overrides_that_a_section_cannot_use_are_refused(given):
    with pytest.raises(pegleg.InputError, match=f"{next(iter(given))}= has no meaning"):
        pegleg.demultiple(profile(8)[0], axes=[TIME], section=True, **given)


def test_niter_sets_the_passes():
    data, primaries = profile(16)
    one, six = (pegleg.demultiple(data, axes=[TIME], section=True, niter=niter).primaries for niter in (1, 6))
    assert snr(primaries, six) > snr(primaries, one) + 1


@pytest.mark.slow
def test_the_measurements_on_a_section_over_salt_are_near_the_truth():
    earth = pegleg.saltmod(nz=80, dz=15, nx=220, dx=15, seed=4)
    survey = {"nx": 2, "ox": 0, "dx": 15, "ns": 96, "os": 500, "ds": 22.5, "nt": 280, "dt": 0.008, "freq": 10}
    data, primaries = (pegleg.fsmod(earth.velocity, earth.axes, free=free, **survey)[:, 0] for free in (True, False))
    pegleg.write("d.rsf", data, [Axis(280, 0, 0.008), Axis(96)])
    clean, gain = pegleg.preprocess(pegleg.open("d.rsf", section=True, ox=0)), np.arange(280) * (np.arange(280) > 90)
    model, parts = pegleg.predict(clean), np.stack([(part * gain).ravel() for part in (primaries, data - primaries)], 1)
    for strength in (0, 1):
        found = pegleg.subtract(clean, model, strength=strength)
        removed, quality = (found.removed[:].reshape(data.shape) * gain).ravel(), pegleg.qc(found)
        kept = 1 - np.linalg.lstsq(parts, removed)[0][0]
        assert kept > 0.82 and quality.kept == pytest.approx(kept, abs=0.1)
        assert quality.attenuation == pytest.approx(snr(parts[:, 1], removed), abs=3)
