"""Modelling, prediction and migration, held to physics."""

import functools
import logging

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.special import hankel2

import pegleg
from pegleg import Axis
from support import load, noise, refusal, result, ricker, shell, snr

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


def test_flat_prediction_is_the_plain_convolution():
    gather = noise(1, 60) * np.hanning(60) * np.hanning(25)[12:, None].clip(0.3) * (np.arange(13) < 10)[:, None] + 1e-9
    gather = np.apply_along_axis(np.convolve, 1, gather, np.hanning(7), "same")
    both = np.vstack([gather[:0:-1], gather])
    expected = -5 * 0.004 * np.fft.irfft2(np.fft.rfft2(both, (64, 128)) ** 2)[24:37, :60]
    as_it_is = {"direct": False, "floor": 0, "t0": 0, "tpow": 0, "bad": 0, "deswell": False}
    assert snr(expected, pegleg.srme(gather, [Axis(60, 0, 0.004), Axis(13, 0, 5)], flat=True, **as_it_is)) > 45


def test_iteration_improves_the_prediction():
    made, gain = pegleg.layermod(), np.arange(750) * (np.arange(750) > 200)
    scores = [
        snr(made.primaries * gain, (made.data - pegleg.srme(made.data, made.axes, flat=True, niter=n)) * gain)
        for n in (2, 3, 5)
    ]
    assert scores == sorted(scores) and scores[-1] > 27


@pytest.mark.parametrize("change", [{"ox": -100, "dx": -12.5}, {"ox": 106}, {"ox": -2000, "nx": 321}])
def test_any_side_and_origin_of_the_spread(change):
    made, gain = pegleg.layermod(**change), np.arange(750) * (np.arange(750) > 200)
    assert snr((made.data - made.primaries) * gain, pegleg.srme(made.data, made.axes, flat=True, niter=5) * gain) > 20


def test_a_late_start_keeps_the_times():
    made = pegleg.layermod()
    whole = pegleg.srme(made.data, made.axes, flat=True, v0=1500)
    assert (
        snr(whole[:, 60:], pegleg.srme(made.data[:, 60:], [Axis(690, 0.24, 0.004), made.axes[1]], flat=True, v0=1500))
        > 25
    )


@pytest.mark.parametrize("every", [1, 2])
def test_a_line_over_a_dipping_bottom(every):
    data, primaries, axes, _ = dipping_line(every)
    middle = slice(len(data) // 3, len(data) * 2 // 3)
    true = (data - primaries)[middle] * GAIN
    assert snr(true, pegleg.srme(data, axes, niter=4)[middle] * GAIN) > 17
    mirrored = [axes[0], Axis(30, -80, -40), Axis(axes[2].n, 0, -axes[2].d)]
    assert snr(pegleg.srme(data, axes), pegleg.srme(data, mirrored)) > 80


def test_the_streamed_line_is_the_function_and_equals_flat_on_a_flat_earth():
    data, _, axes, _ = dipping_line(1)
    pegleg.write("d.rsf", data, axes)
    assert snr(pegleg.srme(data, axes, niter=2), result("cat d.rsf | sfsrme niter=2")) > 80
    assert snr(pegleg.demultiple(data, axes=axes, niter=2).primaries, result("sfdemultiple < d.rsf niter=2")) > 60
    assert "flat=y" in refusal("sfcrop < d.rsf max3=400 | sfsrme")
    flat = np.tile(data[0], (60, 1, 1))
    assert snr(pegleg.srme(data[0], axes[:2], flat=True), pegleg.srme(flat, axes)[30]) > 60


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


def test_angle_gathers_are_flat_at_the_right_depth_and_multiples_curve():
    gather = flat_image()[0].angles[38]
    assert [peak_time(gather[angle], 690, 20) for angle in (1, 6, 11)] == pytest.approx([690] * 3, abs=21)
    assert peak_time(flat_image()[0].image[38], 350, 20) == pytest.approx(350, abs=21)
    assert snr(gather, gather[::-1]) > 80
    _, data, primaries, earth = flat_image()
    multiple = np.abs(hilbert(pegleg.dsrmig(data - primaries, *earth, gathers=True, amax=30, na=13).angles[38]))[
        :, :55
    ].argmax(axis=1)
    assert multiple[6] * 20 == pytest.approx(350 + 350 * 2200 / 1500, abs=30) and multiple[0] > multiple[6] + 1
    slow = np.abs(hilbert(flat_image(0.85)[0].angles[38]))[:, 22:36].argmax(axis=1)
    assert slow[0] < slow[6]


def test_migration_passes_the_dot_test_through_salt():
    model = pegleg.saltmod(nz=30, nx=60, dz=20, dx=20)
    axes = (Axis(64, 0, 0.01), Axis(9, -50, 40), Axis(7, 210, 80))
    data, image = noise(7, 9, 64), noise(30, 30, seed=1)
    migrated = pegleg.dsrmig(data, model.velocity, axes, model.axes).image.astype(float)
    assert np.sum(migrated * image) == pytest.approx(
        np.sum(pegleg.demigrate(image, model.velocity, axes, model.axes) * data), abs=1e-4 * np.linalg.norm(migrated)
    )


def test_a_round_trip_puts_multiples_on_their_times():
    data, primaries, axes, velocity = dipping_line(2)
    pegleg.write("d.rsf", data, axes), pegleg.write("v.rsf", velocity, GRID)
    shell("sfdsrmig < d.rsf velocity=v.rsf > i.rsf")
    predicted, true = result("sfwemult < d.rsf velocity=v.rsf image=i.rsf zmax=640"), data - primaries
    for trace in (3, 12, 20):
        time = np.abs(hilbert(true[12, trace])).argmax() * 0.01
        assert np.abs(hilbert(predicted[12, trace])).argmax() * 0.01 == pytest.approx(time, abs=0.021)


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
