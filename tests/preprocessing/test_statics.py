"""Surface-consistent statics, and traces that hold only noise, against what was put into a line."""

import numpy as np
import pytest

from marine import TIME, modelled, preprocessed
from pegleg._core.interpolation import kriging_taps
from pegleg._geometry.navigation import fit_sail_line
from pegleg._geometry.offsets import offset_table, usual_step
from pegleg._preprocessing.statics import CHANNEL_STRENGTHS, SHOT_STRENGTHS, SHOT_TIMES, advanced, shot_step, statics
from pegleg._preprocessing.tones import without_tones
from support import noise, snr


def late_samples(lags, lengths, period_samples):
    return period_samples * statics(lags / period_samples, lengths, *SHOT_TIMES)


def test_jitter_is_told_from_smooth_geology_across_missed_shots():
    places, jitter = np.delete(np.arange(83.0), [30, 31, 60]), 0.3 * noise(80)
    geology = 0.8 * places + 3 * np.sin(places / 25)
    assert np.abs(late_samples(np.diff(geology), np.diff(places), 10)).max() < 0.03
    assert np.std(late_samples(np.diff(geology + jitter), np.diff(places), 10) - jitter) < 0.4 * jitter.std()


def test_a_long_weak_section_is_a_fault_of_a_cable_but_may_be_geology_along_a_line():
    steps = np.diff(np.log(np.where(np.arange(60) >= 40, 0.5, 1)))
    assert np.exp(statics(steps, np.ones(59), *CHANNEL_STRENGTHS))[[0, -1]] == pytest.approx([1, 0.5])
    assert statics(steps, np.ones(59), *SHOT_STRENGTHS) == pytest.approx(0)


def test_shots_are_retimed_to_a_fraction_of_a_sample():
    """Over rugged salt, the slow part of the jitter passes for geology."""
    late = 0.4 * noise(len(modelled()))
    assert np.std(preprocessed(advanced(modelled(), -late))[1].balance.late_samples - late) < 0.7 * late.std()


def test_runs_of_reversed_shots_and_channels_are_turned_over():
    signs = np.ones(modelled().shape[:2])
    signs[10:16] *= -1
    signs[:, 8:17] *= -1
    clean = preprocessed(modelled() * signs[..., None])[0]
    assert np.array_equal(np.sign(clean.strength * clean.share), signs)


@pytest.mark.parametrize("where", [np.s_[:, 3::4], np.s_[-2:, 8:17]])
def test_scattered_reversals_and_one_that_begins_on_the_last_shots_are_turned_over(where):
    signs = np.ones(modelled().shape[:2])
    signs[where] = -1
    clean = preprocessed(modelled() * signs[..., None])[0]
    assert np.array_equal(np.sign(clean.strength * clean.share), signs)


def test_a_section_that_records_only_noise_is_left_out():
    data, bitten = modelled().copy(), np.zeros(modelled().shape[:2], bool)
    bitten[14:, 19:] = True
    data[bitten] = data.std() * noise(bitten.sum(), TIME.n)
    assert np.array_equal(preprocessed(data)[1].noise.bad, bitten)


def test_kriging_bridges_a_missing_trace():
    nodes = np.delete(np.arange(20.0), 9)
    index, weight = kriging_taps(nodes, np.array([9.0, 14.5]), 2.0, 6, 3e-3)
    assert (weight * np.cos(0.9 * nodes[index])).sum(axis=1) == pytest.approx(np.cos([8.1, 13.05]), abs=0.06)


@pytest.mark.parametrize("step", [1.4, 1.5625, 3.125])
def test_a_sparkers_offsets_lose_their_rounding(step):
    true, shots, rows = 12.3 + step * np.arange(48), np.zeros(48, int), np.arange(48)
    found = usual_step(np.rint(true), shots)
    assert offset_table(np.rint(true), shots, rows, found, True)[0] == pytest.approx(true, abs=0.15)


def test_a_steady_tone_leaves_the_clean_copy():
    phases = np.random.default_rng(0).random((len(modelled()), 1, 1))
    clean, found = preprocessed(modelled() + modelled().std() * np.sin(2 * np.pi * (23.3 * TIME.values() + phases)))
    assert found.noise.tones == (23,) and snr(modelled(), clean.edited[:]) > 25
    assert preprocessed(modelled())[1].noise.tones == ()


@pytest.mark.parametrize("shots", [1, 8])
def test_hum_that_has_one_phase_on_all_shots_is_removed_too(shots):
    data = modelled()[:shots]
    cube, found = without_tones(np.float32(data + data.std() * np.sin(2 * np.pi * 50 * TIME.values() + 1)))
    assert np.divide(found, TIME.d) == pytest.approx([50], abs=0.1) and snr(data, cube) > 30


def test_several_tones_within_the_band_are_fitted_together():
    data, phases = modelled()[:8], np.random.default_rng(0).random((3, 8, 1, 1))
    waves = np.sin(2 * np.pi * (np.array([8.0, 16, 24])[:, None, None, None] * TIME.values() + phases))
    cube, found = without_tones(np.float32(data + data.std() * waves.sum(axis=0)))
    assert np.sort(found) / TIME.d == pytest.approx([8, 16, 24], abs=0.1) and snr(data, cube) > 20


def test_a_reverberation_that_a_gain_has_made_steady_is_no_tone():
    times = np.arange(1000)
    ringing = np.sin(2 * np.pi * 0.08 * times) * (times > 90) + 0.01 * noise(5, 12, 1000)
    assert without_tones(np.float32(ringing))[1] == []


def test_a_water_bottom_that_steepens_at_the_end_of_the_line_is_no_timing_error():
    lags = np.append(np.zeros(40), [0.7, 0.9, 1.1, 1.2, 1.3])
    assert np.abs(late_samples(lags, np.ones(len(lags)), period_samples=8.0)).max() < 0.2


def test_a_ringing_shot_that_is_half_a_period_late_is_not_taken_to_be_reversed():
    def ringing(envelope_lag, phase):
        samples = np.arange(400) - 200
        trace = np.exp(-(((samples - envelope_lag) / 40) ** 2)) * np.cos(2 * np.pi * samples / 8 + phase)
        return np.tile(trace, (4, 1)).astype(np.float32)

    assert shot_step(ringing(0, 0), ringing(1, np.pi), period_samples=8.0).polarity == 1


def test_fixes_that_come_only_at_every_third_shot_are_interpolated():
    sailed = fit_sail_line(25.0 * (np.arange(30) // 3 * 3) + 0j).distance
    assert np.diff(sailed) == pytest.approx(25)


def test_dip_and_a_step_in_the_water_bottom_are_no_mistiming():
    lags = 1.5 + 0.05 * noise(60) + 9 * (np.arange(60) == 30)
    assert np.abs(late_samples(lags, np.ones(60), 10)).max() < 0.1
    lags[[9, 11]] += 6, -6
    assert np.flatnonzero(np.abs(late_samples(lags, np.ones(60), 10)) > 0.1).tolist() == [10, 11]
    assert np.abs(preprocessed(modelled())[1].balance.late_samples).max() < 0.1
