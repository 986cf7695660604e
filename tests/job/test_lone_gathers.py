"""Shots that come alone, from the array to the primaries."""

import pytest

import pegleg
from support import snr


def test_a_raw_shot_loses_its_multiples(caplog):
    raw = {"source": "airgun", "direct": True, "flaws": "all", "seed": 1}
    made = pegleg.layermod(nx=64, ox=40, nt=600, freq=19, zs=6, zr=8, **raw)
    caplog.set_level("INFO", "pegleg")
    primaries = pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries
    assert "found a direct wave" in caplog.text
    assert snr(made.primaries, primaries) > snr(made.primaries, made.data) + 10


def test_primaries_on_multiples_in_shallow_water_survive():
    made = pegleg.layermod(v=(1500, 1900, 2400, 2900), z=(135, 480, 900), nt=200, dt=0.008, ox=0, dx=15, nx=70, freq=11)
    assert snr(made.primaries, pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries) > 12


@pytest.mark.parametrize("seed", [1, 2])
def test_in_deep_water_swell_is_not_the_water_bottom_and_a_point_source_is_found(seed):
    layers = {"z": (1500, 1830, 2320, 3000), "v": (1500, 1800, 2150, 2500, 3100), "rho": (1, 1.8, 2.1, 2.2, 2.35)}
    survey = {"nx": 60, "ox": 180, "dx": 23, "nt": 900, "dt": 0.008, "freq": 14, "zs": 6, "zr": 9}
    made = pegleg.layermod(**layers, **survey, source="airgun", direct=True, flaws="spreading,swell", seed=seed)
    removed = pegleg.demultiple(made.data, axes=made.axes, flat=True).removed
    assert snr(made.data - made.primaries, removed) > 17 and not removed[:, :450].any()
