"""Gaps wider than the water's depth, and what else shallow water makes hard, held to reflectivity modelling."""

import logging

import numpy as np
import pytest

import marine
import pegleg
from pegleg import Axis
from pegleg._prediction.regularization.near_primaries import extrapolate_primaries
from pegleg._preprocessing.direct_wave import DirectWave
from pegleg._preprocessing.direct_waveform import with_waveform
from pegleg._preprocessing.gun_delay import gun_delay
from pegleg._preprocessing.water_bottom import WaterBottom
from support import result, ricker, snr

TIME, GAIN = Axis(300, 0, 0.004), np.arange(400)


def shelf(water, gap, **survey):
    earth = {"v": (1500, 1700, 1850, 2050, 2300, 3000), "rho": (1, 1.8, 1.9, 2, 2.1, 2.3)}
    survey = {"zs": 6, "zr": 11, "nx": 80, "nt": 400, "freq": 24} | survey
    return pegleg.layermod(**earth, z=water + np.array([0, 95, 210, 380, 660]), ox=gap, **survey)


def score(made, **known):
    return snr(made.primaries * GAIN, pegleg.demultiple(made.data, axes=made.axes, flat=True, **known).primaries * GAIN)


def test_each_buried_event_crosses_the_gap_along_its_own_moveout():
    times, offsets = np.arange(300, dtype=np.float32), np.arange(0, 80, 4.0)
    arrivals = [np.hypot(vertical, offsets / ratio) for vertical, ratio in ((110, 1.1), (170, 1.3), (240, 1.7))]
    gather = np.float32(sum(ricker((times - own[:, None]) * 0.004, 22) for own in arrivals))
    assert snr(gather[:11], extrapolate_primaries(gather[11:], offsets[11:], offsets[:11], times, 11.0)) > 18


@pytest.mark.slow
@pytest.mark.parametrize(
    ("water", "gap", "survey", "least"),
    [
        (60, 125, {}, 12.5),
        (90, 175, {}, 15),
        (150, 300, {}, 18),
        (90, -175, {"dx": -12.5}, 15),
        (90, 175, {"dx": 25, "nx": 40}, 9),
        (90, 175, {"source": "airgun"}, 11),
        (90, 175, {"source": "airgun", "zs": 0, "zr": 0}, 9),
    ],
)
def test_gaps_of_twice_the_depth(water, gap, survey, least):
    made = shelf(water, gap, **survey)
    assert score(made, zs=survey.get("zs", 6), zr=survey.get("zr", 11)) > least


@pytest.mark.slow
def test_a_line_with_a_wide_gap_does_not_depend_on_the_memory():
    made = shelf(90, -175, dx=-12.5, nx=40, nt=250)
    shots, axes = np.tile(made.data, (40, 1, 1)), [*made.axes[:2], Axis(40, 0, 25)]
    known = {"niter": 5, "zs": 6, "zr": 11, "tpow": 0, "side": "behind"}
    found = pegleg.srme(shots, axes, **known)
    assert snr(made.data - made.primaries, found[25]) > 15
    pegleg.write("d.rsf", shots, axes)
    assert snr(found, result("sfsrme < d.rsf memory=0.05 niter=5 zs=6 zr=11 tpow=0 side=behind")) > 50


@pytest.mark.parametrize(
    ("water", "zs", "zr", "said", "least"),
    [
        (60, 6, 11, "receiver depth", 13),
        (90, 0, 0, "no ghost", 22),
        (150, 0, 0, "no ghost", 26),
    ],
)
def test_the_ghosts_are_counted(water, zs, zr, said, least, caplog):
    caplog.set_level(logging.INFO, "pegleg")
    assert score(shelf(water, 100, zs=zs, zr=zr, nx=100)) > least and said in caplog.text


@pytest.mark.parametrize(("vertical", "least"), [(0.066, 9), (0.1, 17)])
def test_the_direct_wave_is_parted_from_a_reflection_that_overlaps_it(vertical, least):
    """On the first trace the two are half a period and one period apart. Neither the decay nor the delay is given."""
    offsets, period = 100 + 12.5 * np.arange(16), 11.0
    direct = (offsets[:, None] / 100) ** -2 * ricker(TIME.values() - np.hypot(offsets[:, None], 15) / 1500, 22)
    peak = np.hypot(vertical, offsets / 1500)
    gather = np.float32(direct + (1 - offsets[:, None] / 800) * ricker(TIME.values() - peak[:, None], 22))
    course = DirectWave.expected(1 / 1500, 100.0, TIME, period)
    floor = WaterBottom(peak[:1], offsets[:1], 1 / 1500, period * TIME.d)
    wave, explained = with_waveform(course, gather[None], offsets[None], TIME, floor)
    assert snr(direct, wave.traces(offsets, TIME)) > least and explained > 0.7


def early_arrivals(water, gap, direct):
    """The clean copy of an air gun's shot, and by how many periods its pick follows the water bottom's true time."""
    made = shelf(water, gap, zs=8, nx=24, nt=200, freq=20, source="airgun", point=True, direct=direct)
    clean = marine.preprocessed(made.data[None], (*made.axes, Axis(1)), flat=True)[0]
    true_time = np.hypot(2 * water, clean.water_bottom.offset[0]) / 1500
    return clean, (clean.water_bottom.peak[0] - true_time) / clean.period_seconds


