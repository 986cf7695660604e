"""Whole lines from file to file."""

import numpy as np
import pytest

import pegleg
from marine import OFFSETS, SHOTS, TIME, Traces, clean_score, modelled, score
from support import snr


@pytest.mark.slow
def test_a_shuffled_line_without_receivers_scores_as_the_array_does():
    line = Traces.of_the_line().set(gx=0, gy=0, sdepth=120, gelev=-150, scalel=-10)
    line = line.take(np.random.default_rng(0).permutation(len(line.origin)))
    primaries, said = line.through("sfdemultiple")
    assert line.score(primaries) > clean_score() - 0.7 > score(0) + 12
    assert "behind the boat, by the fit" in said and "the water bottom at 0." in said


def test_a_delay_that_changes_by_part_of_a_sample():
    line = Traces.of_the_line()
    late, turn = line.shot >= 12, np.exp(2j * np.pi * np.fft.rfftfreq(1024) * 12.5)
    line.samples[late] = np.fft.irfft(np.fft.rfft(line.samples[late], 1024) * turn)[:, : TIME.n]
    removed = line.samples - line.set(late, delrt=100).through("sfdemultiple")[0]
    removed[late] = np.fft.irfft(np.fft.rfft(removed[late], 1024) / turn)[:, : TIME.n]
    assert score(removed.reshape(modelled().shape)) > clean_score() - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["sfdemultiple niter=2 t0=0 tpow=0", "sfmicromatch noise=m.sgy", "sfcondition tpow=1"]
)
def test_auxiliary_and_dummy_traces_pass_and_count_for_nothing(command):
    plain = Traces.of_the_line()
    line = plain.take((OFFSETS.n * np.arange(SHOTS.n)[:, None] + np.r_[0, : OFFSETS.n, 0]).ravel())
    extra = np.tile(np.r_[4, np.zeros(OFFSETS.n), 9], SHOTS.n)
    line.samples[extra > 0] = 1e3 * np.random.default_rng(0).standard_normal((2 * SHOTS.n, TIME.n))
    line.set(extra > 0, trid=extra[extra > 0], offset=0, gx=0, gy=0)
    results = []
    for traces in (plain, line):
        traces.through("sfsrme tpow=0 t0=0")
        np.fromfile("out.sgy", "u1").tofile("m.sgy")
        results.append(traces.through(command)[0])
    assert np.array_equal(results[1][extra > 0], line.samples[extra > 0])
    assert snr(results[0], results[1][extra == 0]) > 40


@pytest.mark.parametrize("coordinates_too", [False, True])
def test_offsets_in_feet_do_as_well_where_the_header_says_metres(coordinates_too):
    line = Traces.of_the_line()
    feet = ("offset", "sx", "sy", "gx", "gy") if coordinates_too else ("offset",)
    line.set(**{name: line.headers[name] / 0.3048 for name in feet}).write("in.sgy")
    with open("in.sgy", "r+b") as file:
        file.seek(3254)
        file.write((1).to_bytes(2, "big"))
    copy = pegleg.preprocess(pegleg.open("in.sgy"), t0=0, tpow=0, zs=39, zr=49)._work.cables[0].clean
    assert 1 / copy.water_slowness == pytest.approx(1500, rel=0.02) and np.abs(copy.offsets).max() < 820
