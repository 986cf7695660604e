"""Ordinary conditions at sea that the 2-D acoustic model does not foresee."""

import logging
import re

import numpy as np
import pytest

import pegleg
from marine import AXES, SHOTS, TIME, Traces, clean_score, modelled, multiples, score
from pegleg import Axis
from pegleg._prediction.regularization.horizon import water_bottom_horizon
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._preprocessing.water_bottom import WaterBottom
from support import noise, refusal, result, ricker, shell, shots, snr, write_shots


def at_sea(dip):
    """A point source over absorbing beds."""
    earth = {"v": (1500, 1800, 2100, 2500, 2900), "z": (330, 520, 830, 1200), "point": True, "q": 120, "dip": dip}
    return pegleg.layermod(**earth, nx=48, ox=-75, dx=-18.75, nt=260, dt=0.008, freq=14, zs=8, zr=12)


@pytest.mark.slow
@pytest.mark.parametrize(("dip", "least_gain"), [(0, 14), (3, 12), (5, 11)])
def test_dip_across_the_line_is_followed(dip, least_gain):
    made = at_sea(dip)
    gain = made.axes[0].values() ** 2 * (made.axes[0].values() > 0.8)
    found = pegleg.demultiple(made.data, axes=made.axes).primaries
    assert snr(made.primaries * gain, found * gain) > snr(made.primaries * gain, made.data * gain) + least_gain


@pytest.mark.slow
def test_a_dip_across_the_line_that_is_too_steep_to_follow_does_no_harm_and_is_not_called_good():
    made = at_sea(8)
    gain = made.axes[0].values() ** 2 * (made.axes[0].values() > 0.8)
    clean = pegleg.preprocess(pegleg.Line.of_array(made.data, made.axes))
    found = pegleg.subtract(clean, pegleg.predict(clean))
    before, after = (snr(made.primaries * gain, each * gain) for each in (made.data, found.primaries[0]))
    assert after > before and pegleg.qc(found).verdict != "good"


def test_a_stretch_that_cannot_be_predicted_is_named_and_the_rest_is_cleaned(caplog):
    made = pegleg.layermod(v=(1500, 1900, 2400), z=(300, 950), nx=24, ox=-50, dx=-25, nt=240, dt=0.008, freq=12)
    data = np.stack([made.data] * 40 + [made.primaries] * 40)
    found = pegleg.demultiple(data, axes=[*made.axes[:2], Axis(80, 0, 25)], side="behind", tpow=0).primaries
    assert "nothing is removed from 40 of 80 shots (shots 41 to 80)" in caplog.text
    assert np.array_equal(found[40:], data[40:])
    assert snr(made.primaries, found[10]) > snr(made.primaries, made.data) + 8


def test_a_record_that_ends_near_the_first_multiple_keeps_its_primaries(caplog):
    made = pegleg.layermod(v=(1500, 1800, 2400), z=(300, 560), nx=40, nt=215, freq=12)
    assert np.array_equal(pegleg.demultiple(made.data, axes=made.axes).primaries, made.data)
    assert "too near the end of the record" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("samples", [30, -9])
def test_a_mistimed_shot_is_named_and_cleaned_with_the_rest(samples):
    traces = Traces.of_the_line()
    late = traces.shot == 11
    traces.samples[late] = np.roll(traces.samples[late], samples, axis=1)
    found, said = traces.through("sfdemultiple")
    assert (told := re.search(r"shot 512, recorded (\S+) s (late|early)", said)) and (told[2] == "late") == (
        samples > 0
    )
    assert float(told[1]) == pytest.approx(abs(samples) * TIME.d, abs=0.001)
    removed = (traces.samples - found).reshape(modelled().shape)
    removed[11] = np.roll(removed[11], -samples, axis=1)
    others = np.arange(SHOTS.n) != 11
    assert score(removed[others], multiples()[others], modelled(False)[others]) > clean_score() - 1.5
    assert snr(multiples()[11, :, :240], removed[11, :, :240]) > 8


@pytest.mark.slow
def test_a_mistimed_shots_mask_moves_with_it():
    data, mask = modelled().copy(), np.ones(modelled().shape)
    data[11], mask[..., 130:170] = np.roll(data[11], 30, axis=1), 0
    removed, true = pegleg.demultiple(data, axes=AXES, mask=mask).removed[11], np.roll(multiples()[11], 30, axis=1)
    assert not removed[:, 130:170].any() and snr(true[:, 172:200], removed[:, 172:200]) > 8


