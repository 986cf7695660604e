"""The modellers, held to physics and to each other."""

import logging

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.special import hankel2

import pegleg
from earths import GATHER, GRID, LAYERS, STREAMER
from support import load, refusal, result, ricker, shell, snr


@pytest.mark.parametrize("free", [True, False])
def test_finite_differences_against_the_analytic_solution(free):
    recorded = pegleg.fsmod(
        0 * LAYERS + 1500, GRID, free=free, os=1013, direct=True, **STREAMER | {"zs": 110, "zr": 75}
    )[0]
    k = 2 * np.pi * np.fft.rfftfreq(2048, 0.01)[1:] / 1500
    direct, ghost = (-0.25j * hankel2(0, k * np.hypot(GATHER[1].values()[:, None], depth)) for depth in (35, 185))
    source = np.fft.rfft(np.fft.ifftshift(ricker(np.arange(-1024, 1024) * 0.01, 7)))[1:]
    expected = np.fft.irfft(np.pad((direct - ghost) * source, ((0, 0), (1, 0))))[:, :200]
    assert snr(expected, recorded) > 28


def test_finite_differences_against_reflectivity_and_the_two_surfaces_agree_at_first():
    made = pegleg.layermod(v=(1500, 2200, 2900), z=(350, 890), rho=(1, 1, 1), **STREAMER)
    data, primaries = (
        pegleg.fsmod(LAYERS, GRID, free=free, os=1010, margin=1000, **STREAMER)[0] for free in (True, False)
    )
    assert snr(made.data, data) > 22 and snr(made.primaries, primaries) > 22
    assert snr(made.data - made.primaries, data - primaries) > 18
    assert snr(data[:, :70], primaries[:, :70]) > 50


@pytest.mark.parametrize("how", [{}, {"source": "airgun", "direct": True}], ids=str)
def test_finite_differences_against_reflectivity_with_density(how):
    density = np.tile(np.repeat(np.float32([1, 2, 2.3]), [18, 27, 15]), (200, 1))
    made = pegleg.layermod(v=(1500, 2200, 2900), z=(350, 890), rho=(1, 2, 2.3), **STREAMER, **how)
    assert snr(made.data, pegleg.fsmod(LAYERS, GRID, density=density, os=1010, margin=1000, **STREAMER, **how)[0]) > 20


def test_the_air_gun_is_causal_and_has_a_bubble():
    trace = pegleg.layermod(v=(1500, 1500), z=(600,), rho=(1, 2), nx=1, ox=0, nt=380, freq=20, source="airgun").data[0]
    strength = np.abs(hilbert(trace))
    assert np.abs(trace[:199]).max() < 0.01 * strength.max() and 200 < strength.argmax() < 215
    assert 0.05 < strength[strength.argmax() + 28] / strength.max() < 0.5


