"""The job works in metres. What the user gives and reads is in the unit of the input, named or not."""

import functools
import logging

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._core.units import METRES
from support import snr

UNITS = [("ft", "ft"), ("km", "km"), ("ft", ""), ("km", ""), ("ft", "m"), ("m", "ft")]


@functools.cache
def shot():
    return pegleg.layermod(v=(1500, 1900, 2400), z=(250, 620), nx=80, ox=50, nt=260, dt=0.008, freq=14, zs=9, zr=32)


def axes_in(unit, label):
    time, offsets = shot().axes
    return time, Axis(offsets.n, offsets.o / METRES[unit], offsets.d / METRES[unit], unit=label)


def run(unit, label, **given):
    clean = pegleg.preprocess(pegleg.Line.of_array(shot().data, axes_in(unit, label)), **given)
    return clean, pegleg.subtract(clean, pegleg.predict(clean))


@functools.cache
def in_metres(**given):
    return run("m", "m", **given)[1]


@pytest.mark.parametrize(("unit", "label"), UNITS)
def test_the_unit_changes_only_what_is_said(unit, label, caplog):
    with caplog.at_level(logging.INFO, "pegleg"):
        clean, result = run(unit, label)
    np.testing.assert_allclose(clean.copies[0].offsets[0], shot().axes[1].values())
    assert snr(in_metres().removed[:], result.removed[:]) > 50
    found = result.findings["lines"][0]
    assert found["water_velocity"] * METRES[unit] == pytest.approx(1500)
    assert (depth := max(found["depths"].values())) * METRES[unit] == pytest.approx(32, rel=0.1)
    assert found["offsets"]["1"] * METRES[unit] == pytest.approx(50, rel=1e-3)
    assert f"receiver depth {float(f'{depth:.2g}'):g} {unit}" in caplog.text
    assert (f"by the speed of sound they are in {unit}," in caplog.text) == (label not in (unit, ""))


@pytest.mark.parametrize(("unit", "label"), UNITS)
def test_parameters_and_edited_findings_are_in_the_unit_of_the_input(unit, label):
    given = {"v0": 1490.0, "zs": 9.0, "zr": 30.0}
    v0, zs, zr = (value / METRES[unit] for value in given.values())
    expected = in_metres(**given).removed[:]
    assert snr(expected, run(unit, label, v0=v0, zs=zs, zr=zr)[1].removed[:]) > 50
    offsets = {str(channel): offset for channel, offset in enumerate(axes_in(unit, label)[1].values().tolist(), 1)}
    edited = {"water_velocity": v0, "depths": {"source": zs, "receivers": zr}, "offsets": offsets}
    assert snr(expected, run(unit, label, use={"pegleg_findings": 2, "lines": [edited]})[1].removed[:]) > 50


@pytest.mark.parametrize(("unit", "label"), UNITS[:4])
def test_stacking_velocities_are_read_in_any_unit_and_returned_in_that_of_the_input(unit, label):
    picks = np.array([[0.33, 1500], [0.72, 1720], [2, 2200]])
    expected = pegleg.brutestack(shot().data, picks, axes_in("m", "m"), flat=True)
    stack = pegleg.brutestack(shot().data, picks, axes_in(unit, label), flat=True)
    assert snr(expected.section, stack.section) > 50
    np.testing.assert_allclose(stack.picks[:, 2] * METRES[unit], picks[:, 1])
