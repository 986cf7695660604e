"""The swell filter, against known noise on a modelled line."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from marine import TIME, modelled
from pegleg._preprocessing.swell import SwellFilter, without_biases
from support import noise, snr

SHOTS, TIMES = np.s_[8:16], TIME.values().astype(np.float32)


def signal():
    return modelled()[SHOTS] / np.abs(modelled()).max()


def bursts():
    """Noise that reaches into the signal's band, on patches of a few traces."""
    swell = gaussian_filter(noise(*signal().shape), (0, 0.8, 9))
    patches = gaussian_filter(noise(*signal().shape, seed=1), (0, 2, 60), mode="wrap")
    return np.float32(
        signal()[..., 140:].std() * swell / swell.std() * (0.3 + 8 * np.clip(patches / patches.std() - 1, 0, 2))
    )


@pytest.mark.parametrize(("shots", "least"), [(8, 14), (1, 10)])
def test_bursts_of_swell_are_taken_out_of_a_line_or_a_lone_gather(shots, least):
    true, noisy = signal()[:shots], (signal() + bursts())[:shots]
    found = SwellFilter.found_in([noisy])
    assert found.period_samples == pytest.approx(SwellFilter.found_in([true]).period_samples, rel=0.05)
    assert snr(true * TIMES, found.removed_from(noisy) * TIMES) > snr(true * TIMES, noisy * TIMES) + least


def test_the_strength_of_one_gather_does_not_reach_the_others():
    noisy, scales = signal() + bursts(), np.float32(10.0 ** (-9 * (np.arange(8) % 2)))[:, None, None]
    found = SwellFilter.found_in([noisy])
    assert snr(found.removed_from(noisy), found.removed_from(noisy * scales) / scales) > 60


def test_mutes_and_dead_traces_stay_zero():
    noisy = signal() + bursts()
    noisy[:, 7] = noisy[..., :40] = 0
    assert np.array_equal(SwellFilter.found_in([noisy]).removed_from(noisy) == 0, noisy == 0)


@pytest.mark.parametrize("white", [0, 0.03, 10])
def test_neither_signal_nor_white_noise_is_swell(white):
    assert not SwellFilter.found_in([np.float32(signal() + white * noise(*signal().shape))])


def test_a_bias_is_taken_from_below_a_mute_alone():
    live = np.arange(TIME.n) > 60
    level, count = without_biases(np.float32((signal() + 0.2 * (np.arange(30) % 2)[:, None]) * live))
    assert count >= 8 * 15 and not level[..., ~live].any() and snr(signal() * live, level) > 25
