"""The clean copy: noise stays out of the estimate and in the output, and doubtful multiples are left alone."""

import logging

import numpy as np
import pytest

import pegleg
from marine import AXES, SHOTS, TIME, modelled, multiples, score
from pegleg import Axis
from pegleg._core.checks import FINDING
from pegleg._survey.arrivals import without_jumps
from pegleg._survey.channels import reversed_traces
from support import noise, shots, snr

TIMES = TIME.values().astype(np.float32)


@pytest.fixture(scope="module")
def clean_score():
    return score(pegleg.demultiple(modelled(), axes=AXES).removed)


@pytest.fixture
def findings(caplog):
    caplog.set_level(FINDING, "pegleg")
    return caplog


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


def bad_channels(data):
    added, scale = np.zeros_like(data), np.ones((data.shape[1], 1))
    added[:, 11], scale[[6, 20]] = 3 * data.std() * noise(SHOTS.n, TIME.n), [[0], [-1]]
    return added, scale


def uneven_shots(data):
    return 0, np.random.default_rng(1).uniform(0.7, 1.3, (SHOTS.n, 1, 1))


def gain(_):
    return 0, TIMES**2


def point_source(_):
    return 0, np.maximum(TIMES, 0.1) ** -0.5


@pytest.mark.parametrize(
    ("flaw", "said"),
    [
        (spikes, "spikes on 3 traces"),
        (biases, "a bias on"),
        (swell, "deswell=n"),
        (bad_channels, "bad channels 12,21"),
        (uneven_shots, "are balanced"),
        (gain, "(tpow=)"),
        (point_source, "first reflection"),
    ],
)
def test_each_flaw_costs_little_and_is_named(clean_score, findings, flaw, said):
    added, scale = flaw(modelled())
    removed = pegleg.demultiple(modelled() * scale + added, axes=AXES).removed
    kept = np.broadcast_to(scale, removed.shape) != 0
    assert not removed[~kept].any() and said in findings.text
    assert score(np.where(kept, removed / np.where(kept, scale, 1), multiples())) > clean_score - 1.5


def test_a_raw_line_keeps_all_but_its_multiples(findings):
    raw = {"source": "airgun", "direct": True, "flaws": "all", "seed": 2}
    removed, true = pegleg.demultiple(modelled(**raw), axes=AXES).removed, multiples(**raw)
    quiet = modelled(False, source="airgun", flaws="spreading,shots", seed=2)
    assert score(removed, true, quiet) > score(0, true, quiet) + 10
    above = ~np.maximum.accumulate(np.abs(true) > 0.001 * np.abs(true).max(axis=-1, keepdims=True), axis=-1)
    assert snr(quiet * above, (quiet - removed) * above) > 40
    assert "a direct wave at velocity 1" in findings.text and len(findings.records) <= 5


def test_overrides_silence_their_findings(findings):
    data = modelled() + spikes(modelled())[0] + bad_channels(modelled())[0]
    how = {"despike": False, "deswell": False, "bad": 0, "balance": False, "direct": False, "side": "behind"}
    pegleg.srme(data, AXES, floor=0.3, t0=0, tpow=0, **how)
    assert not findings.records


def test_a_late_source_is_found(clean_score, findings):
    late = np.pad(modelled(), ((0, 0), (0, 0), (40, 0)))
    removed = pegleg.demultiple(late, axes=(Axis(TIME.n + 40, 0, TIME.d), *AXES[1:])).removed
    assert "the source fires at 0.3" in findings.text and score(removed[..., 40:]) > clean_score - 1.5


def test_a_line_without_multiples_passes_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        assert not pegleg.demultiple(modelled(False), axes=AXES).removed.any()
    assert "no more of the data than chance" in caplog.text
    assert pegleg.demultiple(modelled(False), axes=AXES, guard=False).removed.any()


@pytest.mark.parametrize(("model", "said"), [(modelled, "holds the primaries"), (None, "than chance")])
def test_a_useless_model_passes_with_a_warning(caplog, model, said):
    given = model() if model else noise(*modelled().shape)
    assert not pegleg.demultiple(modelled(), given).removed.any() and said in caplog.text


def test_primaries_on_multiples_in_shallow_water_survive():
    made = pegleg.layermod(v=(1500, 1900, 2400, 2900), z=(135, 480, 900), nt=200, dt=0.008, ox=0, dx=15, nx=70, freq=11)
    assert snr(made.primaries, pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries) > 12


@pytest.mark.parametrize("name", ["pefsep", "micromatch", "dipaav", "demultiple"])
def test_subtractions_ignore_spikes_and_a_bias_and_leave_them_in(name):
    data, model, primaries, _ = shots(2)
    added = np.full_like(data, 0.3)
    added[0, 20, 110] = 1e4
    plain = getattr(pegleg, name)(data, model).primaries
    assert (
        snr(primaries, getattr(pegleg, name)(data + added, model).primaries - added)
        > min(snr(primaries, plain), 25) - 2
    )


@pytest.mark.parametrize("name", ["pefsep", "micromatch", "dipaav", "demultiple"])
def test_no_subtraction_adds_frequencies(name):
    """The lone zero would leave a hole, which holds every frequency."""
    data, model = np.array(modelled()[:4]), pegleg.srme(modelled(), AXES)[:4]
    trace = data[1, 8]
    trace[100 + np.abs(trace[100:200]).argmin()] = 0
    result = getattr(pegleg, name)(data, model).primaries
    before, after = ((np.abs(np.fft.rfft(x * np.hanning(TIME.n))) ** 2).sum(axis=(0, 1)) for x in (data, result))
    assert after[110:].sum() < 2 * before[110:].sum() and after.sum() < 0.9 * before.sum()


@pytest.mark.parametrize("seed", [1, 2])
def test_in_deep_water_swell_is_not_the_sea_floor_and_a_point_source_is_found(seed):
    layers = {"z": (1500, 1830, 2320, 3000), "v": (1500, 1800, 2150, 2500, 3100), "rho": (1, 1.8, 2.1, 2.2, 2.35)}
    survey = {"nx": 60, "ox": 180, "dx": 23, "nt": 900, "dt": 0.008, "freq": 14, "zs": 6, "zr": 9}
    made = pegleg.layermod(**layers, **survey, source="airgun", direct=True, flaws="spreading,swell", seed=seed)
    removed = pegleg.demultiple(made.data, axes=made.axes, flat=True).removed
    assert snr(made.data - made.primaries, removed) > 17 and not removed[:, :450].any()


def test_rounding_noise_before_the_first_arrivals_reverses_no_trace():
    gather = np.zeros((20, 300), np.float32)
    gather[:, :200] = 1e-7 * noise(200) * np.where(np.arange(20) == 19, -1, 1)[:, None]
    gather[:, 200:] = np.sin(np.arange(100) / 2)
    assert not reversed_traces(gather).any()
    gather[7] *= -1
    assert np.flatnonzero(reversed_traces(gather)).tolist() == [7]


def test_picks_on_bursts_of_noise_are_filled_in_but_a_seamount_stays():
    places = 50.0 * np.arange(60)
    true = 1 + 8e-5 * places - 0.2 * np.exp(-(((places - 2200) / 400) ** 2))
    true[30] = 0  # a misfire
    picks = true.copy()
    picks[[0, 10, 11, 12, 13, 14, 22]] = 0.3, 0.27, 0.22, 0.22, 0.6, 0.85, 1.6
    assert without_jumps(picks, places / 1500, 0.04) == pytest.approx(true, abs=0.005)
