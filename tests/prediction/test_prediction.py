"""Prediction by convolution and by extrapolation, held to modelled multiples."""

import numpy as np
import pytest
from scipy.signal import hilbert

import pegleg
from earths import GAIN, GRID, dipping_line
from pegleg import Axis
from pegleg._prediction.sea_surface import SeaSurface
from support import noise, result, ricker, shell, snr


def test_flat_prediction_is_the_plain_convolution():
    gather = noise(1, 60) * np.hanning(60) * np.hanning(25)[12:, None].clip(0.3) * (np.arange(13) < 10)[:, None] + 1e-9
    gather = np.apply_along_axis(np.convolve, 1, gather, np.hanning(7), "same")
    both = np.vstack([gather[:0:-1], gather])
    expected = -5 * 0.004 * np.fft.irfft2(np.fft.rfft2(both, (64, 128)) ** 2)[24:37, :60]
    as_it_is = {"direct": False, "floor": 0, "t0": 0, "tpow": 0, "bad": 0, "deswell": False}
    assert snr(expected, pegleg.srme(gather, [Axis(60, 0, 0.004), Axis(13, 0, 5)], flat=True, v0=1500, **as_it_is)) > 45


@pytest.mark.slow
def test_iteration_improves_the_prediction():
    made, gain = pegleg.layermod(), np.arange(750) * (np.arange(750) > 200)
    scores = [
        snr(made.primaries * gain, (made.data - pegleg.srme(made.data, made.axes, flat=True, niter=n)) * gain)
        for n in (2, 3, 5)
    ]
    assert scores == sorted(scores) and scores[-1] > 27


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_streamed_line_is_the_function_and_equals_flat_on_a_flat_earth():
    data, _, axes, _ = dipping_line(1)
    pegleg.write("d.rsf", data, axes)
    assert snr(pegleg.srme(data, axes, niter=2), result("cat d.rsf | sfsrme niter=2")) > 80
    assert snr(pegleg.demultiple(data, axes=axes, niter=2).primaries, result("sfdemultiple < d.rsf niter=2")) > 60
    assert snr(pegleg.srme(data[0], axes[:2], flat=True), result("sfcrop < d.rsf max3=400 | sfsrme")) > 80
    flat = np.tile(data[0], (60, 1, 1))
    assert snr(pegleg.srme(data[0], axes[:2], flat=True, tpow=0), pegleg.srme(flat, axes, tpow=0)[30]) > 60


def test_a_round_trip_puts_multiples_on_their_times():
    data, primaries, axes, velocity = dipping_line(2)
    pegleg.write("d.rsf", data, axes), pegleg.write("v.rsf", velocity, GRID)
    shell("sfdsrmig < d.rsf velocity=v.rsf > i.rsf")
    predicted, true = result("sfwemult < d.rsf velocity=v.rsf image=i.rsf zmax=640"), data - primaries
    for trace in (3, 12, 20):
        time = np.abs(hilbert(true[12, trace])).argmax() * 0.01
        assert np.abs(hilbert(predicted[12, trace])).argmax() * 0.01 == pytest.approx(time, abs=0.021)


@pytest.mark.parametrize(("zs", "zr"), [(0, 0), (0, 9), (6, 11)])
def test_the_surface_operator_turns_data_and_primaries_into_the_multiples(zs, zr):
    """M = - D A P / S for the plane waves of reflectivity modelling, with no filter fitted."""
    made = pegleg.layermod(zs=zs, zr=zr, ox=-2500, nx=401, nt=400, freq=15)
    data, primaries = (np.fft.rfft2(np.roll(x, -200, 0), (401, 1024)) for x in (made.data, made.primaries))
    f = np.fft.rfftfreq(1024, 0.004)[1:]
    operator = (
        SeaSurface(1 / 1500, (zs, zr))
        .response(2 * np.pi * f * (1 - 0.01j) - 0.6j, 2 * np.pi * np.fft.fftfreq(401, 12.5))
        .T
    )
    k, source = 2 * np.pi * f / 1500, np.fft.rfft(np.fft.ifftshift(ricker(np.arange(-512, 512) * 0.004, 15)))[1:]
    ghosts = np.prod([2j * k * depth for depth in (zs, zr) if depth], axis=0)
    scale = -2j * k * 12.5 * (np.abs(source) > 1e-2 * np.abs(source).max()) / (source + 1e-12) / ghosts
    found = np.fft.irfft2(np.pad(data[:, 1:] * primaries[:, 1:] * operator * scale, ((0, 0), (1, 0))), (401, 1024))
    assert snr((made.data - made.primaries)[200:280], found[:80, :400]) > 25


