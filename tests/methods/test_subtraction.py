"""Simultaneous matching, dip and AAV, and their combination with prediction, against known primaries."""

import numpy as np
import pytest

import pegleg
from pegleg._commands.conditioning import condition
from support import load, noise, result, ricker, shots, snr, write_shots


def test_cross_talk_falls_with_each_of_three_iterations():
    made = pegleg.layermod(kind="ray", v=(1500, 2100, 2600), z=(450, 1340), nx=100, ox=0, dx=20)
    primaries, multiples = made.primaries, made.data - made.primaries
    found = pegleg.micromatch(
        made.data, multiples + 0.4 * primaries, signal=50 * (primaries + 0.4 * multiples), nouter=3, history=True
    )
    alone = np.abs(primaries) < 1e-3
    leaks = [0.4, *(np.sum((p * multiples)[alone]) / np.sum(multiples[alone] ** 2) for p in found.primaries_history)]
    assert all(after < 0.6 * before for before, after in zip(leaks, leaks[1:], strict=False)) and leaks[-1] < 0.02
    assert snr(primaries, found.primaries) > 18 and np.array_equal(found.primaries, found.primaries_history[-1])


def test_histories_are_written_with_the_iteration_on_axis_three():
    write_shots(3)
    last = result(
        "sfmicromatch < d.rsf noise=m.rsf,m.rsf signal=p.rsf nouter=2 primaries_history=h.rsf removed_history=r.rsf"
    )
    assert load("h.rsf").shape == (3, 2, 40, 200) and np.array_equal(load("h.rsf")[:, 1], last)
    assert snr(load("d.rsf"), load("h.rsf")[:, 0] + load("r.rsf")[:, 0]) > 120


def test_one_patch_with_mu_zero_is_the_wiener_filter():
    data, model = noise(6, 90), noise(6, 90, seed=1)
    data += np.roll(model, 1, axis=1)
    columns = np.stack([np.pad(model, ((0, 0), (1, 1)))[:, k : k + 90].ravel() for k in range(3)], axis=1)
    expected = columns @ np.linalg.lstsq(columns, data.ravel())[0]
    assert snr(expected, pegleg.micromatch(data, model, mu=0, a=3, w=(999, 999)).removed.ravel()) > 70


def test_l1_spares_a_strong_primary():
    t = np.arange(200) + 0 * np.arange(8)[:, None]
    primaries, multiples = 8 * ricker(t - 44, 0.1), sum(ricker(t - at, 0.1) for at in (40, 90, 130, 170))
    l2, l1 = (
        snr(
            primaries, pegleg.micromatch(primaries + multiples, multiples, mu=0, a=15, w=(400, 16), norm=norm).primaries
        )
        for norm in ("l2", "l1")
    )
    assert l1 > l2 + 10


def test_two_models_beat_their_sum():
    primaries, first, second = (noise(20, 200, seed=seed) for seed in range(3))
    data = 0.1 * primaries + first - 2 * second
    both, summed = (
        snr(0.1 * primaries, pegleg.micromatch(data, models, mu=0, a=1).primaries)
        for models in ([first, 1e6 * second], first + second)
    )
    assert both > 15 > 0 > summed


def test_bands_follow_a_gain_that_changes_with_frequency():
    multiples, axes = noise(1, 20, 400), [pegleg.Axis(400)]
    data = multiples - 1.6 * condition(multiples, axes, 0, fhi=0.17)
    one, three = ((pegleg.micromatch(data, multiples, mu=0, a=1, bands=bands).primaries ** 2).sum() for bands in (1, 3))
    assert three < 0.4 * one


def test_the_laplacian_takes_small_patches_toward_one_filter():
    data, model = noise(16, 64), noise(16, 64, seed=1)
    free, tied = (
        pegleg.micromatch(data, model, mu=0, a=3, w=(8, 4), eps=eps, niter=100).removed.std() for eps in (0, 10)
    )
    assert tied < 0.5 * free


def test_large_patches_and_separate_settings_on_ground_roll():
    made = pegleg.layermod(kind="land", nt=500, nx=80, ox=15, dx=15, freq=32)
    low, high = (condition(made.data[None], made.axes, 0, **band)[0] for band in ({"fhi": 24}, {"flo": 18}))
    options = {"signal": high, "a": (27, 2), "w": (200, 80)}
    found = pegleg.micromatch(made.data, low, **options).primaries
    assert snr(made.primaries, found) > snr(made.primaries, high) + 2
    for change in ({"signal_a": (5, 3)}, {"signal_eps": 1.0}):
        assert snr(found, pegleg.micromatch(made.data, low, **options, **change).primaries) < 40