@pytest.mark.parametrize(("water", "gap", "least"), [(70, 100, 16), (80, 150, 18), (100, 180, 25)])
def test_a_weak_direct_wave_is_subtracted_and_not_picked(water, gap, least):
    (raw, late), (without, expected) = (early_arrivals(water, gap, direct) for direct in (True, False))
    assert late == pytest.approx(expected, abs=0.2) and raw.direct_wave and not without.direct_wave
    assert snr(*(each.as_recorded(slice(None), each[:]) for each in (without, raw))) > least


@pytest.mark.parametrize(("water", "gap"), [(30, 100), (50, 100), (45, 0), (70, 0)])
def test_a_shallow_water_bottom_is_picked_and_not_taken_for_a_direct_wave(water, gap):
    assert 0.5 < early_arrivals(water, gap, direct=False)[1] < 1.4


def raw_shot(water, floor=1600):
    """Over a soft floor and a hard bed."""
    beds = {"v": (1500, floor, 1750, 3800, 4000), "rho": (1, 1.5, 1.7, 2.5, 2.55), "z": (water, 260, 700, 1100)}
    return pegleg.layermod(**beds, nx=32, ox=100, nt=400, freq=20, zs=8, zr=10, source="airgun", point=True)


def clean_copy_of(data, axes, **overrides):
    return marine.preprocessed(data[None], (*axes, Axis(1)), flat=True, **overrides)[0]


@pytest.mark.parametrize("water", [40, 70])
def test_a_gain_does_not_move_the_pick_to_a_deeper_bed(water):
    made = raw_shot(water)
    plain, gained = (clean_copy_of(made.data * made.axes[0].values() ** power, made.axes) for power in (0, 2))
    assert gained.water_bottom.peak == pytest.approx(plain.water_bottom.peak, abs=0.5 * plain.period_seconds)
    assert gained.water_slowness == plain.water_slowness == 1 / 1500


@pytest.mark.parametrize(("water", "samples"), [(40, 0), (40, 25), (70, 25), (70, 60)])
def test_a_gun_delay_is_found_from_the_moveout_of_a_shallow_water_bottom(water, samples):
    made = raw_shot(water)
    clean = clean_copy_of(np.pad(made.data, ((0, 0), (samples, 0)))[:, :400], made.axes)
    assert clean.t0 == pytest.approx(samples * made.axes[0].d, abs=0.6 * clean.period_seconds * bool(samples))
    assert clean.water_slowness == 1 / 1500


@pytest.mark.parametrize("water", [150, 250, 400])
def test_the_dip_under_a_lone_gather_is_no_gun_delay(water):
    offsets, vertical = 180 + 12.5 * np.arange(24), 2 * water / 1500
    times = np.sqrt(vertical**2 + (offsets / 1500) ** 2 + 2 * vertical * offsets / 1500 * np.sin(np.radians(10))) + 0.05
    gather, floor = ricker(TIME.values() - times[:, None], 20), WaterBottom(times[:1], offsets[:1], 1 / 1500, 0.05)
    assert gun_delay(np.float32(gather[None]), offsets[None], TIME, floor) == 0


def test_a_given_gun_delay_serves_the_early_arrivals_too():
    made = shelf(70, 100, zs=8, nx=24, nt=200, freq=20, source="airgun", point=True, direct=True)
    late = clean_copy_of(np.pad(made.data, ((0, 0), (30, 0)))[:, :200], made.axes, t0=30 * made.axes[0].d)
    plain = clean_copy_of(made.data, made.axes)
    assert (
        late.direct_wave
        and snr(*(each.as_recorded(slice(None), each[:])[..., k : k + 160] for each, k in ((plain, 0), (late, 30))))
        > 20
    )


def test_the_direct_wave_of_a_deep_cable_is_not_the_water_bottom():
    made = pegleg.layermod(
        v=(1520, 1800, 2300),
        z=(200, 600),
        nx=24,
        ox=60,
        dx=25,
        nt=250,
        freq=20,
        zs=12,
        zr=34,
        source="airgun",
        direct=True,
    )
    clean = clean_copy_of(made.data, made.axes)
    assert 1 / clean.direct_wave.slowness == pytest.approx(1520, rel=0.025)
    assert clean.water_bottom.vertical(slice(None)) == pytest.approx(400 / 1520, abs=1.5 * clean.period_seconds)


def test_v0_is_the_waters_velocity_beside_a_direct_wave():
    made = shelf(150, 100, direct=True)
    assert score(made, zs=6, zr=11, v0=1500) > score(made, zs=6, zr=11, v0=1350) + 2


def test_an_air_gun_s_late_pick_does_not_let_the_prediction_copy_the_primaries():
    random = np.random.default_rng(2)
    z = 50 + np.append(0, np.cumsum(random.uniform(25, 70, 16)))
    v = np.append(1500, 1800 + 0.6 * z + random.normal(0, 90, len(z)))
    made = pegleg.layermod(v=v, z=z, nx=48, ox=150, nt=160, dt=0.008, freq=14, zs=12, zr=13, source="airgun")
    times = made.axes[0].values()
    gain = times * (times > 0.3 + made.axes[1].values()[:, None] / 1500)
    parts = np.stack([(part * gain).ravel() for part in (made.primaries, made.data - made.primaries)], axis=1)
    result = pegleg.demultiple(made.data, axes=made.axes, tpow=0).primaries
    kept, left = np.linalg.lstsq(parts, (result * gain).ravel())[0]
    assert kept > 0.87 and left < 0.7
