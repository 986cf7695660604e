"""A remedy that a refusal offers works on the input that drew it."""

import numpy as np
import pytest

import pegleg
from marine import AXES, Traces, modelled
from support import load, refusal, shell

QUICK = "niter=1 tpow=0 t0=0"


def blank(*names):
    return lambda line: line.set(**dict.fromkeys(names, 0))


def by_midpoint(line):
    midpoint = 3 * line.shot - line.channel
    line.set(cdp=midpoint + 100, fldr=0, tracf=0, sx=0, sy=0, gx=0, gy=0)
    return line.take(np.argsort(midpoint, kind="stable"))


def delayed(line):
    return line.set(delrt=4 * (line.shot % 2))


@pytest.mark.parametrize(
    ("spoil", "command", "offered", "remedy"),
    [
        (blank("sx", "sy", "gx", "gy"), f"sfsrme {QUICK}", "ds=", "ds=37.5"),
        (blank("offset", "gx", "gy"), f"sfsrme {QUICK}", "ox= and dx=", "ox=90 dx=25"),
        (lambda line: line.set(scalco=100, gx=0, gy=0), f"sfsrme {QUICK}", "ds=", "ds=37.5"),
        (by_midpoint, f"sfsrme {QUICK}", "flat=y", "flat=y"),
        (lambda line: line.set(dt=2000), "sfcondition", "dt=", "dt=0.008"),
        (lambda line: line.take(line.shot == 9), "sfapexradon nouter=1", "kind=parabolic", "kind=parabolic"),
        (delayed, "sfcondition format=rsf", "format=segy", "format=segy"),
    ],
)
def test_the_parameter_that_is_offered_settles_it(spoil, command, offered, remedy):
    spoil(Traces.of_the_line()).write("in.sgy")
    assert offered in refusal(f"{command} < in.sgy")
    shell(f"{command} {remedy} < in.sgy > out.sgy")
    assert np.fromfile("out.sgy", np.uint8, offset=3600).reshape(-1, 240 + 4 * AXES[0].n)[:, 240:].any()


@pytest.mark.slow
def test_one_gather_is_taken_as_flat_and_loses_its_multiples():
    made = pegleg.layermod(nx=80, nt=500)
    pegleg.write("d.rsf", made.data, made.axes)
    assert "assumed to be flat" in shell("sfdemultiple < d.rsf > p.rsf").stderr
    assert "assumed to be flat" not in shell("sfdemultiple flat=y < d.rsf > asked.rsf").stderr
    assert np.array_equal(load("p.rsf"), load("asked.rsf"))
    assert (load("p.rsf") - made.primaries).std() < 0.2 * (made.data - made.primaries).std()


def test_traces_of_unequal_delay_are_stacked_on_one_time_axis():
    Traces.of_the_line().set(delrt=8 * (np.arange(modelled()[..., 0].size) // AXES[1].n % 2)).write("in.sgy")
    shell("sfmeanstack < in.sgy > stack.rsf")
    np.testing.assert_allclose(load("stack.rsf")[1, 41:200], modelled()[1].mean(axis=0)[40:199], atol=1e-6)
