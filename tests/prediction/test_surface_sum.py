"""The parts of the surface convolution, each against a plain statement of what it should give."""

from dataclasses import replace

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._core.fourier import plan
from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization.extrapolation import (
    extrapolate_far_offsets,
    extrapolate_near_offsets,
    near_traces,
)
from pegleg._prediction.regularization.horizon import WaterBottomHorizon, water_bottom_horizon
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.iteration import convolve_once
from pegleg._prediction.srme.paths import Paths
from pegleg._prediction.srme.spectra import Band, by_chunk, by_frequency
from pegleg._prediction.srme.specular import SpecularFilter
from pegleg._prediction.srme.surface_sum import operator_width, surface_sum
from support import noise, ricker, snr

TIME = Axis(300, 0, 0.004)
LEVEL = WaterBottomHorizon(np.zeros(1), np.zeros(1))


def line_of(shots, stations, offsets, floor=0.0):
    spread, first = RegularSpread(TIME, 12.5, np.asarray(offsets), 1500.0), np.zeros((len(stations), len(offsets)), int)
    return RegularLine(
        np.float32(shots), stations, spread, SeaSurface(1 / 1500), first, floor + 0 * stations, 10.0, 50.0
    )


def floor_reflection(stations, offsets, depth):
    """Off a gentle floor whose `depth` is a function of the midpoint's station."""
    below = depth(stations[:, None] + offsets / 2)
    return ricker(TIME.values() - np.hypot(2 * below, 12.5 * offsets)[..., None] / 1500, 20), below