def test_a_slope_is_not_carried_across_a_shelf():
    time, offsets, stations = Axis(200, 0, 0.008), np.arange(-27, -3), np.arange(60.0)
    vertical = 10 + 1.4 * np.maximum(stations[:, None] + offsets / 2 - 8, 0)
    gathers = np.float32(ricker(time.values() - np.hypot(time.d * vertical, offsets / 60)[..., None], 12))
    spread, surface = RegularSpread(time, 25.0, offsets, None), SeaSurface(1 / 1500)
    line = RegularLine(gathers, stations, spread, surface, np.zeros((60, 24), int), vertical[:, -1], 8.0, 5.0)
    assert water_bottom_horizon(line).at(np.array([-10.0, -25.0])) == pytest.approx(10, abs=1.5)


def test_the_first_multiple_may_come_early_up_a_steep_slope():
    dip, places, time = np.radians(20), 25.0 * np.arange(20), Axis(400, 0, 0.004)
    normal = 300 + places * np.sin(dip)
    bottom = WaterBottom(2 * normal / 1500, np.zeros(20), 1 / 1500, 0.03).along(places)
    assert bottom.dip == pytest.approx(dip)
    apex = normal[10] / np.sin(dip)  # the source's distance from where the water ends
    image = apex * np.exp(4j * dip)
    arrival = abs(image - (apex - 500)) / 1500 / time.d
    assert arrival - 25 < bottom.first_multiple(slice(10, 11), np.array([[-500.0]]), time)[0, 0] < arrival


def test_corrected_gathers_are_sent_to_the_radon_transform():
    time, offsets = np.arange(500) * 0.004, 100 + 50 * np.arange(60)[:, None]
    gather = ricker(time - 0.5, 25) + 0.5 * ricker(time - 0.8, 25) - 0.4 * ricker(time - 1 - 3e-8 * offsets**2, 25)
    pegleg.write("d.rsf", gather, [Axis(500, 0, 0.004), Axis(60, 100, 50)])
    assert "sfapexradon kind=parabolic" in refusal("sfdemultiple < d.rsf")
    assert "NMO-corrected" in refusal("sfapexradon < d.rsf velocity=auto")


def test_the_radon_transform_spares_residual_moveout_above_the_first_multiple(caplog):
    caplog.set_level(logging.INFO, "pegleg")
    axes = [Axis(500, 0, 0.004), Axis(60, 100, 50)]
    time, square = axes[0].values(), (axes[1].values()[:, None] / 3050) ** 2
    primaries = ricker(time - 0.6, 25) + 0.7 * ricker(time - 0.85 - 0.07 * square, 25)
    multiple, early = (ricker(time - t0 - 0.35 * square, 25) for t0 in (1.2, 0.65))
    assert snr(primaries, pegleg.apexradon(primaries - multiple, axes, kind="parabolic").primaries) > 20
    assert "(start=)" in caplog.text
    assert snr(primaries, pegleg.apexradon(primaries - multiple, axes, kind="parabolic", start=0).primaries) < 12
    flat = np.broadcast_to(ricker(time - 0.6, 25), early.shape)
    assert snr(flat, pegleg.apexradon(flat - early, axes, kind="parabolic").primaries) > 15


def test_a_given_model_may_be_late_and_ungained():
    data, model, primaries, axes = shots(4)
    late = np.roll(model, 22, axis=-1) / np.maximum(axes[0].values(), 0.1) ** 2
    assert snr(primaries[..., :170], pegleg.demultiple(data, late).primaries[..., :170]) > 13


def test_several_models_are_subtracted_together():
    data, model, primaries = write_shots(4)
    early = np.arange(200) < 95 + np.arange(40)[:, None] ** 2 / 25
    for name, part in (("a", model * early), ("b", -50 * model * ~early), ("c", noise(*model.shape))):
        pegleg.write(f"{name}.rsf", part, shots(4)[3])
    both, one = (snr(primaries, result(f"sfdemultiple < d.rsf noise={names}")) for names in ("a.rsf,b.rsf", "a.rsf"))
    assert both > one + 6
    assert "where model 2 explains no more" in shell("sfdemultiple < d.rsf noise=m.rsf,c.rsf > out.rsf").stderr


def test_a_model_whose_name_has_a_comma_is_one_file():
    _, model, _ = write_shots()
    pegleg.write("line 1,final.rsf", model, shots()[3])
    assert np.array_equal(*(result(f"sfdemultiple < d.rsf 'noise={name}'") for name in ("line 1,final.rsf", "m.rsf")))


def test_one_cmp_gather_is_taken_alone_although_each_trace_has_its_own_shot():
    traces = Traces.of_the_line()
    gather = traces.take(traces.shot == 9)
    gather.set(fldr=100 + gather.channel, cdp=7, sx=50 * gather.offset, gx=-50 * gather.offset, sy=0, gy=0)
    recording = gather.recording()
    assert len(recording) == 1 and recording.trace_index.findings.is_lone_gather
