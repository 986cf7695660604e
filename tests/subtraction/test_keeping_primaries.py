"""The one subtraction, and the papers' programs, where primaries lie along the multiples."""

import numpy as np
import pytest

import pegleg
from pegleg._core.filtering import filtered
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.subtraction import adapted_multiples
from support import noise, snr

AXES = pegleg.Axis(600, 0, 0.004), pegleg.Axis(48), pegleg.Axis(6)
TIMES = AXES[0].values()


def flat_beds(seed):
    """Dense events with one dip, which are alike in every shot."""
    series = filtered(noise(1, 700, seed=seed), lambda f: (f / 0.1) ** 2 * np.exp(-np.square(f / 0.1)))[0]
    return np.float32(np.tile([series[100 - x : 700 - x] for x in range(48)], (6, 1, 1)))


PRIMARIES, MULTIPLES = flat_beds(1), 2 * flat_beds(2) * (TIMES > 0.4)
DATA = PRIMARIES + MULTIPLES + 0.01 * PRIMARIES.std() * noise(*PRIMARIES.shape)


def kept(result):
    """The amplitude of the primaries under the multiples."""
    parts = np.stack([part[..., 100:].ravel() for part in (PRIMARIES, MULTIPLES)], axis=1)
    return np.linalg.lstsq(parts, result[..., 100:].ravel())[0][0]


def removed(model, data=DATA, **controls):
    below, active = np.tile(TIMES - 0.2, (6, 1)), np.broadcast_to(TIMES > 0.4, DATA.shape)
    return adapted_multiples(
        data, MultipleModel(np.float32(model)), active, 10.0, Subtraction(**controls), below, 0.004
    )


def test_an_exact_model_is_not_fitted_to_primaries_that_repeat_in_every_shot():
    assert snr(MULTIPLES, removed(MULTIPLES)) > 25 and kept(DATA - removed(MULTIPLES)) > 0.98


def test_an_error_that_drifts_with_time_is_followed():
    model = MULTIPLES * np.linspace(0.3, 1.8, 600)
    assert snr(MULTIPLES, removed(model)) > snr(MULTIPLES, model) + 3 and kept(DATA - removed(model)) > 0.85


def test_a_weak_multiple_is_not_scaled_up_to_a_strong_primary_that_lies_on_it():
    primary = np.float32(6 * MULTIPLES * np.exp(-np.square((TIMES - 1.2) / 0.1)))
    wrongly_removed = removed(MULTIPLES, 0.2 * PRIMARIES + MULTIPLES + primary) - MULTIPLES
    assert np.vdot(wrongly_removed, primary) / np.vdot(primary, primary) < 0.05


def test_a_few_primaries_that_lie_on_multiples_are_not_taken_for_the_error_of_the_model():
    primary = np.float32(0.7 * MULTIPLES * np.exp(-np.square((TIMES - 1.2) / 0.1)))
    wrongly_removed = removed(MULTIPLES, DATA + primary) - MULTIPLES
    assert np.vdot(wrongly_removed, primary) / np.vdot(primary, primary) < 0.1


def test_in_a_sparse_record_one_primary_on_one_multiple_is_not_evidence_of_a_wrong_model():
    def event(time):
        phase = np.square(np.pi * 25 * (TIMES - time - 0.004 * np.arange(48)[:, None]))
        return np.tile((1 - 2 * phase) * np.exp(-phase), (6, 1, 1))

    multiples, primary = event(0.6) - event(1.2) + event(1.8), 0.8 * event(1.21)
    data = np.float32(multiples + primary + 0.01 * noise(*DATA.shape))
    assert abs(np.vdot(removed(multiples, data) - multiples, primary)) < 0.03 * np.vdot(primary, primary)


def test_strength_zero_only_corrects_the_model():
    model = MULTIPLES * (1 + 0.6 * np.sin(TIMES * 3))
    assert (DATA - removed(model)).std() < (DATA - removed(model, strength=0)).std() < 0.9 * (DATA - model).std()


def test_strength_follows_the_time_below_the_water_bottom():
    usual, varied = removed(MULTIPLES), removed(MULTIPLES, strength=(1, 15), tstrength=(1.2, 1.4))
    early, late = np.s_[..., :250], np.s_[..., 450:]
    assert snr(usual[early], varied[early]) > 60 and (DATA - varied)[late].std() < 0.7 * (DATA - usual)[late].std()


@pytest.mark.parametrize("control", [{"window": (0.1, 8)}, {"length": 0.2}])
def test_the_window_and_the_length_change_the_match(control):
    model = MULTIPLES * np.linspace(0.3, 1.8, 600)
    assert 5 < snr(removed(model), removed(model, **control)) < 50


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"strength": (1, 2)}, "tstrength="),
        ({"strength": (1, 2), "tstrength": (2, 1)}, "must increase"),
        ({"window": (0.4,)}, "window="),
        ({"length": 0.1, "axes": None}, "axes="),
    ],
)
def test_controls_that_make_no_sense_are_refused(controls, words):
    with pytest.raises(pegleg.InputError, match=words):
        pegleg.demultiple(DATA, MULTIPLES, **{"axes": AXES, **controls})


@pytest.mark.parametrize("method", [pegleg.demultiple, pegleg.pefsep, pegleg.dipaav])
def test_no_default_blanks_primaries_that_have_the_dips_of_the_multiples(method):
    result = method(DATA, np.gradient(MULTIPLES, axis=2)).primaries
    assert kept(result) > 0.8 and snr(PRIMARIES[..., 100:], result[..., 100:]) > 5


def test_dipaav_rebuilds_the_high_frequencies_that_a_model_lacks_where_dips_differ_slightly():
    def event(first, slope):
        phase = np.square(np.pi * 0.1 * (np.arange(400) - first - slope * np.arange(120)[:, None]))
        return (1 - 2 * phase) * np.exp(-phase)

    primaries = sum(event(first, -0.1) for first in range(60, 400, 45))
    multiples = sum(event(first, -0.45) for first in (170, 260, 340))
    model = filtered(multiples, lambda f: 1 / (1 + (f / 0.045) ** 12))
    assert snr(primaries, pegleg.dipaav(primaries + multiples, model).primaries) > 25