@pytest.mark.slow
def test_towing_depths_are_used_if_given_and_else_fitted():
    made, gain = pegleg.layermod(zs=7, zr=7), np.arange(750) * (np.arange(750) > 200)
    fitted, exact, wrong = (
        snr(made.primaries * gain, (made.data - pegleg.srme(made.data, made.axes, flat=True, niter=6, **known)) * gain)
        for known in ({}, {"zs": 7, "zr": 7}, {"zs": 0, "zr": 0})
    )
    assert exact > fitted - 0.5 and fitted > 25 > wrong + 8


@pytest.mark.slow
@pytest.mark.parametrize(("zs", "zr", "said"), [(0, 0, "no ghost"), (0, 9, "one ghost"), (6, 11, "receiver depth")])
def test_the_ghosts_are_found_and_adapting_does_not_undo_the_prediction(zs, zr, said, caplog):
    made, gain = (
        pegleg.layermod(zs=zs, zr=zr, z=(330, 840, 1200, 1700), nx=120),
        np.arange(750) * (np.arange(750) > 200),
    )
    caplog.set_level("INFO", "pegleg")
    plain = made.data - pegleg.srme(made.data, made.axes, flat=True, niter=8)
    final = pegleg.demultiple(made.data, axes=made.axes, flat=True, niter=8).primaries
    scores = [snr(made.primaries * gain, own * gain) for own in (plain, final)]
    assert said in caplog.text and scores[1] > scores[0] - 0.3 > 22


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "least"), [(75, 17), (175, 9)])
def test_shallow_water_with_gaps_up_to_twice_its_depth(gap, least):
    earth = {"v": (1500, 1800, 2300, 3000), "z": (90, 380, 760), "rho": (1, 1.9, 2.1, 2.3)}
    made, gain = pegleg.layermod(**earth, zs=6, zr=10, ox=gap, nx=100, nt=450, freq=20), np.arange(450)
    found = pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries
    assert snr(made.primaries * gain, made.data * gain) < 1 and snr(made.primaries * gain, found * gain) > least


@pytest.mark.slow
def test_a_short_line_over_salt_that_overtakes_the_water_bottom():
    """All of it lies within a spread of its start, where the far traces do not show the water bottom's relief."""
    earth = pegleg.saltmod(nz=80, dz=15, nx=200, dx=15, seed=1)
    survey = {"ns": 24, "os": 1300, "ds": 25, "nx": 32, "ox": -100, "dx": -25, "nt": 240, "freq": 10}
    data, truth = (
        pegleg.fsmod(earth.velocity, earth.axes, free=free, zs=15, zr=15, **survey) for free in (True, False)
    )
    found = pegleg.demultiple(data, axes=[Axis(240, 0, 0.008), Axis(32, -100, -25), Axis(24, 1300, 25)]).primaries
    assert snr(truth, found) > 16 and snr(truth[:6], found[:6]) > 14.5


def _flat_score(water, **survey):
    layers = {"z": water + np.array([0, 230, 520, 900, 1400]), "v": [1500, 1750, 2000, 2400, 2900, 3300]}
    made = pegleg.layermod(**layers, zs=6, zr=9, **survey)
    time = made.axes[0].values()
    gain = time * (time > 4 * water / 1500 - 0.05)
    return snr(made.primaries * gain, pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries * gain)


@pytest.mark.slow
@pytest.mark.parametrize(("dx", "ox", "least"), [(25, 100, 22), (25, 112.5, 22), (37.5, 112.5, 17)])
def test_receivers_that_alias_the_waters_waves(dx, ox, least):
    assert _flat_score(500, dx=dx, ox=ox, nx=int(1500 / dx), nt=600, freq=19) > least


def test_a_short_far_piece_of_the_water_bottom_is_no_direct_wave():
    assert _flat_score(190, dx=6.25, ox=190, nx=120, nt=500, freq=14, source="airgun") > 7


@pytest.mark.slow
def test_the_wavelet_filter_does_not_start_at_the_bubble():
    z = [974, 1335, 1367, 1813, 2019, 2225, 2373, 2641, 2962, 3001, 3273]
    v = [1500, 1910, 2030, 2260, 2240, 2490, 2670, 2700, 2830, 2980, 3210, 3290]
    made = pegleg.layermod(
        z=z, v=v, nx=120, ox=-78, dx=-12.5, nt=2139, dt=0.002, freq=30.2, zs=6, zr=8, source="airgun"
    )
    gain = np.arange(2139) * (np.arange(2139) > 1275)
    assert snr(made.primaries * gain, pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries * gain) > 18
