"""Preprocessing: each flaw of recording is found, and stays out of the clean copy."""

import numpy as np
import pytest

import pegleg
from marine import SHOTS, TIME, Traces, modelled, preprocessed
from pegleg._job import messages
from pegleg._preprocessing.channels import channel_health
from support import noise, snr

TIMES = TIME.values().astype(np.float32)


def spikes(data):
    added = np.zeros_like(data)
    added[[3, 9, 20], [5, 0, 17], [150, 60, 222]] = np.array([30, -1e5, 3]) * np.abs(data).max()
    return added, 1


def biases(data):
    return 0.1 * np.abs(data).max() * noise(1, data.shape[1], 1), 1


def swell(data):
    random = np.random.default_rng(3)
    hertz, phase = random.uniform(0.8, 2.2, (*data.shape[:2], 1)), random.random((*data.shape[:2], 1))
    return 4 * data.std() * np.sin(2 * np.pi * (hertz * TIMES + phase)), 1


def drift(data):
    return 3 * data.std() * (TIMES - 1), 1


def bad_channels(data):
    added, scale = np.zeros_like(data), np.ones((data.shape[1], 1))
    added[:, 11], scale[[6, 20]] = 3 * data.std() * noise(SHOTS.n, TIME.n), [[0], [-1]]
    return added, scale


def uneven_shots(data):
    return 0, np.random.default_rng(1).uniform(0.7, 1.3, (SHOTS.n, 1, 1))


@pytest.mark.parametrize(
    ("flaw", "said", "least"),
    [
        (spikes, "spikes on 3 traces", 25),
        (biases, "a bias on", 22),
        (swell, "deswell=n", 15),
        (drift, "noise below", 22),
        (bad_channels, "bad channels 12,21", 20),
        (uneven_shots, "are balanced", 20),
    ],
)
def test_each_flaw_is_named_and_left_out(flaw, said, least):
    added, scale = flaw(modelled())
    (clean, found), plain = preprocessed(modelled() * scale + added), preprocessed(modelled())[0]
    assert said in " ".join(text for _, text in messages.preprocessing(found, Traces.of_the_line().recording()))
    assert np.abs(clean.water_bottom.peak - plain.water_bottom.peak).max() < 1.5 * TIME.d
    ours, theirs = clean[:] * TIMES, plain[:] * TIMES
    assert snr(theirs, ours * np.vdot(ours, theirs) / np.vdot(ours, ours)) > least
    # What is estimated from the copy goes back at the strength and the polarity that each trace was recorded with.
    assert snr(modelled() * scale * TIMES, clean.as_recorded(slice(None), clean[:]) * TIMES) > least - 6


def test_a_line_without_flaws_has_none_found():
    found = preprocessed(modelled())[1]
    assert not (found.noise.swell or found.noise.spiky_traces or found.noise.biased_traces or found.noise.bad.any())
    assert found.direct_wave is None and (found.balance.shots == 1).all() and (found.balance.rows == 1).all()


@pytest.mark.parametrize("velocity", [1460, 1530])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_raw_gather_gives_the_waters_velocity_and_depth(velocity, seed):
    """No neighbours tell its direct wave from a burst of swell."""
    earth = {"v": (velocity, 1900, 2400, 2900), "z": (400, 800, 1300)}
    raw = {"source": "airgun", "direct": True, "flaws": "all", "seed": seed}
    made = pegleg.layermod(**earth, nx=64, ox=40, nt=600, freq=19, zs=6, zr=8, **raw)
    clean, found = preprocessed(made.data, made.axes, flat=True)
    assert 1 / found.water_slowness.value == pytest.approx(velocity, rel=0.03)
    assert found.water_slowness.origin == "fitted" and found.direct_wave
    # The peak of a causal wavelet comes up to a period after its arrival.
    assert 0 < clean.water_bottom.vertical(slice(None))[0] - 800 / velocity < 1.2 / 19


def test_given_values_are_marked_so():
    found = preprocessed(modelled(), floor=0.3, v0=1480)[1]
    assert (found.water_bottom.origin, found.water_slowness.origin) == ("given", "given")
    assert (found.water_bottom.value.peak == 0.3).all() and found.water_slowness.value == 1 / 1480


def test_rounding_noise_before_the_first_arrivals_reverses_no_trace():
    gather = np.zeros((20, 300), np.float32)
    gather[:, :200] = 1e-7 * noise(200) * np.where(np.arange(20) == 19, -1, 1)[:, None]
    gather[:, 200:] = np.sin(np.arange(100) / 2)

    def polarity():
        return channel_health(gather[None], np.arange(20.0)[None], pegleg.Axis(300), 0.0, 12.0)[0][0]

    assert (polarity() == 1).all()
    gather[7] *= -1
    assert np.flatnonzero(polarity() < 0).tolist() == [7]