@pytest.mark.parametrize("offsets", [np.arange(-70, 1), np.arange(0, 25), np.arange(-9, 21)])
def test_the_sum_is_a_product_of_full_matrices(offsets):
    count, wanted = 330, np.arange(100, 230)
    line = line_of(np.zeros((count, 1, 1)), np.arange(count, dtype=float), offsets)
    columns, reach, width = line.spread.columns, line.spread.aperture, operator_width(line.spread)
    inside = np.abs(np.subtract.outer(*[np.arange(count)] * 2)) <= reach
    matrices = [noise(8, count, count, 2, seed=seed).view(np.complex64)[..., 0] * inside for seed in (1, 2)]
    data, primaries = matrices = [own + own.swapaxes(1, 2) for own in matrices]
    receivers = np.clip(np.arange(count)[:, None] + columns, 0, count - 1)
    shots = [np.moveaxis(own[:, np.arange(count)[:, None], receivers], 0, -1)[None].copy() for own in matrices]
    taps = np.array([0.3j, 1, -0.5])
    operator = np.tile(np.fft.fft(np.roll(np.pad(taps, (0, width - 3)), -1)), (1, 8, 1)).astype(np.complex64)
    paths = Paths.of(line, LEVEL, np.ones((count, len(offsets)), bool))
    found = surface_sum(*shots, np.arange(8) + 0j, paths, wanted.astype(float), operator)[0, :, 0]
    filtered = sum(tap * np.roll(data, shift, axis=2) for shift, tap in zip((-1, 0, 1), taps, strict=True)) * inside
    expected = np.moveaxis((filtered @ primaries)[:, wanted[:, None], wanted[:, None] + offsets], 0, -1)
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("offsets", [np.arange(-40, -3), np.arange(2, 30)])
def test_one_shot_gives_what_a_line_of_such_shots_does(offsets):
    def summed(count):
        line = line_of(np.zeros((count, 1, 1)), np.arange(count, dtype=float), offsets)
        columns, width = len(line.spread.columns), operator_width(line.spread)
        shots = [np.tile(noise(2, 1, columns, 16, seed=seed).view(np.complex64), (1, count, 1, 1)) for seed in (1, 2)]
        operators = noise(3, 16, 2 * width).view(np.complex64)
        paths = Paths.of(line, LEVEL, np.tile(offsets != 9, (count, 1)))
        return surface_sum(*shots, np.arange(16) + 0j, paths, np.array([count // 2], float), operators)

    assert np.abs(summed(1) - summed(201)).max() < 1e-5 * np.abs(summed(201)).max()


def test_a_lone_split_spread_keeps_its_sides_apart():
    offsets = np.arange(-20, 21)
    line = line_of(np.zeros((1, 1, 1)), np.zeros(1), offsets)
    shot = np.ones((1, 1, 1, 8), np.complex64) * np.float32(line.spread.columns > 0)[:, None]
    paths = Paths.of(line, LEVEL, np.ones((1, len(offsets)), bool))
    found = np.abs(surface_sum(shot, None, np.arange(8) + 0j, paths, np.zeros(1), None)[0, 0, 0, :, 0])
    assert found[offsets > 10].sum() > 3 * found[offsets < -10].sum()


def test_the_sea_surface_is_the_obliquity_over_both_ghosts():
    omega, kx, depths = np.linspace(30, 200, 9) - 0.5j, np.linspace(0, 0.015, 7), (6.0, 9.0)
    k = omega[:, None] / 1500
    kz = -1j * np.sqrt(kx**2 - k**2)
    expected = k / kz / np.prod([np.sin(kz * depth) / (kz * depth) for depth in depths], axis=0)
    np.testing.assert_allclose(SeaSurface(1 / 1500, depths).response(omega, kx), expected, rtol=0.03)


def test_plane_waves_go_on_past_the_far_end():
    spread, columns = RegularSpread(TIME, 12.5, np.arange(-60, -3), None), np.arange(-76, 1)[:, None]
    waves = (np.exp(0.9j * columns * [1, 2]) + 0.5 * np.exp(-0.4j * columns)).astype(np.complex64)
    whole = extrapolate_far_offsets(waves[16:-4], spread)
    assert np.array_equal(whole[16:-4], waves[16:-4])
    assert np.abs(whole[14:16] - waves[14:16]).max() < 0.12 and np.abs(whole[0]).max() < 0.03


def test_the_gap_is_rebuilt_at_common_midpoints_for_events_faster_than_the_moveout():
    stations, offsets = 2.0 * np.arange(30), np.arange(-20, 1)
    midpoints = stations[:, None] + offsets / 2
    times = np.hypot(0.4 + 0.0008 * midpoints, 12.5 * offsets / 1800)
    shots = np.float32(ricker(TIME.values() - times[..., None], 20))
    spread = RegularSpread(TIME, 12.5, offsets[:13], 1500.0)
    ((missing, gap),) = extrapolate_near_offsets(shots[:, near_traces(spread)], stations, stations[10:20], spread)
    assert list(missing) == list(range(-7, 1)) and snr(shots[10:20, 13:], gap) > 15


def test_far_traces_give_the_water_bottom_behind_the_first_shot():
    stations, offsets = 2.0 * np.arange(70), np.arange(-80, -5)

    def depth(station):
        return 400 + 0.2 * station + 8 * np.sin(station / 15)

    shots, below = floor_reflection(stations, offsets, depth)
    horizon = water_bottom_horizon(line_of(shots, stations, offsets, below[:, -1] / 3))
    places = np.arange(-38, 100)
    assert np.abs(horizon.at(places) - depth(places) / 3).max() < 0.6


def test_coarse_shots_and_the_start_of_a_line_follow_a_steep_floor():
    offsets = np.arange(-30, 1)

    def predicted(stations, picked):
        shots, below = floor_reflection(stations, offsets, lambda station: 240 + 2.2 * station)
        return convolve_once(line_of(shots, stations, offsets, picked * below[:, -1] / 3), Workspace())[:]

    true = predicted(np.arange(-60.0, 80), True)[60:124:4]
    along, blind = (predicted(np.arange(0.0, 80, 4), picked)[:16] for picked in (True, False))
    assert snr(true[10:], along[10:]) > max(22, snr(true[10:], blind[10:]) + 6)
    assert snr(true[:4], along[:4]) > 15 > 3 > snr(true[:4], blind[:4])


def test_the_quiet_above_the_water_bottom_is_left_out_of_the_transform():
    stations, offsets = np.arange(12.0), np.arange(-30, 1)
    shots, below = floor_reflection(stations, offsets, lambda station: 330 + 0 * station)
    whole, short = (convolve_once(line_of(shots, stations, offsets, k * below[:, -1] / 3), Workspace()) for k in (0, 1))
    assert short.band.size < 0.7 * whole.band.size and snr(whole[:], short[:]) > 35


def test_only_what_flat_layers_could_give_is_specular():
    offsets = np.arange(-100, 1)
    flat = floor_reflection(np.zeros(1), offsets, lambda station: 200 + 0 * station)[0][0]
    back = ricker(TIME.values() - 1.0 - 12.5 * offsets[:, None] / 2000, 35)
    line, band = line_of(flat[None], 2.0 * np.arange(2), offsets), Band(480, 160)
    specular = SpecularFilter.of(line, band, 0.0)

    def passed(gather):
        spectra = specular(extrapolate_far_offsets(band.forward(np.float32(gather[None])), line.spread))
        return band.back(spectra[:, :, 16:], np.ones(160), TIME.n)[0]

    assert snr(flat, passed(flat)) > 25 and np.square(passed(back)[:85]).sum() < 0.03 * np.square(back).sum()


def test_one_thread_or_two_give_the_same_bits():
    stations, offsets = 1.5 * np.arange(40), np.arange(-30, -3)
    line = line_of(floor_reflection(stations, offsets, lambda station: 200 + 0.2 * station)[0], stations, offsets, 70.0)
    results = []
    for threads in (1, 2):
        pegleg.set_threads(threads)
        results.append(convolve_once(line, Workspace())[:])
    assert np.array_equal(*results) and results[0].any()


@pytest.mark.parametrize(("traces", "band"), [(1, Band(480, 160)), (9, Band(375, 184, 20, 290)), (35, Band(480, 240))])
def test_the_transforms_in_time_are_numpys(traces, band):
    shots, damping = noise(2, traces, TIME.n), np.exp(band.omega[0].imag * np.arange(band.size))
    taken = shots[..., band.skip : band.end]
    spectra = np.fft.rfft(taken * damping[: taken.shape[-1]], band.size)[..., : band.count]
    assert np.abs(by_frequency(band.forward(shots)) - spectra).max() < 1e-5 * np.abs(spectra).max()

    response = np.exp(-2.5j * band.omega) * (np.arange(band.count) < 130)
    expected = (np.fft.irfft(spectra * response, band.size) / damping)[..., : TIME.n - 2 * band.skip]
    expected = np.pad(expected, ((0, 0), (0, 0), (2 * band.skip, 0)))
    assert snr(expected, band.back(by_chunk(spectra), response, TIME.n)) > 110


def test_the_specular_filter_is_its_fans_mixed_in_time():
    line, band = line_of(np.zeros((1, 1, 1)), 2.0 * np.arange(2), np.arange(-9, 21)), Band(480, 160)
    specular, columns = SpecularFilter.of(line, band, 0.1), len(line.spread.columns)
    spectra = noise(2, columns, 2 * band.count).view(np.complex64)
    size, samples = specular.fans.shape[2], specular.shares.shape[2]
    waves, traces = np.fft.fft(np.pad(spectra, ((0, 0), (16, 16), (0, 0)), "reflect"), size, axis=1), 0
    for fan, share in zip(specular.fans, specular.shares, strict=True):
        passed = np.fft.ifft(waves * size * by_frequency(fan)[plan(size).places], axis=1)[:, 16 : 16 + columns]
        traces += np.fft.irfft(passed, samples) * share.swapaxes(1, 2).reshape(-1, samples)[:columns]
    expected = np.fft.rfft(traces)[..., : band.count]
    assert np.abs(by_frequency(specular(by_chunk(spectra))) - expected).max() < 1e-5 * np.abs(expected).max()


def test_a_shot_beyond_the_line_is_the_last_one_delayed_along_the_horizon():
    line, omega = line_of(np.zeros((2, 1, 1)), np.arange(2.0), np.arange(-12, 1)), Band(480, 160).omega[40:48]
    columns, slope = line.spread.columns, 0.37
    shots = np.tile(noise(1, 1, len(columns), 16).view(np.complex64), (1, 2, 1, 1))

    def summed(stations, spectra, horizon):
        paths = Paths.of(replace(line, stations=stations), horizon, np.ones((len(stations), 13), bool))
        return surface_sum(spectra, None, omega, replace(paths, cosines=0 * paths.cosines + 1), np.zeros(1), None)

    stations = np.arange(-40.0, 40)
    moved = shots[:, :1] * np.exp(-1j * omega * slope * (stations - (stations > 0))[:, None, None]).astype(np.complex64)
    expected = summed(stations, moved, LEVEL)
    found = summed(line.stations, shots, WaterBottomHorizon(np.array([-99.0, 99]), slope * np.array([-99.0, 99])))
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()