def test_flaws_are_seeded_and_leave_the_multiples_known():
    clean = pegleg.layermod(nt=400, nx=60)
    one, same, other = (pegleg.layermod(nt=400, nx=60, flaws="swell,bias,spikes", seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.data, same.data) and snr(one.data, other.data) < snr(one.data, clean.data) < 40
    assert snr(clean.data - clean.primaries, one.data - one.primaries) > 60
    with pytest.raises(pegleg.InputError, match="flaws=rust"):
        pegleg.layermod(flaws="rust")


def test_unstable_and_dispersive_settings_give_the_value_that_would_do(caplog):
    with pytest.raises(pegleg.InputError, match=r"use step=0\.0037"):
        pegleg.fsmod(LAYERS, GRID, step=0.004, **STREAMER)
    assert np.isfinite(pegleg.fsmod(LAYERS, GRID, step=0.0037, **STREAMER | {"dt": 0.0111})).all()
    with caplog.at_level(logging.WARNING):
        pegleg.fsmod(LAYERS, GRID, **STREAMER | {"freq": 15, "nt": 20})
    assert "cells of 20 disperse freq=15; use cells of 10.4" in caplog.text


def test_reflectivity_multiples_alternate_with_the_reflection_coefficient():
    """Density alone reflects alike at every angle; a line source spreads as the root of distance."""
    trace = pegleg.layermod(v=(1500, 1500), z=(300,), rho=(1, 3), nx=1, ox=0, nt=400).data[0]
    first, second, third = (trace[at - 20 : at + 20] * np.sqrt(at) for at in (100, 200, 300))
    assert snr(-0.5 * first, second) > 28 and snr(0.25 * first, third) > 28


def test_rays_arrive_on_time_and_ground_roll_is_dispersive_and_aliased():
    made = pegleg.layermod(kind="ray", v=(1500, 2000, 2500), z=(450, 1300), nx=2, ox=0, dx=1200)
    assert made.primaries[0, 150] == pytest.approx(1) and made.primaries[1, 250] == pytest.approx(1, abs=1e-3)
    assert made.data[0, 300] == pytest.approx(-1)
    land = pegleg.layermod(kind="land", ox=100, dx=15, nx=128, nt=2000, freq=30)
    spectrum = np.abs(np.fft.fft(np.fft.rfft(land.data - land.primaries), axis=0))
    slow, fast = (-np.fft.fftfreq(128, 15)[spectrum[:, 8 * hertz].argmax()] for hertz in (6, 12))
    assert 6 / slow > 1.1 * 12 / fast > 350
    assert np.fft.fftfreq(128)[spectrum[:, 8 * 16].argmax()] > 0


def test_the_salt_model_is_seeded():
    one, same, other = (pegleg.saltmod(nz=100, nx=200, seed=seed).velocity for seed in (1, 1, 2))
    assert np.array_equal(one, same) and not np.array_equal(one, other)
    assert (one[:, :15] == 1500).all() and one[110, 45] == 4500
    assert (one[-1] > 1600).argmax() > (one[0] > 1600).argmax() + 2


def test_the_salt_with_canyons_lies_in_deep_water_and_overhangs():
    velocity = pegleg.saltmod(kind="canyons", nz=200, nx=400).velocity
    salt = velocity > 4400
    tops, lefts = salt.argmax(axis=1), salt.argmax(axis=0)
    assert (velocity[:, :41] == 1500).all() and tops[182:202].max() > max(tops[165], tops[220]) + 10
    assert lefts[95] > lefts[68] + 25


def test_the_modelling_programs_are_the_functions():
    shell("sfsaltmod nz=30 nx=60 dz=20 dx=20 migration=b.rsf > v.rsf; sflayermod nt=200 nx=9 primaries=p.rsf > d.rsf")
    model = pegleg.saltmod(nz=30, nx=60, dz=20, dx=20)
    assert (
        np.array_equal(load("b.rsf"), model.migration)
        and snr(pegleg.layermod(nt=200, nx=9).primaries, load("p.rsf")) > 120
    )
    expected = pegleg.fsmod(model.velocity, model.axes, ns=19, os=100, nx=5, nt=60, freq=7)
    assert snr(expected, result("sffsmod < v.rsf ns=19 os=100 nx=5 nt=60 freq=7")) > 100
    assert "leave the model" in refusal("sffsmod < v.rsf ns=99")


def test_the_rows_that_no_receiver_can_hear_change_nothing(monkeypatch):
    earth = pegleg.saltmod(nz=120, dz=15, nx=120, dx=15)
    survey = {"os": 500, "nx": 20, "nt": 150, "freq": 10, "direct": True}
    found = pegleg.fsmod(earth.velocity, earth.axes, **survey)
    monkeypatch.setattr("pegleg._modelling.finite_differences._OUTRUNNING", 1e9)
    assert snr(pegleg.fsmod(earth.velocity, earth.axes, **survey)[..., -30:], found[..., -30:]) > 60
