"""Shots that are put between coarse ones, held to those that were left out."""

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization import shot_interpolation
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from support import result, ricker, snr

TIME = Axis(400, 0, 0.004)


def scattered(stations, offsets):
    """A flat reflection, and three diffractions whose flanks alias between shots 50 m apart."""
    sources, receivers = 12.5 * stations[:, None], 12.5 * (stations[:, None] + offsets)
    times = [np.hypot(0.9, (receivers - sources) / 2000)]
    times += [
        (np.hypot(sources - x, z) + np.hypot(receivers - x, z)) / 1500 for x, z in ((-300, 400), (300, 500), (900, 750))
    ]
    return np.float32(sum(ricker(TIME.values() - own[..., None], 25) for own in times))


@pytest.mark.parametrize("offsets", [np.arange(-60, -7), np.arange(8, 61), np.r_[-40:-7, 8:41]])
@pytest.mark.parametrize("place", [22.0, 21.0])
def test_aliased_diffractions_are_followed(offsets, place):
    stations, true = 4.0 * np.arange(12), scattered(np.array([place]), offsets)[0]
    shots, share = scattered(stations, offsets), (place - 20) / 4
    found = shot_interpolation.shot_between(
        shots, stations, place, RegularSpread(TIME, 12.5, offsets, None), 1 / 1500, 10.0
    )
    assert snr(true, found) > snr(true, (1 - share) * shots[5] + share * shots[6]) + 5


@pytest.mark.parametrize("scale", [1, 1e-12, 0])
def test_shots_that_are_all_alike_are_repeated(scale):
    offsets = np.arange(-60, -7)
    shots = np.tile(scale * scattered(np.zeros(1), offsets), (4, 1, 1))
    found = shot_interpolation.shot_between(
        shots, 4.0 * np.arange(4), 6.0, RegularSpread(TIME, 12.5, offsets, None), 1 / 1500, 10.0
    )
    assert np.abs(found - shots[0]).max() <= 1e-3 * scale


def test_only_coarse_intervals_that_can_be_bridged_are_filled():
    positions = np.cumsum([0, 25, 50, 100, 400, 0])
    assert list(shot_interpolation.added_shots(positions, 55, 12.5)) == [0, 1, 2, 0, 0]
    assert list(shot_interpolation.added_shots(positions, 55, 50)) == [0, 0, 1, 0, 0]
    assert not shot_interpolation.added_shots(positions, np.inf, 12.5).any()


def test_a_filled_line_keeps_its_own_shots_whatever_the_blocks():
    stations, offsets = np.r_[0:40:2, 42:90:4].astype(float), np.arange(-30, -7)
    spread, first = RegularSpread(TIME, 12.5, offsets, None), np.tile(np.arange(len(stations))[:, None], len(offsets))
    line = RegularLine(
        scattered(stations, offsets), stations, spread, SeaSurface(1 / 1500), first, 100 + stations, 10.0, 50.0
    )
    added = shot_interpolation.added_shots(12.5 * stations, 55, 12.5)
    (dense, real), (cramped, _) = (
        shot_interpolation.interpolate_shots(line, added, Workspace(memory)) for memory in (3, 0.003)
    )
    assert np.array_equal(dense.stations, np.arange(0, 88, 2)) and np.allclose(
        dense.water_bottom_samples, 100 + dense.stations
    )
    assert np.array_equal(dense.shots[real], line.shots) and np.array_equal(dense.first[real], first)
    assert np.array_equal(dense.shots, cramped.shots)


@pytest.mark.slow
def test_coarse_shots_over_salt_are_better_predicted(monkeypatch):
    earth = pegleg.saltmod(nz=80, dz=15, nx=260, dx=15, seed=1)
    survey = {"ns": 24, "os": 1200, "ds": 100, "nx": 36, "ox": -100, "dx": -25, "nt": 240, "freq": 10}
    data, truth = (
        pegleg.fsmod(earth.velocity, earth.axes, free=free, zs=15, zr=15, **survey) for free in (True, False)
    )
    axes = [Axis(240, 0, 0.008), Axis(36, -100, -25), Axis(24, 1200, 100)]
    known = {"niter": 4, "zs": 15, "zr": 15, "tpow": 0}
    found = pegleg.srme(data, axes, **known)
    pegleg.write("d.rsf", data, axes)
    assert snr(found, result("sfsrme < d.rsf niter=4 zs=15 zr=15 tpow=0")) > 60
    monkeypatch.setattr(shot_interpolation, "_COARSE", np.inf)
    scores = [snr((data - truth)[8:], own[8:]) for own in (found, pegleg.srme(data, axes, **known))]
    assert scores[0] > scores[1] + 1
