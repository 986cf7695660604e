"""Spikes and bursts are edited out, and a sharp wavelet is not."""

import numpy as np
import pytest

import pegleg
from marine import TIME, modelled
from pegleg._preprocessing.spikes import bad_traces, despiked
from support import snr


@pytest.mark.parametrize("frequency", [15, 25, 35, 45])
def test_the_sparse_events_of_a_modelled_shot_are_no_spikes(frequency):
    gather = pegleg.layermod(nx=60, nt=400, freq=frequency).data
    assert despiked(gather[None])[1] == 0 and not bad_traces(gather).any()


@pytest.mark.parametrize(
    ("channels", "samples"), [(1, 12), (8, 4), (30, 1)], ids=["a burst", "a digitiser", "all channels"]
)
def test_what_hits_some_channels_at_once_is_edited_out(channels, samples):
    data = modelled().copy()
    shots, burst = np.arange(0, len(data), 3), 5 * np.abs(data).max() * (-1.0) ** np.arange(samples)
    for shot, start in zip(shots, np.random.default_rng(0).integers(120, TIME.n - 20, len(shots)), strict=True):
        data[shot, :channels, start : start + samples] += burst
    edited, count = despiked(data)
    assert count == channels * len(shots) and snr(modelled(), edited) > snr(modelled(), data) + 25


def test_sharp_reflections_under_ground_roll_are_no_spikes():
    land = {"kind": "land", "v": (1800, 2100, 2500, 2900), "z": (300, 650, 1100), "nt": 400, "nx": 40, "ox": 75}
    sharp, slow = (pegleg.layermod(**land, freq=frequency) for frequency in (45, 24))
    assert despiked((sharp.primaries + 2 * (slow.data - slow.primaries))[None])[1] == 0


def test_a_late_shot_is_no_burst():
    data = modelled().copy()
    data[11] = np.roll(data[11], 60, axis=1)
    assert despiked(data)[1] == 0
