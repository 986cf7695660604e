"""The water layer's operator, its fit and its removal, held to reflectivity modelling and to plain formulas."""

import functools
import logging
from dataclasses import replace

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.water_layer.fit import fitted_water_layer
from pegleg._prediction.water_layer.layer import PlaneWaves, WaterLayer
from pegleg._prediction.water_layer.removal import without_reverberation
from pegleg._prediction.water_layer.shots import Side
from support import snr

TIME, PERIOD, GAP, TRACES = Axis(150, 0, 0.008), 6.0, 10, 56
GAIN, OFFSETS = TIME.values(), GAP + np.arange(TRACES)


@functools.cache
def shot(water, **survey):
    """Over sand, and one deep bed whose own multiple comes after the end of the record."""
    earth = {"v": (1500, 1800, 2000), "rho": (1, 1.9, 2.1), "z": (water, 640)}
    spread = {"nx": TRACES, "ox": 12.5 * GAP, "nt": TIME.n, "dt": TIME.d, "freq": 18, "zs": 6, "zr": 9}
    return pegleg.layermod(**earth, **spread | survey)


def as_line(shots, waters, offsets=OFFSETS, late=PERIOD):
    """The picks are so many samples `late`."""
    across = 12.5 * np.abs(offsets).min() / 1500 / TIME.d
    picks = np.sqrt((np.hypot(np.asarray(waters) / 750 / TIME.d, across) + late) ** 2 - across**2)
    spread, first = RegularSpread(TIME, 12.5, offsets, None), np.zeros(shots.shape[:2], int)
    return RegularLine(shots, 2.0 * np.arange(len(shots)), spread, SeaSurface(1 / 1500), first, picks, PERIOD, 3.0)


@functools.cache
def layer_under(water):
    return fitted_water_layer(as_line(shot(water).data[None], [water]))


@pytest.mark.parametrize("shear", [0, 0.09])
def test_the_floor_reflects_as_an_elastic_one_does(shear):
    sines, omega = np.array([0, 0.3, 0.6, 0.75]), 0.5
    layer = WaterLayer(velocity=1.2, density=1.9, shear=shear, grazing=0.01)
    found = PlaneWaves.of(layer, omega * sines, np.array([omega - 1e-6j]), TIME.d).round_trip(10)[:, 0]
    water, pressure, converted = (np.arcsin(sines * velocity) for velocity in (1, 1.2, shear**0.5))
    floor = 1.9 * 1.2 / np.cos(pressure) * np.cos(2 * converted) ** 2
    floor += 1.9 * shear**0.5 / np.cos(converted) * np.sin(2 * converted) ** 2
    reflected = (floor - 1 / np.cos(water)) / (floor + 1 / np.cos(water))
    assert found == pytest.approx(reflected * np.exp(-10j * omega * np.cos(water)), abs=1e-4)


def test_a_round_trip_is_reciprocal():
    line = as_line(np.zeros((1, TRACES, TIME.n), np.float32), [50])
    side = Side(line, line.spread.sides[0], WaterLayer(), np.ones(45))
    one, other = side.spectra(np.random.default_rng(0).standard_normal((2, 40, TIME.n), np.float32))
    mirrored = np.where(np.arange(40), 2, 1)[:, None]
    forward, backward = ((mirrored * a * side.under_the_source(b, 9.0)).sum() for a, b in ((one, other), (other, one)))
    assert forward == pytest.approx(backward, rel=1e-4)


@pytest.mark.parametrize("water", [35, 70])
def test_the_depth_and_the_floor_are_fitted_although_the_pick_is_late(water):
    layer = layer_under(water)
    assert 750 * layer.trip == pytest.approx(water, abs=1.5) and layer.delay == pytest.approx(
        PERIOD * TIME.d, abs=0.002
    )
    assert layer.velocity == pytest.approx(1.2, abs=0.03) and layer.density == pytest.approx(1.9, abs=0.25)


@pytest.mark.parametrize("water", [35, 70])
def test_no_layer_is_found_in_data_without_multiples(water):
    assert fitted_water_layer(as_line(shot(water).primaries[None], [water])) is None


@pytest.mark.parametrize("sides", [(1,), (-1,), (-1, 1)])
def test_the_reverberation_goes_from_both_sides_and_no_path_twice(sides):
    made = shot(70)
    offsets = np.concatenate([(side * OFFSETS)[::side] for side in sides])
    data, true = (np.vstack([each[::side] for side in sides]) for each in (made.data, made.data - made.primaries))
    found = without_reverberation(as_line(data[None], [70], offsets), layer_under(70), Workspace())[1][:][0]
    assert snr(true * GAIN, found * GAIN) > 14


def test_the_depth_is_followed_along_a_line_whose_picks_are_level():
    waters = np.repeat([66, 68, 70, 72, 74], 4)
    line = as_line(np.stack([shot(water).data for water in waters]), np.full(len(waters), 70))
    found = without_reverberation(line, replace(layer_under(70), slope=0.0), Workspace())[0].water_bottom_samples
    assert np.ptp(750 * TIME.d * found) == pytest.approx(8, abs=2.5) and (np.diff(found) > 0).all()


def test_the_run_says_that_it_models_the_water_and_how_deep_that_is(caplog):
    caplog.set_level(logging.INFO, "pegleg")
    made = shot(45, source="airgun")
    found = pegleg.demultiple(made.data, axes=made.axes).primaries
    assert "shallow water, about 45 m deep" in caplog.text and snr(made.primaries * GAIN, found * GAIN) > 14


def shelf(water=45, **survey):
    spread = {"nx": 48, "ox": 125, "nt": TIME.n, "dt": TIME.d, "freq": 18, "zs": 6, "zr": 9, "point": True}
    return pegleg.layermod(v=(1500, 1800, 2000, 2400), z=(water, 300, 640), **spread | survey)


@pytest.mark.slow
@pytest.mark.parametrize(("survey", "start", "least"), [({"ox": 0}, 0, 20), ({}, 6, 19), ({"nx": 10}, 0, 10)])
def test_no_gap_a_late_start_and_few_traces(survey, start, least):
    made, gain = shelf(**survey), np.arange(TIME.n - start) ** 1.5
    axes = [Axis(TIME.n - start, start * TIME.d, TIME.d), made.axes[1]]
    found = pegleg.demultiple(made.data[:, start:], axes=axes).primaries
    assert snr(made.primaries[:, start:] * gain, found * gain) > least


@pytest.mark.slow
def test_lone_gathers_each_have_their_own_depth():
    deeper, made = shelf(60), shelf()
    data = np.stack([deeper.data, 0 * made.data, made.data, made.data])
    found, gain = pegleg.demultiple(data, axes=[*made.axes[:2], Axis(4)], flat=True).primaries, GAIN**1.5
    assert snr(deeper.primaries * gain, found[0] * gain) > 15 and snr(made.primaries * gain, found[2] * gain) > 19
    assert not found[1].any()
