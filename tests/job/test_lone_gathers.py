"""Shots that come alone, from the array to the primaries."""

import numpy as np
import pytest

import pegleg
from pegleg._modelling.image_sources import Bed, shot
from pegleg._modelling.signature import Signature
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_in_deep_water_swell_is_not_the_water_bottom_and_a_point_source_is_found(seed):
    layers = {"z": (1500, 1830, 2320, 3000), "v": (1500, 1800, 2150, 2500, 3100), "rho": (1, 1.8, 2.1, 2.2, 2.35)}
    survey = {"nx": 60, "ox": 180, "dx": 23, "nt": 900, "dt": 0.008, "freq": 14, "zs": 6, "zr": 9}
    made = pegleg.layermod(**layers, **survey, source="airgun", direct=True, flaws="spreading,swell", seed=seed)
    removed = pegleg.demultiple(made.data, axes=made.axes, flat=True).removed
    assert snr(made.data - made.primaries, removed) > 17 and not removed[:, :450].any()


def over_planes(beds, channels):
    """(data, primaries, axes) of one shot whose cable trails toward +x."""
    axes = [pegleg.Axis(400, 0, 0.008, unit="s"), pegleg.Axis(channels, 25, 20, unit="m")]
    made = (shot(beds, 0j, axes[1].values() + 0j, (7, 9), axes[0], Signature("ricker", 14), free) for free in (1, 0))
    return *made, axes


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [-0.8, 0.8])
def test_the_dip_along_a_lone_shot_is_fitted(degrees):
    slope, gain = np.tan(np.radians(degrees)), np.arange(400) ** 2
    data, primaries, axes = over_planes([Bed(300, slope, 0.35), Bed(510, slope, 0.1), Bed(1010, slope, -0.1)], 60)
    found = pegleg.demultiple(data, axes=axes, flat=True)
    assert snr((data - primaries) * gain, found.removed * gain) > 15


def test_over_structure_a_lone_shot_loses_its_near_multiples_and_keeps_its_far_traces(caplog):
    data, primaries, axes = over_planes([Bed(620, 0.04, 0.25), Bed(930, -0.04, 0.3), Bed(1500, 0.03, -0.2)], 150)
    removed, near = pegleg.demultiple(data, axes=axes, flat=True).removed, slice(12)
    assert snr((data - primaries)[near], removed[near]) > 5
    assert not removed[32:].any() and "explains only the near traces" in caplog.text