def test_the_first_pass_supplies_the_signal():
    data, model, primaries, _ = shots(4)
    assert snr(primaries, pegleg.micromatch(data, model).primaries) > max(
        15, snr(primaries, pegleg.micromatch(data, model, mu=0).primaries)
    )


def section(primaries, multiples):
    """Events with a high band that the model lacks. Times are in samples."""
    t = np.arange(300)
    true, unwanted = (
        sum(size * (ricker(t - time, 0.07) + 0.7 * ricker(t - time, 0.2)) for size, time in events)
        for events in (primaries, multiples)
    )
    model = np.gradient(sum(size * ricker(t - time, 0.055) for size, time in multiples), axis=1)
    return true + unwanted + 1e-4 * noise(*true.shape), model + 1e-3 * noise(*true.shape, seed=1), true


X = np.arange(-60, 61)[:, None]


def test_dipaav_removes_high_frequencies_that_matching_cannot():
    data, model, true = section(
        [(1, 50 + 0 * X), (0.6, 170 + 0.8 * X)], [(-0.9, 110 + 0 * X), (0.7, np.hypot(180, 3 * X))]
    )
    high = [
        condition(np.float32([x - true]), [pegleg.Axis(300)], 0, flo=0.2)
        for x in (data, pegleg.dipaav(data, model).primaries, pegleg.micromatch(data, model, mu=0).primaries)
    ]
    before, attributes, adaptive = (10 * np.log10((error**2).sum()) for error in high)
    assert attributes < before - 12 and adaptive > before - 2


def test_dipaav_spares_a_primary_that_runs_along_a_weak_multiple():
    x, t = np.arange(120)[:, None], np.arange(240)
    primaries = ricker(t - 100 - 0.05 * x, 0.1) + ricker(t - 170 + 0.1 * x, 0.1)
    multiples = 3 * ricker(t - 60 - 0.8 * x, 0.1) + 0.1 * ricker(t - 101 - 0.05 * x, 0.1)
    floor = 1e-3 * noise(2, 120, 240)
    assert snr(primaries, pegleg.dipaav(primaries + multiples + floor[0], multiples + floor[1]).primaries) > 15


def test_the_long_scan_keeps_a_flat_primary_on_an_apex():
    data, model, true = section([(0.7, 150 + 0 * X)], [(-1, np.hypot(150, 2.5 * X))])
    long, short = (snr(true[50:71], pegleg.dipaav(data, model, nlong=n).primaries[50:71]) for n in (81, 5))
    assert long > 10 and long > short + 5


def test_aliased_dips_and_the_attribute_fields():
    data, model, true = section([(1, 60 + 0 * X)], [(1, 170 + 4.3 * X)])
    found = pegleg.dipaav(data, 1e9 * model, attributes=True)
    assert snr(true, found.primaries) > 13
    assert (found.data_dip[60, 170], found.model_dip[60, 170], found.data_dip[60, 60]) == pytest.approx(
        (4.3, 4.3, 0), abs=0.15
    )
    assert (found.classification[60, 60], found.classification[60, 170]) == (1, 0)
    assert found.data_aav[60, 60] == pytest.approx(1.7, rel=0.05) and found.model_aav[60, 60] < 0.3


def test_axis_three_is_the_transposed_run():
    data, model, _ = write_shots(16)
    expected = pegleg.dipaav(data.swapaxes(0, 1), model.swapaxes(0, 1)).primaries.swapaxes(0, 1)
    assert snr(expected, result("sfdipaav < d.rsf noise=m.rsf axis=3 data_dip=dip.rsf")) > 100
    assert load("dip.rsf").shape == data.shape


@pytest.mark.slow
@pytest.mark.parametrize("ghost", [0, 7])
def test_local_adaptation_does_not_undo_a_good_prediction(ghost):
    made, gain = pegleg.layermod(zs=ghost, zr=ghost), np.arange(750) * (np.arange(750) > 200)
    predicted = snr(made.primaries * gain, (made.data - pegleg.srme(made.data, made.axes, flat=True, niter=5)) * gain)
    assert predicted > 20
    adapted = snr(made.primaries * gain, pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries * gain)
    assert adapted > min(predicted - 1.5, 29)


def test_the_dial_removes_more_as_it_is_turned():
    data, model, primaries, _ = shots(4)
    results = [pegleg.demultiple(data, model, strength=strength).primaries for strength in (1, 3, 8)]
    assert results[0].std() > results[1].std() > results[2].std() and snr(primaries, results[0]) > 21
